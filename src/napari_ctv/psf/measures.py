"""How wide a PSF is, and whether the voxels are fine enough for it."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.notes import Doubt
from . import spots
from .checks import intensities, per_axis, voxel_size
from .optics import checked_optics

_STEPS_PER_VOXEL = 16
# So little is passed near the cut-off that voxels this much too large lose nothing visible.
_TOLERANCE = 1.2
# From here on, the whole focus falls inside one voxel.
_FAR_TOO_COARSE = 4
UNDERSAMPLED = "The image is undersampled in"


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


def undersampling_from_optics(
    *, na: float, wavelength: float, immersion_index: float, spacing: Sequence[float]
) -> str | None:
    """A sentence if the voxels are too large. For a confocal, give the excitation."""
    optics = checked_optics(na, wavelength, immersion_index)
    lateral = optics.wavelength / (4 * optics.na)
    sides = per_axis("spacing", spacing, 2)[-3:]
    return _undersampling(sides, np.array([optics.axial_period / 2, lateral, lateral]))


def undersampling_from_psf(psf: Array, spacing: Sequence[float]) -> str | None:
    """A sentence if the PSF's peak is much less than two voxels wide."""
    needed = np.where(np.array(psf.shape) > 1, np.array(widths(psf, spacing)) / 2000, np.inf)
    return _undersampling(voxel_size(spacing, psf.ndim), needed)


def _undersampling(sides: Array, needed: Array) -> str | None:
    axes = list(zip("xyz", sides[::-1], needed[::-1], strict=False))
    coarse: dict[str, list[str]] = {}
    for name, side, limit in axes:
        if side > _TOLERANCE * limit:
            words = f"({1000 * side:.0f} nm, where {1000 * limit:.0f} nm or less is needed)"
            coarse.setdefault(words, []).append(name)
    listed = " and ".join(f"{' and '.join(names)} {words}" for words, names in coarse.items())
    if not coarse:
        return None
    kind = Doubt if any(side > _FAR_TOO_COARSE * limit for _, side, limit in axes) else str
    return kind(
        f"{UNDERSAMPLED} {listed}: deconvolution still removes haze, "
        "but the finest detail needs smaller voxels."
    )
