"""Fit the caller's PSF to an image's axes, voxel size and channels."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Shape
from ..base.inputs import checked_psf, checked_spacing
from ..base.layout import Layout, layout_of
from ..operators.extent import trimmed

# A rim that holds less light than this changes no float32 result.
_NEGLIGIBLE = 1e-9


def layout_and_kernels(
    shape: Shape, psf: Any, axes: str | None, spacing: Any = None, psf_spacing: Any = None
) -> tuple[Layout, list[Array], list[str]]:
    """The image's layout, a kernel of odd sides for each channel, and notes on what was done."""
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
        from .resampling import resample

        kernels = [resample(kernel, own_sides, sides) for kernel in kernels]
        old, new = (" × ".join(f"{side:.4g}" for side in s) for s in (own_sides, sides))
        notes.append(f"The PSF was resampled from voxels of {old} to the image's {new}.")
    kernels = [trimmed(kernel, _NEGLIGIBLE) for kernel in kernels]
    kernels = [kernel / kernel.sum() for kernel in kernels]
    return layout, kernels * (layout.channels // len(kernels)), notes


def voxel_sides(layout: Layout, spacing: Any, name: str) -> tuple[float, ...] | None:
    """The voxel's sides along the blurred axes."""
    sides = checked_spacing(name, spacing)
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
