"""Fine detail that the PSF cannot have let through: correlated noise, or a PSF that is too wide.

A specimen's power does not rise with frequency. So where the image's power falls more slowly than
the PSF's, the rest must count as noise, or deconvolution would amplify it into rings and grain.
"""

import numpy as np
import scipy

from ..base.arrays import Array
from ..operators.fourier import taper, transfer_function
from .noise import Noise

_RINGS = 24
_SMALLEST_PLANE = 40
_MOST_PLANES = 8
# Less than this is within the error of the noise estimate.
_CLEAR_EXCESS = 1.5
# From here on, it shows in the result.
TELLING_EXCESS = 5.0


def noise_excess(block: Array, observed: Array | None, psf: Array, noise: Noise) -> float:
    """How many times the white noise's power is unexplained within the planes of a block."""
    if block.ndim < 2 or min(block.shape[-2:]) < _SMALLEST_PLANE or not noise:
        return 1.0
    shape = block.shape[-2:]
    planes = block.reshape(-1, *shape)
    seen = np.ones(planes.shape, bool) if observed is None else observed.reshape(planes.shape)
    chosen = np.flatnonzero(seen.any(axis=(1, 2)))
    chosen = chosen[:: -(-len(chosen) // _MOST_PLANES)]
    planes, window = planes[chosen], np.outer(*(taper(n, n / 2, float) for n in shape))
    if observed is not None:
        # What fills a wide gap is no recording, and would pass for correlated noise.
        gaps = scipy.ndimage.binary_opening(~seen[chosen], np.ones((1, 3, 3))).any(axis=0)
        window *= scipy.ndimage.gaussian_filter(1.0 - scipy.ndimage.maximum_filter(gaps, 17), 3)
    if np.sum(window**2) < _SMALLEST_PLANE**2 / 20:
        return 1.0
    window /= np.sqrt(np.sum(window**2))
    white = float(np.mean(np.sum(window**2 * noise.variance_at(planes), axis=(1, 2))))
    spectra = scipy.fft.rfft2((planes - planes.mean(axis=(1, 2), keepdims=True)) * window)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    layers = psf.reshape(-1, *psf.shape[-2:])
    passed = np.mean(np.abs(transfer_function(layers, (len(layers), *shape), np.float32)) ** 2, 0)

    radius = np.hypot.outer(scipy.fft.fftfreq(shape[0]), scipy.fft.rfftfreq(shape[1]))
    rings = (radius * 2 * _RINGS + 0.5).astype(int)
    numbers = np.arange(_RINGS + 1)
    # Medians, so that a regular pattern is not taken for noise; scaled to the mean of noise.
    median = scipy.special.gammaincinv(len(planes), 0.5) / len(planes)
    power = (
        np.array(
            [np.median(power[rings == ring]) if (rings == ring).any() else 0 for ring in numbers]
        )
        / median
    )
    passed = np.bincount(rings.ravel(), np.ravel(passed)) / np.maximum(
        np.bincount(rings.ravel()), 1
    )

    unexplained = 0.0
    for ring in numbers[6:]:
        lower = slice(ring // 2, int(0.7 * ring) + 1)
        if passed[ring] < passed[lower.start] / 10 or passed[ring] < 1e-4 * passed[1]:
            specimen = np.max(power[lower] / np.maximum(passed[lower], 1e-4 * passed[1]))
            unexplained = max(unexplained, power[ring] - 2 * specimen * passed[ring])
    # A few bright points hold most of the shot noise, beyond the levels at which it was measured.
    floor = np.clip(power[-1], white, 2 * white)
    return float(unexplained / white) if unexplained > _CLEAR_EXCESS * floor else 1.0
