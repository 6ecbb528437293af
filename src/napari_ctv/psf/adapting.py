"""Fit the caller's PSF to an image's axes, voxel size and channels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Array, Shape
from ..base.inputs import checked_psf
from ..base.layout import SPATIAL, Layout, layout_of
from ..base.metadata import Metadata, left_out
from ..base.notes import Doubt
from ..base.values import numbers_of, voxel
from ..operators.extent import trimmed
from .descriptions import Box, Gaussian, Resolved
from .given import MOST_CHANNELS, Kernel, PsfFile
from .microscope import Microscope
from .optical import (
    Confocal,
    OpticalPsf,
    Widefield,
    lacks_depth,
    microscopes_of,
    unknown_in,
    without_lone_plane,
)
from .resampling import resample
from .stack import StackOptics

PsfDescription = Gaussian | Box | Widefield | Confocal | PsfFile | Kernel

# A rim that holds less light than this changes no float32 result.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Adapted:
    """A PSF made for one image: a kernel of odd sides for each channel, and what was done.

    A stack from optics also has each channel's ``optics``, of which the kernel is the middle.
    ``skipped`` marks the channels that are left as they are, if there are any. ``microscopes`` are
    those of any optics, before a fit.
    """

    layout: Layout
    kernels: list[Array]
    spacing: tuple[float, ...] | None
    notes: list[str]
    optics: Sequence[StackOptics] = ()
    skipped: Sequence[bool] = ()
    microscopes: Sequence[Microscope] = ()

    @property
    def whole_kernels(self) -> list[Array]:
        """The kernels as a caller could pass them again, with their axes of one voxel."""
        spatial = "".join(letter for letter in SPATIAL if letter in self.layout.axes)
        spanned = spatial[spatial.index(self.layout.blurred[0]) :]
        flat = [at for at, letter in enumerate(spanned) if letter not in self.layout.blurred]
        return [np.expand_dims(kernel, flat) for kernel in self.kernels]


def adapted(
    image: Any,
    psf: Any,
    axes: str | None = None,
    spacing: Any = None,
    psf_spacing: Any = None,
    metadata: Metadata | None = None,
) -> Adapted:
    """The one way from an array, a list of arrays or a description to the kernels that are used."""
    made = _adapted(image, psf, axes, spacing, psf_spacing, metadata)
    if isinstance(psf, OpticalPsf):
        described_as = (metadata or Metadata.of(image)).overridden(made.layout.axes, made.spacing)
        made = replace(made, microscopes=microscopes_of(psf, without_lone_plane(described_as))[0])
    made = replace(made, notes=made.notes + doubt_on_order(made.spacing))
    known = metadata and metadata.overridden(axes, None)
    if not known or not any(skipped := left_out(known)):
        return made
    names = (one.name or f"Channel {n + 1}" for n, one in enumerate(known.channels) if skipped[n])
    return replace(made, skipped=skipped, notes=[*made.notes, *map(describe_skipping, names)])


def doubt_on_order(spacing: tuple[float, ...] | None) -> list[str]:
    """Pixels are nearly always square, so these sides were probably typed as X, Y, Z."""
    if spacing is None or len(spacing) != 3:
        return []
    z, y, x = spacing
    if not math.isclose(z, y, rel_tol=0.01) or math.isclose(y, x, rel_tol=0.01):
        return []
    read_as = f"The voxel size was read in the order Z, Y, X, which makes pixels {y:g} by {x:g} µm"
    return [Doubt(f"{read_as}: if {x:g} µm is the z step, give it first.")]


def describe_skipping(channel: str) -> str:
    return f"{channel} is transmitted light, and was left as it is."


def _adapted(
    image: Any, psf: Any, axes: Any, spacing: Any, psf_spacing: Any, metadata: Metadata | None
) -> Adapted:
    spacing, notes = _sides("spacing", spacing), tuple[str, ...]()
    if metadata or isinstance(psf, PsfDescription):
        known = metadata or Metadata.of(image)
        spacing = spacing * 3 if spacing and len(spacing) == 1 else spacing
        known = known.overridden(axes, voxel("spacing", spacing))
        layout = layout_of(image.shape, known.axes, 3)
        if isinstance(psf, OpticalPsf) and layout.blurred == SPATIAL:
            return _for_stack(psf, known, layout)
        psf, own_spacing, spacing, notes = resolved(described(psf, psf_spacing), known)
        axes, psf_spacing = known.axes, psf_spacing or own_spacing
    layout, kernels, more = _on_voxels(image.shape, psf, axes, spacing, psf_spacing)
    return Adapted(layout, kernels, spacing, [*notes, *more])


def _for_stack(psf: OpticalPsf, image: Metadata, layout: Layout) -> Adapted:
    microscopes, spacing, notes = microscopes_of(psf, image)
    notes += _guess_of_depth(image) if image.guessed_axes else ()
    made = {
        one: StackOptics(
            one, spacing, layout.frame_shape[0], unknown_in(psf), "", lacks_depth(psf, one)
        )
        for one in microscopes
    }
    optics = [made[one] for one in microscopes]
    return Adapted(layout, [one.kernel for one in optics], spacing, list(notes), optics)


def described(psf: Any, spacing: Any = None) -> PsfDescription:
    """A description as it is, or a bare array as a `Kernel` that is not cleaned."""
    return psf if isinstance(psf, PsfDescription) else Kernel(psf, spacing, prepare=False)


def resolved(psf: PsfDescription, image: Metadata) -> Resolved:
    """A description's arrays for an image, unless they would blur along a doubtful axis."""
    made = psf.resolve(image)
    deep = np.ndim(made.psf[0] if isinstance(made.psf, list) else made.psf) == 3
    guess = _guess_of_depth(image) if image.guessed_axes and deep else ()
    return made._replace(notes=made.notes + guess)


