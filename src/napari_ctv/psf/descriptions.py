"""PSFs described by a few numbers, and how each becomes an array for one image."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from .. import psf as models
from ..base.arrays import Array
from ..base.metadata import Channel, Metadata
from ..base.values import number, numbers_of, settle
from .measures import undersampling_from_optics

PerChannel = float | tuple[float, ...] | None


class Resolved(NamedTuple):
    """A PSF made for one image: three arguments of `deconvolve`, and sentences for the user."""

    psf: Array | list[Array]
    psf_spacing: tuple[float, ...] | None
    spacing: tuple[float, ...] | None
    notes: tuple[str, ...] = ()


def _analytic(make: Callable[..., Array], width: Any, image: Metadata) -> Resolved:
    ndim = len(width) if isinstance(width, tuple) else min(2, len(image.spatial_axes))
    return Resolved(make(width, ndim), None, image.spacing)


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian PSF. ``sigma`` is in pixels: one value blurs each plane, three blur Z, Y, X."""

    sigma: float | tuple[float, ...]

    def __post_init__(self) -> None:
        settle(self, sigma=numbers_of("The PSF's sigma", self.sigma, zero=True))

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image."""
        return _analytic(models.gaussian, self.sigma, image)


@dataclass(frozen=True)
class Box:
    """A box PSF. ``size`` is in pixels: one value blurs each plane, three blur Z, Y, X."""

    size: int | tuple[int, ...]

    def __post_init__(self) -> None:
        settle(self, size=numbers_of("The PSF's size", self.size, int))

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image."""
        return _analytic(models.box, self.size, image)


@dataclass(frozen=True, kw_only=True)
class _Optics:
    na: float | None = None
    immersion_index: float | None = None
    sample_index: float | None = None
    depth: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            check = numbers_of if name in _OF_CHANNEL else number
            settle(self, **{name: check(name, getattr(self, name), zero=name == "depth")})

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image, on its voxels. A value that is known nowhere is refused."""
        return _optical(self, getattr(models, type(self).__name__.lower()), image)


@dataclass(frozen=True, kw_only=True)
class Widefield(_Optics):
    """A widefield microscope. What is None is taken from each image's metadata.

    Attributes
    ----------
    na, immersion_index
        The objective's numerical aperture, and the refractive index of its immersion medium.
    wavelength
        The emission wavelength in nm: one value, or one for each channel.
    sample_index, depth
        The sample's refractive index (None: the immersion's), and the depth in it in µm.
    """

    wavelength: PerChannel = None


@dataclass(frozen=True, kw_only=True)
class Confocal(_Optics):
    """A confocal microscope. What is None is taken from each image's metadata.

    Attributes
    ----------
    na, immersion_index, sample_index, depth
        As for `Widefield`.
    excitation, emission
        Wavelengths in nm: one value, or one for each channel.
    pinhole
        The pinhole's diameter in Airy units: one value, or one for each channel.
    """

    excitation: PerChannel = None
    emission: PerChannel = None
    pinhole: PerChannel = None


# The values that differ by channel, and their names in a file's metadata.
_OF_CHANNEL = {
    "wavelength": "emission",
    "emission": "emission",
    "excitation": "excitation",
    "pinhole": "pinhole",
}
_OF_IMAGE = ("na", "immersion_index")


def _optical(optics: _Optics, model: Callable[..., Array], image: Metadata) -> Resolved:
    count = image.channel_count
    channels = image.channels or (Channel(),) * count
    columns: dict[str, list[Any]] = {}
    missing, taken = [], []
    for name in sorted(vars(optics), key=lambda name: (name != "na", name not in _OF_CHANNEL)):
        given = getattr(optics, name)
        if isinstance(given, tuple) and len(given) not in (1, count):
            raise ValueError(
                f"{name} has {len(given)} values but the image has {count} channel(s): "
                "give one value, or one for each channel."
            )
        values = list(given) if isinstance(given, tuple) else [given]
        if given is None and (name in _OF_CHANNEL or name in _OF_IMAGE):
            sources = channels if name in _OF_CHANNEL else [image]
            values = [getattr(source, _OF_CHANNEL.get(name, name)) for source in sources]
            if None in values:
                missing.append(name)
            else:
                taken.append(f"{name} {'/'.join(f'{value:.4g}' for value in values)}")
        columns[name] = values * (count // len(values))
    if image.spacing is None:
        unknown = [a for a in image.spatial_axes if a not in image.voxel_size]
        missing.append(f"spacing (the voxel size in µm along {', '.join(unknown)})")
    if missing or image.spacing is None:
        raise ValueError(
            f"The image's metadata does not give {', '.join(missing)}: "
            f"supply {'it' if len(missing) == 1 else 'them'} to compute the PSF."
        )

    spacing = image.spacing
    if image.spatial_axes in ("ZX", "ZY"):  # The solver takes the section that it needs.
        spacing = (*spacing, spacing[-1])
    rows = list(zip(*columns.values(), strict=True))
    made = {
        row: model(**dict(zip(columns, row, strict=True)), spacing=spacing)
        for row in dict.fromkeys(rows)
    }
    notes = [f"From the image's metadata: {', '.join(taken)}."] if taken else []
    kind = type(optics).__name__.lower()
    if image.modality not in (None, kind):
        notes.append(f"The PSF is {kind}, but the image's metadata says {image.modality}.")
    shortest = min(columns.get("excitation") or columns["wavelength"])
    objective = {name: columns[name][0] for name in _OF_IMAGE}
    if coarse := undersampling_from_optics(**objective, wavelength=shortest, spacing=spacing):
        notes.append(coarse)
    kernels = [made[row] for row in rows] if len(made) > 1 else made[rows[0]]
    return Resolved(kernels, None, image.spacing, tuple(notes))
