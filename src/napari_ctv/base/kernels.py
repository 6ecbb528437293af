"""A PSF as it is made for an image, and checks of the numbers that describe one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Shape
from .findings import Finding
from .inputs import check_psf_size
from .limits import MAX_AXES, MAX_PSF_VOXELS


class Resolved(NamedTuple):
    """A PSF made for one image: three arguments of `deconvolve`, and sentences for the user."""

    psf: Array | list[Array]
    psf_spacing: tuple[float, ...] | None
    spacing: tuple[float, ...] | None
    notes: tuple[Finding, ...] = ()


def per_axis(name: str, values: ArrayLike, ndim: int) -> Array:
    """Finite floats, one for each axis; a single value is repeated ``ndim`` times."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(np.nan)
    if numbers.ndim > 1 or not 1 <= numbers.size <= MAX_AXES or not np.isfinite(numbers).all():
        raise ValueError(f"The {name} must be a finite number or one per axis: got {values!r}.")
    if numbers.ndim == 1:
        return numbers
    if not isinstance(ndim, int | np.integer) or not 1 <= ndim <= MAX_AXES:
        raise ValueError(f"A PSF has 1 to {MAX_AXES} axes, so ndim cannot be {ndim}.")
    return np.full(ndim, numbers)


def allowed_shape(sizes: Sequence[float] | Array) -> Shape:
    """The shape as integers, if a PSF may have it."""
    lengths = [float(size) for size in sizes]
    text = "×".join(f"{length:g}" for length in lengths)
    if math.prod(lengths) > MAX_PSF_VOXELS:
        raise ValueError(
            f"A PSF of {text} voxels is past the limit of {MAX_PSF_VOXELS:,}: "
            "check the units, or ask for a smaller one."
        )
    if not all(length >= 1 and length.is_integer() for length in lengths):
        raise ValueError(f"A PSF's size must be a whole number of pixels, 1 or more: got {text}.")
    return tuple(int(length) for length in lengths)


def shape_for(shape: ArrayLike, ndim: int) -> Shape:
    """The shape that a caller asked for, if it suits a PSF of ``ndim`` axes."""
    sizes = per_axis("PSF's shape", shape, ndim)
    if sizes.size != ndim:
        raise ValueError(f"This PSF has {ndim} axes, so give {ndim} sizes, not {shape!r}.")
    return allowed_shape(sizes)


def voxel_size(spacing: ArrayLike, ndim: int) -> Array:
    """One positive length for each of ``ndim`` axes."""
    sides = per_axis("spacing", spacing, ndim)
    if sides.size != ndim or (sides <= 0).any():
        raise ValueError(f"The spacing must be {ndim} lengths above 0, in µm: got {spacing!r}.")
    return sides


def intensities(name: str, values: ArrayLike) -> Array:
    """A float64 copy of an array that holds some light and only finite numbers."""
    check_psf_size(np.shape(values), name)
    array = np.asarray(values)
    if array.dtype.kind not in "buif" or array.ndim == 0 or array.size == 0:
        raise ValueError(f"The {name} must be an array of real numbers, with at least one voxel.")
    if not np.isfinite(array).all():
        raise ValueError(f"The {name} holds NaN or infinite values: crop or replace them.")
    if array.max() <= 0:
        raise ValueError(f"The {name} holds no light: pick an image with values above 0.")
    return array.astype(np.float64, order="C")
