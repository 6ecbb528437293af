"""Carry a PSF over to another voxel size."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.kernels import allowed_shape, intensities, voxel_size


def resample(psf: Array, spacing: Sequence[float], new_spacing: Sequence[float]) -> Array:
    """The PSF on voxels of another size, with the same sum and its centre at ``n // 2``.

    Each new voxel gets the light that falls in it, read from a smooth, monotone curve through the
    running sum. So coarsening integrates, and refining makes no negative light. An axis of one
    voxel means no blur along it, and stays as it is.
    """
    result = intensities("PSF", psf)
    ratios = voxel_size(new_spacing, result.ndim) / voxel_size(spacing, result.ndim)
    lengths = np.array(result.shape)
    changes = (lengths > 1) & ~np.isclose(ratios, 1, rtol=1e-6)
    halves = np.ceil((lengths // 2 + 0.5) / ratios - 0.5 - 1e-9)
    shape = allowed_shape(np.where(changes, 2 * halves + 1, lengths))
    never_negative = result.min() >= 0
    # Shrinking axes go first, so that no step is larger than both ends.
    for axis in sorted(np.flatnonzero(changes), key=lambda axis: -ratios[axis]):
        rows = _rebinned(np.moveaxis(result, axis, 0), shape[axis], ratios[axis])
        result = np.moveaxis(rows, 0, axis)
    return result.clip(0) if never_negative else result


def _rebinned(values: Array, length: int, ratio: float) -> Array:
    edges = _edges(len(values))
    running = np.insert(values.cumsum(axis=0), 0, 0, axis=0)
    # A spline's slopes follow a sharp peak best, and Hyman's limit on them stops it ringing.
    steepest = 3 * np.abs(np.concatenate([values[:1], values, values[-1:]]))
    slopes = scipy.interpolate.CubicSpline(edges, running)(edges, nu=1)
    slopes = slopes.clip(0, np.minimum(steepest[:-1], steepest[1:]))
    curve = scipy.interpolate.CubicHermiteSpline(edges, running, slopes)
    return np.diff(curve((_edges(length) * ratio).clip(edges[0], edges[-1])), axis=0)


def _edges(length: int) -> Array:
    return np.arange(length + 1) - length // 2 - 0.5