def imagined(psf: PsfDescription, spacing: tuple[float, ...] | None) -> Metadata:
    """An image with a channel for each PSF that is described, where no real one is given."""
    lists = ("arrays", "wavelength", "excitation", "emission", "pinhole")
    values = [getattr(psf, name, None) for name in lists]
    count = max(len(value) if isinstance(value, tuple) else 1 for value in values)
    spatial = "ZYX"[-len(spacing) :] if spacing else "ZYX"
    return Metadata("C" + spatial, (count,) + (1,) * len(spatial)).overridden(None, spacing)


def _sides(name: str, spacing: Any) -> tuple[float, ...] | None:
    sides = numbers_of(name, spacing)
    return (sides,) if isinstance(sides, float) else sides


def _guess_of_depth(image: Metadata) -> tuple[str, ...]:
    """A plain stack is a z stack. With more axes than that, the guess may blur across channels."""
    sizes = dict(zip(image.axes, image.shape, strict=True))
    if sizes.get("Z", 1) == 1 or all(a in "ZYXS" or n == 1 for a, n in sizes.items()):
        return ()
    if sizes["Z"] <= MOST_CHANNELS:
        raise ValueError(
            f"The image's axes are not labelled, and its shape {image.shape} does not show "
            "which is depth: give the axes, such as ZCYX."
        )
    return (f"The image's axes are not labelled, and were taken as {image.axes}.",)


def _on_voxels(
    shape: Shape, psf: Any, axes: str | None, spacing: Any, psf_spacing: Any
) -> tuple[Layout, list[Array], list[str]]:
    listed = (
        isinstance(psf, list | tuple)
        and len(psf) > 0
        and all(hasattr(p, "ndim") and p.ndim for p in psf)
    )
    psfs = [_without_flat_lead(checked_psf(one)) for one in (psf if listed else [psf])]
    if len({one.ndim for one in psfs}) > 1:
        raise ValueError(
            "The channels' PSFs differ in their number of axes: give all 2D or all 3D."
        )
    if psfs[0].ndim > 3:
        raise ValueError(
            f"The PSF has {psfs[0].ndim} axes: give one of Z, Y and X at most, "
            "or a list with one for each channel."
        )
    layout = layout_of(shape, axes, psfs[0].ndim)
    if len(psfs) not in (1, layout.channels):
        raise ValueError(
            f"There are {len(psfs)} PSFs for {layout.channels} channel(s): give one for each, "
            "and name the channel axis C in axes."
        )
    notes = []
    if axes is None and "S" in layout.axes:
        notes.append("The last axis was taken for colour; give axes to say otherwise.")
    letters = layout.letters_of("PSF", psfs[0].ndim)
    if len(letters) > len(layout.blurred) and psfs[0].ndim == 3:
        cut = "central section" if "Z" in layout.blurred else "focal plane"
        notes.append(f"The image is one plane, so the PSF's {cut} was used.")
    plane = tuple(slice(None) if letter in layout.blurred else None for letter in letters)
    kernels = [_section(one, plane) for one in psfs]
    sides = voxel_sides(layout, spacing, "spacing")
    own_sides = voxel_sides(layout, psf_spacing, "psf_spacing")
    if sides and own_sides and not np.allclose(sides, own_sides, rtol=1e-2, atol=0):
        kernels = [resample(kernel, own_sides, sides) for kernel in kernels]
        old, new = (" × ".join(f"{side:.4g}" for side in s) for s in (own_sides, sides))
        notes.append(f"The PSF was resampled from voxels of {old} to the image's {new}.")
    kernels = [trimmed(kernel, _NEGLIGIBLE) for kernel in kernels]
    kernels = [kernel / kernel.sum() for kernel in kernels]
    return layout, kernels * (layout.channels // len(kernels)), notes


def voxel_sides(layout: Layout, spacing: Any, name: str) -> tuple[float, ...] | None:
    """The voxel's sides along the blurred axes."""
    sides = _sides(name, spacing)
    if sides is None:
        return None
    if len(sides) == 1:
        return sides * len(layout.blurred)
    letters = layout.letters_of(name, len(sides))
    if not set(layout.blurred) <= set(letters):
        raise ValueError(
            f"{name} has {len(sides)} values: give one for each of the axes {layout.blurred}."
        )
    return tuple(sides[letters.index(letter)] for letter in layout.blurred)


def _without_flat_lead(psf: Array) -> Array:
    while psf.ndim > 2 and psf.shape[0] == 1:
        psf = psf[0]
    return psf


def _section(psf: Array, plane: tuple[slice | None, ...]) -> Array:
    """The PSF through its centre, along each axis for which ``plane`` holds None."""
    section = psf[tuple(cut or n // 2 for cut, n in zip(plane, psf.shape, strict=True))]
    if section.sum() <= 0:
        raise ValueError("The PSF's central plane is empty: centre it with psf.prepare.")
    return section
