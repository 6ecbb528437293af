"""PSFs given as pixels, in memory or in a file."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.findings import Code, Finding, of_channels
from ..base.inputs import check_psf_size
from ..base.kernels import Resolved
from ..base.metadata import Metadata, for_each_channel, left_out
from ..base.values import assign, flag, voxel
from ..files.reading import read, read_metadata
from . import cleaning

# Programs label a bare stack's planes as channels or frames. Few real images have more channels.
MOST_CHANNELS = 4


def digest(array: Array) -> str:
    """A fingerprint of an array's type, shape and values."""
    header = f"{array.dtype.name}{array.shape}".encode()
    return hashlib.sha256(
        header + array.astype(array.dtype.newbyteorder("<")).tobytes()
    ).hexdigest()


def _check_options(description: "Kernel | PsfFile") -> None:
    flag("prepare", description.prepare)
    assign(description, spacing=voxel("The PSF's spacing", description.spacing))


@dataclass(frozen=True, eq=False)
class Kernel:
    """A PSF held in memory, from a napari layer or from Python.

    Attributes
    ----------
    arrays
        An array in Z, Y, X order, or a list with one for each channel. Kept as a tuple of copies.
    spacing
        Its voxel size in µm, or only that of Y and X. If the image is calibrated too, the PSF is
        resampled to the image's voxels.
    prepare
        Whether to centre and clean it with `psf.prepare`. Turn this off for a motion kernel.
    """

    arrays: Any
    spacing: tuple[float, ...] | None = None
    prepare: bool = True

    def __post_init__(self) -> None:
        _check_options(self)
        listed = isinstance(self.arrays, list | tuple) and len(self.arrays) > 0
        per_channel = listed and all(hasattr(array, "shape") for array in self.arrays)
        copies = []
        for given in self.arrays if per_channel else [self.arrays]:
            check_psf_size(np.shape(given))
            array = np.asarray(given)
            if array.dtype.kind not in "buif" or not 1 <= array.ndim <= 3 or not array.size:
                raise ValueError("A PSF must be an array of real numbers with 1 to 3 axes.")
            single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
            exact = array.dtype.newbyteorder("=") if array.dtype.kind in "ui" else np.float64
            copies.append(np.array(array, np.float32 if single else exact, order="C"))
            copies[-1].flags.writeable = False
        assign(self, arrays=tuple(copies))

    def _identity(self) -> tuple[Any, ...]:
        return (*map(digest, self.arrays), self.spacing, self.prepare)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def prepared(self) -> tuple["Kernel", tuple[Finding, ...]]:
        """The kernel as it will be used, and what was done to it."""
        return self._prepared

    @cached_property
    def _prepared(self) -> tuple["Kernel", tuple[Finding, ...]]:
        if not self.prepare:
            return self, ()
        results = [cleaning.prepare(array) for array in self.arrays]
        notes = tuple(of_channels([own for _, own in results]))
        return Kernel([array for array, _ in results], self.spacing, prepare=False), notes

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image, with the two voxel sizes that decide on resampling."""
        skipped = left_out(image)
        if len(self.arrays) not in (1, image.channel_count, skipped.count(False)):
            raise ValueError(
                f"There are {len(self.arrays)} PSFs but the image has {image.channel_count} "
                "channel(s): give one PSF, or one for each channel."
            )
        kernel, notes = self.prepared()
        arrays = for_each_channel(kernel.arrays, skipped)
        psf = arrays if len(arrays) > 1 else arrays[0]
        spatial, ndim = image.spatial_axes, arrays[0].ndim
        letters = "ZYX"[-ndim:] if ndim > len(spatial) else spatial[-ndim:]
        values = self.spacing or ()
        own = dict(
            zip(letters if len(values) == ndim else "ZYX"[-len(values) :], values, strict=False)
        )
        if not own.keys() & image.voxel_size.keys():
            return Resolved(psf, None, image.spacing, notes)
        # A side that only one of them knows, or neither, is left as it is.
        sizes = dict.fromkeys("ZYX", min(image.voxel_size.values())) | own | dict(image.voxel_size)
        unmatched = [
            a for a in letters if a in spatial and not (a in own and a in image.voxel_size)
        ]
        if unmatched:
            notes += (Finding(Code.PSF_UNCALIBRATED, axes=unmatched),)
        psf_spacing = tuple(own.get(a, sizes[a]) for a in letters)
        return Resolved(psf, psf_spacing, tuple(sizes[a] for a in spatial), notes)


@dataclass(frozen=True)
class PsfFile:
    """A PSF in an image file.

    Attributes
    ----------
    path
        The file, or a list with one for each channel. Kept as a tuple of absolute paths. One
        file that has channels serves as well.
    spacing
        Its voxel size in µm. None: the file's own.
    prepare
        As for `Kernel`.
    """

    path: Any
    spacing: tuple[float, ...] | None = None
    prepare: bool = True

    def __post_init__(self) -> None:
        _check_options(self)
        paths = self.path if isinstance(self.path, list | tuple) else [self.path]
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise ValueError("The PSF's path must name a file, or one for each channel.")
        assign(self, path=tuple(Path(os.path.abspath(path)) for path in paths))  # noqa: PTH100

    def load(self) -> Kernel:
        """Read the file or files."""
        parts = []
        for path in self.path:
            first, *others = read_metadata(path)
            if others:
                raise ValueError(f"{path.name} holds several images: save the PSF by itself.")
            check_psf_size(first.shape)
            parts.append(kernels_in(*read(path, lazy=False), path.name))
        return joined(parts, self.spacing, self.prepare)

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image, as `Kernel.resolve` gives it."""
        return self.load().resolve(image)


