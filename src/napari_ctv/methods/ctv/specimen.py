"""Two figures that tell what kind of specimen a sample shows, measured without restoring it."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ...operators.extent import core_widths
from ...operators.fourier import transfer_function
from ..base import Problem

# Noise alone seldom leaves this share of its power in a band.
_FAINTEST = 0.6
_FALL_OF_CLOUDS = 2.7
_HIDDEN_BY_CLIPPING = 5


@dataclass(frozen=True)
class Specimen:
    """Both figures come from bands between 1, 2 and 4 widths of the PSF, less their noise.

    Attributes
    ----------
    fall
        The log of the scene's power in the coarse band over the fine one: 0 for points, about 0.7
        for fibres, 1.7 for bodies with edges, and 2.7 for clouds.
    kurtosis
        Of the fine band: 3 if detail fills the field evenly, and far more if it is sparse.
    """

    fall: float
    kurtosis: float

    @property
    def smoothness(self) -> float:
        """Its place between the schedules for points and for clouds."""
        return round(min(max((self.fall - 0.4) / 2.1, 0.0), 1.0), 2)


def measure(sample: Problem) -> Specimen:
    shape, widths = sample.data.shape, np.array(core_widths(sample.model.psf))
    levels = [scipy.ndimage.gaussian_filter(sample.data, k * widths) for k in (1, 2, 4)]
    passed = np.abs(transfer_function(sample.model.psf, shape, np.float32)) ** 2
    frequencies = np.ix_(*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1]))
    spread = sum(2 * (np.pi * w * f) ** 2 for w, f in zip(widths, frequencies, strict=True))
    filters = [np.exp(-(k**2) * spread) for k in (1, 2, 4)]
    # Each frequency of the half spectrum but the first stands for two.
    shares = np.where(frequencies[-1], 2, 1) / math.prod(shape)
    variance = sample.noise.variance_at(levels[0].astype(float))

    powers, kurtoses, seen = [], [], False
    for band in range(2):
        response = shares * (filters[band] - filters[band + 1]) ** 2
        squares = np.square(levels[band] - levels[band + 1], dtype=float)
        noise = variance * response.sum()
        power = max(squares.mean() - noise.mean(), noise.mean() / 20, 1e-30)
        seen |= power > _FAINTEST * noise.mean()
        powers.append(power / max(np.sum(response * passed), 1e-30))
        kurtoses.append(np.mean(squares**2 - 6 * squares * noise + 3 * noise**2) / power**2)
    # A field with no detail above its noise is taken as the smoothest kind.
    fall = math.log(powers[1] / powers[0]) if seen else _FALL_OF_CLOUDS
    # Saturation has cut off the very peaks that raise the kurtosis.
    clipped = sample.observed is not None and not sample.observed.flat[levels[0].argmax()]
    excess = kurtoses[0] - 3
    return Specimen(fall, float(3 + excess * (_HIDDEN_BY_CLIPPING if clipped else 1)))
