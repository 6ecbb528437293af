"""Checks of the arrays that callers pass in. Each refusal names the cause and the way out."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array, Shape
from .chunks import as_dask, is_lazy
from .limits import MAX_AXES, MAX_PSF_VOXELS


def checked_image(image: Any, what: str = "image") -> Any:
    """A NumPy or dask array of real numbers, not copied and not read."""
    if hasattr(image, "shapes") and not isinstance(image, np.ndarray):
        image = image[0]  # A multiscale layer's data, whose array form is the coarsest level.
    if hasattr(image, "dims") and hasattr(image, "data"):
        image = image.data
    if is_lazy(image):
        image = as_dask(image)
    elif np.ma.isMaskedArray(image):
        image = np.ma.filled(image.astype(result_dtype(image)), np.nan)
    else:
        image = _as_array(image, what)
    if image.dtype.kind not in "biuf":
        raise ValueError(f"The {what} holds {image.dtype} values: give an array of real numbers.")
    if not 1 <= image.ndim <= MAX_AXES:
        raise ValueError(f"The {what} has {image.ndim} axes: give an array of 1 to {MAX_AXES}.")
    if not image.size > 0:
        raise ValueError(
            f"The {what} is empty or of unknown size, {image.shape}: give some pixels."
        )
    return image


def _as_array(value: Any, what: str) -> Array:
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"The {what} is ragged: give an array with rows of one length.") from error


def result_dtype(image: Any) -> np.dtype:
    wide = image.dtype.kind == "f" and image.dtype.itemsize >= 8
    return np.dtype(np.float64 if wide else np.float32)


def check_psf_size(shape: Sequence[int], what: str = "PSF") -> None:
    if (voxels := math.prod(shape)) > MAX_PSF_VOXELS:
        raise ValueError(
            f"The {what} has {voxels:,} voxels, more than the limit of {MAX_PSF_VOXELS:,}: crop it."
        )


def checked_psf(psf: Any) -> Array:
    """A float64 copy of sum 1."""
    psf = checked_image(psf, "PSF")
    check_psf_size(psf.shape)
    psf = np.array(psf, dtype=float)
    if not np.isfinite(psf).all():
        raise ValueError("The PSF holds NaN or infinite values: replace them, or use another PSF.")
    if not psf.any():
        raise ValueError("The PSF is all zero: choose one that holds a spot of light.")
    psf /= np.abs(psf).max()
    if psf.sum() <= 1e-6 * np.abs(psf).sum():
        raise ValueError("The PSF's values do not add up to a positive number: choose another PSF.")
    return psf / psf.sum()


def checked_reference(reference: Any, shape: Shape) -> Any:
    reference = checked_image(reference, "reference")
    if reference.shape != shape:
        raise ValueError(
            f"The reference has shape {reference.shape} and the image {shape}: "
            "choose a reference of the same shape."
        )
    return reference
