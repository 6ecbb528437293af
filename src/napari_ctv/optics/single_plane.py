"""What one plane says about its optics: the aperture that acts, and the share of haze."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Array
from ..operators.extent import core_widths
from ..operators.fourier import fast_shape, taper, transfer_function
from .microscope import Microscope

# Frequencies are shares of the cut-off, in so many rings. Coarser ones show only shapes.
_RINGS, _COARSEST, _FINEST = 40, 0.1, 1.4
# Of their logarithms: how far a spectrum strays from the model, and an aperture from its label.
_MODEL_ERROR, _USUAL_ERROR, _LEAST_ERROR = 0.1, 0.15, 0.02
_APERTURES = (0.67, 1.35)
# The z-scores from which a wider and a narrower aperture begin to count. A wider one is gentler.
_Z_WIDER, _Z_NARROWER = 1.3, 3.0
# A soft specimen looks like a narrow aperture, unless its detail reaches nearly to the cut-off.
_REACH = (0.8, 0.9)
# The quantile that counts as the darkest gaps, and the most haze that is taken away.
_GAPS, _MOST_HAZE = 0.02, 0.18


class Estimate(NamedTuple):
    """The logarithm of an aperture over its label, and its standard error."""

    value: float
    error: float


def aperture_of(estimates: Iterable[Estimate]) -> float:
    """From all channels. It moves away from 1 as the evidence grows."""
    values, errors = np.transpose(list(estimates))
    value = np.average(values, weights=errors**-2)
    z_score = value / math.hypot(np.sum(errors**-2) ** -0.5, _LEAST_ERROR)
    needed = _Z_WIDER if value > 0 else _Z_NARROWER
    return round(math.exp(value * (1 - needed**2 / max(z_score**2, needed**2))), 2)


def cutoff_estimate(plane: Array, variance: Array, psf: Array, cutoffs: Array) -> Estimate:
    """Fit the spectrum as a specimen's, times a stretched OTF, plus noise.

    ``cutoffs`` are the optics' along Y and X, in cycles a pixel. The specimen's power falls by a
    power law, and now and then like a Gaussian too.
    """
    window = np.outer(*(taper(n, n / 6) for n in plane.shape))
    power = np.abs(scipy.fft.rfft2((plane - plane.mean()) * window)) ** 2
    y, x = np.fft.fftfreq(plane.shape[0]), np.fft.rfftfreq(plane.shape[1])
    radius = np.hypot.outer(y / cutoffs[0], x / cutoffs[1])
    ring = np.unique((radius * _RINGS).astype(int), return_inverse=True)[1].ravel()
    counts, otf = np.bincount(ring), np.abs(transfer_function(psf, plane.shape, np.float32))
    places, power, otf = (np.bincount(ring, one.ravel()) / counts for one in (radius, power, otf))
    used = (places > _COARSEST) & (places < min(_FINEST, 0.5 / cutoffs.max()))
    # Without the noise beyond it, there is no cut-off to be seen.
    if used.sum() < _RINGS / 4 or cutoffs.max() > 0.5:
        return Estimate(0.0, _USUAL_ERROR)
    seen = np.log(power[used] / np.sum(window**2 * variance) + 1e-9)
    at, errors = places[used], np.sqrt(_MODEL_ERROR**2 + 3 / counts[used])
    scaled = at / np.interp(-0.3, -otf, places)

    def signal(values: Array) -> Array:
        stretch, level, slope, softness, _ = values
        passed = np.interp(at / math.exp(stretch), places, otf) ** 2
        return np.exp(level - softness * scaled**2) * scaled**-slope * passed

    def misses(values: Array) -> Array:
        stretch, _, slope, softness, noise = values
        unlikely = stretch / _USUAL_ERROR, slope / 1.5 - 1, 2 * noise
        soft = 2 * math.sqrt(math.log1p((softness / 0.3) ** 2))
        return np.r_[(np.log(signal(values) + math.exp(noise)) - seen) / errors, unlikely, soft]

    low, high = np.log(_APERTURES)
    start, bounds = [0, seen[0] - 2, 1.5, 0.1, 0.1], ([low, -99, 0, 0, -2], [high, 99, 6, 99, 9])
    fit = scipy.optimize.least_squares(misses, start, bounds=bounds, loss="soft_l1", f_scale=2)
    stretch, error = fit.x[0], math.sqrt(np.linalg.pinv(fit.jac.T @ fit.jac)[0, 0])
    reach = at.max(where=signal(fit.x) > math.exp(fit.x[4]), initial=0) / math.exp(stretch)
    trust = 1 if stretch > 0 else np.interp(reach, _REACH, (0, 1))
    return Estimate(float(stretch * trust), max(error, 1e-3))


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
