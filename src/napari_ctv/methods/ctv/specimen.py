"""What kind of specimen a sample shows, measured on its spectrum without restoring it."""

import functools
from typing import NamedTuple

import numpy as np
import scipy

from ...base.arrays import Array
from ...operators.extent import core_widths
from ...operators.fourier import taper, transfer_function
from ..base import Problem

# Frequencies are in radians over the σ of the PSF's core. The optics pass little beyond 3.
_RING = 0.15
_EDGES = np.arange(0.1, 3.4, _RING)
# Coarser detail shows only where things lie. From the second value on, no power may rise.
_COARSEST, _FALLS_FROM = 0.3, 0.55
# The share by which the noise's level may be off, and the frequencies that make a ring sure.
_NOISE_ERROR, _ENOUGH = 0.15, 30
_STEEPEST = 8.0


class Specimen(NamedTuple):
    """Of the scene's power spectrum, as far as it stands above the noise.

    Attributes
    ----------
    slope
        The power of the frequency by which it falls: 0 for points, about 1 for fibres, 3 or 4 for
        bodies with edges, and more for clouds.
    reach
        The frequency up to which it stands above the noise.
    """

    slope: float
    reach: float


def measure(sample: Problem) -> Specimen:
    frequencies, counts, passed, power, doubt = _rings(sample)
    if len(frequencies) < 2:
        return Specimen(_STEEPEST / 4, 0.0)

    # Power that rises again is noise, a regular pattern, or the work of a PSF that is too wide.
    fine = frequencies > _FALLS_FROM
    if fine.any():
        falling = scipy.optimize.isotonic_regression
        power[fine] = falling(
            power[fine], weights=(counts * passed)[fine] + 1e-30, increasing=False
        ).x
    signal = passed * np.maximum(power - 2 * doubt, 0)
    seen = signal / (1 + signal)
    # The finest detail that shows counts most, since that is where the penalty acts.
    weights = seen * (frequencies > _COARSEST) + 1e-3 * (frequencies < 1)
    weights = np.sqrt(weights * np.minimum(counts, _ENOUGH) * frequencies + 1e-12)
    logs = np.log([frequencies, np.maximum(power, doubt)])
    slope = -np.polyfit(*logs, 1, w=weights)[0]  # type: ignore[call-overload]
    return Specimen(float(np.clip(slope, 0, _STEEPEST)), _RING * float(seen.sum()))


def _rings(sample: Problem) -> Array:
    """By ring: its frequency and size, the power passed, and the scene's power with its error.

    Powers are in units of the noise's.
    """
    data, psf, shape = sample.data, sample.model.psf, sample.data.shape
    window = functools.reduce(np.multiply, np.ix_(*(taper(n, n / 6) for n in shape)))
    noise = max(float(np.sum(window**2 * sample.noise.variance_at(data))), 1e-16 * data.size)
    level = np.sum(data * window) / window.sum()
    recorded = np.abs(scipy.fft.rfftn((data - level) * window)).astype(float) ** 2 / noise
    amplitude = np.abs(transfer_function(psf, shape, np.float32))
    axes = np.ix_(*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1]))
    squares = [(width * f) ** 2 for width, f in zip(core_widths(psf), axes, strict=True)]
    across, along = sum(squares[-2:]), sum(squares[:-2])
    # A thin stack's ends spread coarse shapes along z, where they would pass for fine detail.
    radius = 2 * np.pi * np.sqrt(across + along) * (along <= across)
    ring = np.searchsorted(_EDGES, radius.ravel())

    def summed(values: Array) -> Array:
        return np.bincount(ring, values.ravel(), _EDGES.size + 1)[1:-1]

    # Within a ring, a frequency counts as far as the optics pass it.
    counts, weights = summed(np.ones_like(amplitude)), summed(amplitude) + 1e-30
    passed = summed(amplitude**3) + 1e-30
    power = summed(amplitude * (recorded - 1)) / passed
    doubt = np.sqrt(summed(amplitude**2) + (_NOISE_ERROR * weights) ** 2) / passed
    return np.array([_EDGES[1:] - _RING / 2, counts, passed / weights, power, doubt])[:, counts > 0]
