"""How wide a PSF is, and whether the voxels are fine enough for it."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.findings import Finding
from ..base.kernels import intensities, voxel_size
from ..optics.sampling import undersampling
from . import spots

_STEPS_PER_VOXEL = 16


def widths(psf: Array, spacing: Sequence[float]) -> tuple[float, ...]:
    """Full width at half maximum through the peak, in nm for each axis; ``spacing`` is in µm."""
    kernel = intensities("PSF", psf)
    top = spots.argmax(kernel)
    result = []
    for axis, side in enumerate(voxel_size(spacing, kernel.ndim)):
        profile = np.pad(spots.line(kernel, top, axis), 2)
        places = np.arange((profile.size - 1) * _STEPS_PER_VOXEL + 1) / _STEPS_PER_VOXEL
        fine = scipy.interpolate.CubicSpline(np.arange(profile.size), profile)(places)
        start, stop = spots.half_maximum(fine, int(fine.argmax()))
        result.append(float(1000 * side * (stop - start) / _STEPS_PER_VOXEL))
    return tuple(result)


def undersampling_from_psf(psf: Array, spacing: Sequence[float]) -> list[Finding]:
    """A finding if the PSF's peak is much less than two voxels wide."""
    needed = np.where(np.array(psf.shape) > 1, np.array(widths(psf, spacing)) / 2000, np.inf)
    return undersampling(voxel_size(spacing, psf.ndim).tolist(), needed.tolist())
