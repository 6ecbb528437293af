"""How much more or less detail a recording holds than a PSF lets through.

Its power spectrum is fitted as a specimen's, times the PSF's stretched across and along z, plus
noise. A specimen's power falls by a power law, and now and then like a Gaussian too.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Array
from ..operators.extent import core_widths
from ..operators.fourier import taper, transfer_function

# Frequencies are in radians over the σ of the PSF's core. Coarser ones show only shapes.
_RING, _COARSEST, _FINEST = 0.08, 0.3, 6.0
_FEWEST_RINGS = 10
# The PSF's spectrum has so many times the recording's samples along z.
_FINER = 4
# Of its logarithm, how far a spectrum strays from the model. Neighbours along z stray together.
_MODEL_ERROR, _STACK_WEIGHT = 0.12, 0.5
# The logarithms of both stretches, the specimen's level, slope and softness, and the noise's level.
_LEAST, _MOST = np.array([[-1.1, -1.1, -99, 0, 0, -2], [1.1, 1.1, 99, 7, 99, 9]])


class Stretch(NamedTuple):
    """The logarithm of the recording's bandwidth over the PSF's, and its standard error."""

    value: float
    error: float


class Bandwidth(NamedTuple):
    """What the fit found.

    Attributes
    ----------
    evidence
        The logarithm of how much likelier the stretches make the spectrum.
    softness
        With the PSF as it is, the variance of the further blur that the specimen would need to
        have, over that of the PSF's core.
    reach
        In cycles a pixel along X, the finest detail that stands above the noise.
    """

    lateral: Stretch
    axial: Stretch
    evidence: float
    softness: float
    reach: float


def bandwidth_of(
    block: Array, variance: Array, psf: Array, z_aspect: float, usual: float
) -> Bandwidth | None:
    """For a plane or a stack, whose stretches are ``usual`` or less. None if it is too small."""
    widths, stack = core_widths(psf)[-2:], block.ndim == 3
    places, counts, power, passed, leak = _spectra(block, variance, psf, widths)
    used = (places > _COARSEST) & (places < min(_FINEST, np.pi * min(widths))) & (counts > 4)
    if used.sum() < _FEWEST_RINGS:
        return None
    seen, at = np.log(power[:, used] + 1e-9), places[used]
    errors = np.sqrt(_MODEL_ERROR**2 + 3 / counts[used]) / (_STACK_WEIGHT if stack else 1)
    along = np.abs(np.fft.fftfreq(leak.shape[1]))
    frequency = np.hypot.outer(2 * np.pi * widths[1] * z_aspect * along, at)

    def signal(values: Array) -> Array:
        lateral, axial, level, slope, softness, _ = values
        rings = np.interp(at / math.exp(lateral), places, np.arange(places.size))
        where = np.broadcast_arrays(along[:, None] * along.size / math.exp(axial), rings)
        optics = scipy.ndimage.map_coordinates(passed, where, order=1, mode="nearest")
        return leak @ (np.exp(level - softness * frequency**2 + optics) * frequency**-slope)

    def misses(free: Array) -> Array:
        values = np.r_[np.zeros(_MOST.size - free.size), free]
        *stretches, _, slope, softness, noise = values
        soft = 2 * math.sqrt(math.log1p((softness / 0.1) ** 2))
        spectrum = (np.log(signal(values) + math.exp(noise)) - seen) / errors
        return np.r_[
            spectrum.ravel(), np.divide(stretches, usual), (slope - 2) / 1.5, soft, 2 * noise
        ]

    def fitted(*start: float) -> "scipy.optimize.OptimizeResult":
        bounds = _LEAST[-len(start) :], _MOST[-len(start) :]
        return scipy.optimize.least_squares(
            misses, start, bounds=bounds, loss="soft_l1", f_scale=2, ftol=1e-3
        )

    plain = fitted(np.clip(seen[0, 0], -90, 90), 2, 0.1, 0)
    tried = (fitted(k * usual, k * usual * stack, plain.x[0], 2, 0.1, 0) for k in (-1.2, 0.1, 1.2))
    best = min(tried, key=lambda fit: fit.cost)
    doubts = np.sqrt(np.diag(np.linalg.pinv(best.jac.T @ best.jac))).clip(1e-3)
    lateral, axial = (Stretch(float(best.x[k]), float(doubts[k])) for k in range(2))
    reach = at.max(where=signal(best.x)[0] > math.exp(best.x[-1]), initial=0)
    evidence, softness = float(plain.cost - best.cost), float(plain.x[2])
    return Bandwidth(lateral, axial, evidence, softness, reach / (2 * np.pi * widths[1]))


def _spectra(
    block: Array, variance: Array, psf: Array, widths: tuple[float, ...]
) -> tuple[Array, ...]:
    """Each ring's frequency and size; by axial frequency and ring, the power and the PSF's log.

    Last comes the matrix by which the window spreads the PSF's finer axial frequencies.
    """
    block, psf = (one.reshape(-1, *one.shape[-2:]) for one in (block, psf))
    planes, *sides = block.shape
    length, along = planes * (_FINER if planes > 1 else 1), taper(planes, planes / 3)
    window = along[:, None, None] * np.outer(*(taper(n, n / 6) for n in sides))
    y, x = np.fft.fftfreq(sides[0]), np.fft.rfftfreq(sides[1])
    radius = 2 * np.pi * np.hypot.outer(widths[0] * y, widths[1] * x).ravel()
    width = max(_RING, 2 * np.pi * widths[1] / sides[1])
    ring = np.unique(np.rint(radius / width), return_inverse=True)[1]
    counts = np.bincount(ring)

    def by_ring(spectrum: Array) -> Array:
        means = np.array([np.bincount(ring, np.abs(one).ravel() ** 2) for one in spectrum]) / counts
        return (means + np.roll(means[::-1], 1, axis=0))[: len(means) // 2 + 1] / 2

    power = by_ring(scipy.fft.rfftn((block - block.mean()) * window)) / np.sum(window**2 * variance)
    passed = np.log(by_ring(transfer_function(psf, (length, *sides), np.float32)) + 1e-9)
    spread = np.abs(np.fft.fft(along, length)) ** 2
    leak = np.array([np.roll(spread, _FINER * k) for k in range(len(power))]) / spread.sum()
    return np.bincount(ring, radius) / counts, counts, power, passed, leak
