"""What one plane says about its optics: the aperture that acts, and the share of haze."""

import math
from collections.abc import Iterable

import numpy as np
import scipy

from ..base.arrays import Array
from ..operators.extent import core_widths
from ..operators.fourier import fast_shape, transfer_function
from .bandwidth import Stretch, bandwidth_of
from .microscope import Microscope

# Of its logarithm: how far an aperture usually is from its label, and how well it can be known.
_USUAL_ERROR, _LEAST_ERROR = 0.15, 0.02
_APERTURES = (0.67, 1.35)
# The z-scores from which a wider and a narrower aperture begin to count. A wider one is gentler.
_Z_WIDER, _Z_NARROWER = 1.3, 3.0
# A soft specimen looks like a narrow aperture, unless its detail reaches nearly to the cut-off.
_REACH = (0.8, 0.9)
# The quantile that counts as the darkest gaps, and the most haze that is taken away.
_GAPS, _MOST_HAZE = 0.02, 0.18


def stretch_of(plane: Array, variance: Array, psf: Array, cutoff: float) -> Stretch:
    """What one channel says of the aperture. The optics' ``cutoff`` is in cycles a pixel."""
    # Without the noise beyond it, there is no cut-off to be seen.
    found = bandwidth_of(plane, variance, psf, 0, _USUAL_ERROR) if cutoff < 0.5 else None
    if found is None:
        return Stretch(0.0, _USUAL_ERROR)
    value, error = found.lateral
    trust = 1 if value > 0 else np.interp(found.reach / cutoff / math.exp(value), _REACH, (0, 1))
    return Stretch(float(value * trust), error)


def aperture_of(stretches: Iterable[Stretch]) -> float:
    """From all channels. It moves away from 1 as the evidence grows."""
    values, errors = np.transpose(list(stretches))
    value = np.average(values, weights=errors**-2)
    z_score = value / math.hypot(np.sum(errors**-2) ** -0.5, _LEAST_ERROR)
    needed = _Z_WIDER if value > 0 else _Z_NARROWER
    aperture = math.exp(value * (1 - needed**2 / max(z_score**2, needed**2)))
    return round(float(np.clip(aperture, *_APERTURES)), 2)


def haze_of(plane: Array, microscope: Microscope, pixel: tuple[float, ...]) -> float:
    """The share of a widefield plane's light, above its background of 0, that is out of focus.

    Haze fills even the darkest gaps with a share of the light around them. The gaps in a thin
    specimen reach the background.
    """
    psf = microscope.kernel(pixel)
    sides = fast_shape(tuple(np.add(plane.shape, psf.shape).tolist()))
    rims = [((m - n) // 2, (m - n + 1) // 2) for m, n in zip(sides, plane.shape, strict=True)]
    inside = tuple(slice(rim, rim + n) for (rim, _), n in zip(rims, plane.shape, strict=True))
    spectrum = scipy.fft.rfft2(np.pad(plane, rims, "symmetric"))
    # As a Gaussian of about the PSF's width would show it, without the faint rings.
    otf, widths = transfer_function(psf, sides, np.float32), 1.2 * np.array(core_widths(psf))
    spectrum = scipy.ndimage.fourier_gaussian(spectrum, widths, sides[1])
    spectrum *= otf.conj() / (np.abs(otf) ** 2 + 1e-3)
    halo = transfer_function(microscope.out_of_focus(psf.shape, np.array(pixel)), sides, np.float32)
    sharp, around = (scipy.fft.irfft2(one, sides)[inside] for one in (spectrum, spectrum * halo))
    if not (lit := around > 0).any():
        return 0.0
    shares, weights = sharp[lit] / around[lit], around[lit]
    order = np.argsort(shares)
    held = np.cumsum(weights[order], dtype=float)
    gaps = max(shares[order[np.searchsorted(held, _GAPS * held[-1])]], 0)
    # Some of what fills the gaps may be in focus.
    return round(_MOST_HAZE * math.tanh(0.7 * gaps / _MOST_HAZE), 2)
