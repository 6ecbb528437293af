"""How far an image is from a reference."""

import math
from typing import Any

import numpy as np
import scipy
import skimage

from ..base.arrays import Array
from ..base.inputs import checked_image, checked_reference, result_dtype
from ..base.values import number


def squared_error(image: Any, reference: Any) -> Array:
    """``(image − reference)²`` for each voxel, in floating point."""
    image = checked_image(image)
    reference = checked_reference(reference, image.shape)
    dtype = np.result_type(result_dtype(image), result_dtype(reference))
    return (image.astype(dtype) - reference.astype(dtype)) ** 2


def psnr(image: Any, reference: Any, *, data_range: float | None = None) -> float:
    """Peak signal-to-noise ratio in dB, over the voxels that are finite in both.

    Parameters
    ----------
    image, reference
        Arrays of one shape.
    data_range
        The peak. By default it is the reference's range; the paper uses 255.

    Examples
    --------
    >>> psnr(np.ones(4), np.zeros(4), data_range=100)
    40.0
    """
    image, reference, valid = _on_unit_scale(image, reference, data_range)
    error = float(np.mean(np.square(image - reference), where=valid))
    return -10 * math.log10(error) if error else math.inf


def ssim(image: Any, reference: Any, *, data_range: float | None = None) -> float:
    """Structural similarity over all axes of 7 voxels or more; shorter axes are averaged over.

    Windows that hold a NaN or infinite voxel are left out. With no window left, it is NaN.
    """
    image, reference, valid = _on_unit_scale(image, reference, data_range)
    image, reference = (np.where(valid, array, 0) for array in (image, reference))
    window = min(7, max(image.shape) - 1 + max(image.shape) % 2)
    if window < 3:
        return math.nan
    short = [axis for axis, length in enumerate(image.shape) if length < window]
    image, reference, valid = (
        np.moveaxis(array, short, range(len(short))) for array in (image, reference, valid)
    )
    total, count = 0.0, 0
    for at in np.ndindex(image.shape[: len(short)]):
        _, scores = skimage.metrics.structural_similarity(
            image[at], reference[at], win_size=window, data_range=1, full=True
        )
        whole = scipy.ndimage.minimum_filter(valid[at], window, mode="constant")
        total, count = total + float(scores.sum(where=whole)), count + int(whole.sum())
    return total / count if count else math.nan


def peak_of(reference: Array) -> float:
    """The default peak: the range of a reference's finite values."""
    values = reference[np.isfinite(reference)]
    if not values.size:
        raise ValueError("The reference has no finite value: choose another one.")
    return float(values.max()) - float(values.min()) or abs(float(values.max())) or 1.0


def _on_unit_scale(image: Any, reference: Any, peak: float | None) -> tuple[Array, Array, Array]:
    image = np.asarray(checked_image(image), float)
    reference = np.asarray(checked_reference(reference, image.shape), float)
    peak = number("data_range", peak) or peak_of(reference)
    valid = np.isfinite(image) & np.isfinite(reference)
    if not valid.any():
        raise ValueError("No voxel is finite in both the image and the reference: check both.")
    return image / peak, reference / peak, valid
