"""Gaussian denoisers on camera noise, through a variance-stabilising transform."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from .. import denoisers
from ..base.arrays import Array
from ..base.progress import Monitor
from ..camera.noise import Noise

_ANSCOMBE = 3 / 8
# With more photons than this in the background, the transform's bias is below rounding.
_MANY_PHOTONS = 1000


def denoise_frame(frame: Array, noise: Noise, denoiser: str, monitor: Monitor) -> Array:
    """Denoise one finite frame."""
    denoise = denoisers.load(denoiser)
    if not noise:
        return frame.copy()
    if not noise.gain:
        return denoise(frame, math.sqrt(noise.variance), monitor)
    # Read noise passes for the shot noise of some more photons.
    photons = (frame.astype(float) - noise.silent_level) / noise.gain
    stable = 2 * np.sqrt(np.maximum(photons + _ANSCOMBE, 0))
    middle = stable.mean()
    smooth = denoise((stable - middle).astype(frame.dtype), 1.0, monitor) + middle
    return (unbiased_inverse(smooth) * noise.gain + noise.silent_level).astype(frame.dtype)


def refiner(denoiser: str, monitor: Monitor) -> Callable[[Array, Noise, bool], Array]:
    """A denoiser for an image, its noise, and whether that noise has been sharpened."""
    caution = denoisers.DENOISERS[denoiser].caution ** 2
    return lambda image, noise, sharpened: denoise_frame(
        image, noise.amplified(caution if sharpened else 1), denoiser, monitor
    )


def unbiased_inverse(stable: Array) -> Array:
    """The Poisson mean whose Anscombe transform has this expectation."""
    expectations, corrections = _inverse_table()
    return (stable / 2) ** 2 + np.interp(stable, expectations, corrections)


@cache
def _inverse_table() -> tuple[Array, Array]:
    means = np.geomspace(1e-4, _MANY_PHOTONS, 200)[:, None]
    counts = np.arange(2 * _MANY_PHOTONS)
    chances = np.exp(counts * np.log(means) - means - scipy.special.gammaln(counts + 1))
    expectations = (chances * 2 * np.sqrt(counts + _ANSCOMBE)).sum(axis=1)
    return expectations, means[:, 0] - (expectations / 2) ** 2