def joined(
    parts: list[tuple[list[Array], tuple[float, ...]]], spacing: Any, prepare: bool
) -> Kernel:
    """One `Kernel` from what `kernels_in` found in each of some images."""
    first = parts[0][1]
    for _, sides in parts if spacing is None else ():
        if len(sides) != len(first) or not np.allclose(first, sides, rtol=1e-3, atol=0):
            raise ValueError("The PSFs differ in voxel size: record them all on one grid.")
    return Kernel([one for arrays, _ in parts for one in arrays], spacing or first or None, prepare)


def kernels_in(data: Array, metadata: Metadata, name: str) -> tuple[list[Array], tuple[float, ...]]:
    """A PSF image's kernels in Z, Y, X order, and as much of their voxel size as is known."""
    sizes = dict(zip(metadata.axes, data.shape, strict=True))
    others = [a for a, n in sizes.items() if a not in "ZYX" and n > 1]
    spatial = list(metadata.spatial_axes)
    if len(others) == 1 and sizes.get("Z", 1) == 1:
        colour = metadata.axes.endswith("S") and others == ["S"]
        if not (colour or (others == ["C"] and sizes["C"] <= MOST_CHANNELS)):
            spatial = [others.pop(), *(a for a in spatial if a != "Z")]
    if len(others) > 1 or not set(others) <= set("CS"):
        raise ValueError(
            f"{name} has the axes {metadata.axes}, too many for a PSF: "
            "save one volume, or one for each channel."
        )
    order = [metadata.axes.index(a) for a in (*(a for a in sizes if a not in spatial), *spatial)]
    arrays = list(data.transpose(order).reshape(-1, *(sizes[a] for a in spatial)))
    # A grey kernel saved as RGB, perhaps with an alpha channel.
    if others == ["S"] and all(np.array_equal(arrays[0], a) for a in arrays[1:3]):
        arrays = arrays[:1]
    known = metadata.voxel_size
    letters = "ZYX" if len(spatial) == 3 and "Z" in known else "".join(spatial[-2:])
    return arrays, tuple(known[a] for a in letters) if set(letters) <= set(known) else ()
