"""Resolution by Fourier ring and shell correlation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.regions import around, whole
from ..base.values import numbers_of, voxel

THRESHOLD = 1 / 7

_LEAST_SIDE, _LEAST_PLANES = 32, 8
# Of a larger image, the middle is measured.
_MOST = {2: (2048, 2048), 3: (128, 512, 512)}
_MOST_RINGS = 64
# Of each side, the share that fades to nothing. A hard border is detail that two images share.
_TAPER = 0.3
# The share of the rings that are taken for noise alone.
_RIM = 0.15
# How much more power the outermost rings may have than the corners, if both are only noise.
_FLAT = 1.5

Curve = tuple[Array, Array]


@dataclass(frozen=True)
class Resolution:
    """The finest period at which two recordings of a scene correlate by 1/7.

    Attributes
    ----------
    lateral, axial
        In µm, and never under two voxels. ``axial`` is None for a plane.
    curves
        For "lateral" and "axial", the frequencies in cycles a µm and the correlation at each.
    """

    lateral: float
    axial: float | None
    curves: Mapping[str, Curve] = field(repr=False)


def resolution(image: Any, second: Any = None, *, spacing: Any) -> Resolution:
    """Measure the resolution of a raw recording.

    Parameters
    ----------
    image
        A plane or a stack, of one channel.
    second
        Another recording of the same scene. Without it, the correlation is inferred from how far
        the image's spectrum stands over its noise.
    spacing
        The voxel's sides in µm, in Z, Y, X order, or one value for all.

    Raises
    ------
    ValueError
        If the image is too small, or is alone and has no white noise, as after restoring it.
        For a restored image, ask ``result.report.resolution()``.
    """
    first, sides = _checked(image, spacing)
    spectrum = _spectrum(first)
    grids = np.ix_(
        *map(np.fft.fftfreq, first.shape[:-1], sides), np.fft.rfftfreq(first.shape[-1], sides[-1])
    )
    radius, power = np.hypot(*grids[-2:]), np.abs(spectrum) ** 2
    if second is None:
        white = _white_noise(power, grids, sides)

        def correlation(mean: Callable[[Array], Array]) -> Array:
            rings = mean(power)
            # Flicker and a camera's pattern add noise of their own along some directions.
            floor = max(rings[-math.ceil(_RIM * len(rings)) :].mean(), white)
            return 1 - floor / np.maximum(rings, floor / 2)
    else:
        if np.shape(second) != np.shape(image):
            raise ValueError("The two recordings differ in shape: give two of the same field.")
        other = _spectrum(_checked(second, spacing)[0])

        def correlation(mean: Callable[[Array], Array]) -> Array:
            norm = np.sqrt(mean(power) * mean(np.abs(other) ** 2))
            return mean((spectrum * other.conj()).real) / np.maximum(norm, 1e-300)

    def curve(frequency: Array, within: Any, side: float, length: int) -> Curve:
        count = min(length // 2, _MOST_RINGS)
        rings = np.broadcast_to(np.rint(frequency * 2 * side * count).astype(int), power.shape)
        used = np.broadcast_to(within, power.shape) & (rings <= count)
        rings = rings[used]
        sizes = np.maximum(np.bincount(rings, minlength=count + 1), 1)
        values = correlation(lambda terms: np.bincount(rings, terms[used], count + 1) / sizes)
        return np.arange(1, count + 1) / (2 * side * count), values[1:]

    # A microscope resolves far less along z, so whole shells would mix the two figures.
    level = first.ndim == 2 or np.abs(grids[0]) * sides[0] <= max(1 / 16, 1.01 / len(first))
    curves = {"lateral": curve(radius, level, max(sides[-2:]), min(first.shape[-2:]) // 2)}
    lateral = _period(*curves["lateral"])
    if first.ndim == 2:
        return Resolution(lateral, None, curves)
    # Not on the axis alone, where a widefield microscope passes nothing.
    near_axis = (radius > 0) & (radius <= max(0.4 / lateral, 2 * radius[..., 0, 1].item()))
    curves["axial"] = curve(np.abs(grids[0]), near_axis, sides[0], len(first))
    return Resolution(lateral, _period(*curves["axial"]), curves)


def _checked(image: Any, spacing: Any) -> tuple[Array, tuple[float, ...]]:
    shape = tuple(n for n in np.shape(image) if n > 1)
    if len(shape) not in (2, 3) or min(shape[-2:]) < _LEAST_SIDE or shape[0] < _LEAST_PLANES:
        raise ValueError(
            f"Resolution needs one plane or one stack, of {_LEAST_SIDE} pixels a side and "
            f"{_LEAST_PLANES} planes or more, not the shape {np.shape(image)}."
        )
    given = np.atleast_1d(numbers_of("spacing", spacing) or ())
    if len(given) == np.ndim(image):
        given = given[np.array(np.shape(image)) > 1]
    if len(given) not in (1, len(shape)):
        raise ValueError(f"spacing must be the voxel's {len(shape)} sides in µm, not {spacing!r}.")
    sides = voxel("spacing", np.broadcast_to(given, len(shape)).tolist()) or ()
    image = image if hasattr(image, "squeeze") else np.asarray(image)
    middle = around(whole(shape), _MOST[len(shape)], whole(shape))
    values = np.asarray(image.squeeze()[middle], float)
    if not np.isfinite(values).all() or not np.ptp(values):
        raise ValueError("The image is constant, or holds NaN: measure a part that shows detail.")
    return values, sides


def _spectrum(image: Array) -> Array:
    window = reduce(
        np.multiply,
        np.ix_(*(scipy.signal.windows.tukey(n + 2, 2 * _TAPER)[1:-1] for n in image.shape)),
    )
    # Each plane's own level goes, so that a flickering lamp is no detail.
    level = np.average(image, (-2, -1), np.broadcast_to(window, image.shape), keepdims=True)
    return scipy.fft.rfftn(((image - level) / image.std() * window).astype("f4")).astype(complex)


def _white_noise(power: Array, grids: tuple[Array, ...], sides: tuple[float, ...]) -> float:
    """The power in the spectrum's corners, which the outermost rings must have come down to."""
    reach = np.hypot(grids[-2] * sides[-2], grids[-1] * sides[-1]) * 2
    deep = power.ndim == 2 or np.abs(grids[0]) * sides[0] >= 0.25
    rim, corners = (
        float(power.mean(where=np.broadcast_to(deep & where, power.shape)))
        for where in ((reach > 1 - _RIM) & (reach <= 1), reach > 1.15)
    )
    if not 1e-9 * power.mean() < corners < _FLAT * rim < _FLAT**2 * corners:
        raise ValueError(
            "The image's finest detail is not white noise, so it was filtered, restored or "
            "coarsely sampled: give a second recording, or ask a result's report."
        )
    return corners


def _period(frequencies: Array, correlations: Array) -> float:
    """Where the curve first stays under the threshold, since one thin ring may dip by chance."""
    under = correlations < THRESHOLD
    stays = np.flatnonzero(under & np.append(under[1:], True))
    if not stays.size:
        return float(1 / frequencies[-1])
    pair = [stays[0], max(stays[0] - 1, 0)]
    return float(1 / np.interp(THRESHOLD, correlations[pair], frequencies[pair]))
