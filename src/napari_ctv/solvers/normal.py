"""K*(K f − u) in one pass over a plane, where K*K is itself a separable convolution."""

import math

import numpy as np

from ..base.arrays import Array
from ..base.boundaries import PAD_MODES
from ..operators.compiled import kernel
from ..operators.extent import is_symmetric
from ..operators.separable import factors

# The pairs of taps that one pass along a row takes.
_PAIRS = 8
_WIDEST_PSF = 33


def applies(psf: Array, boundary: str) -> bool:
    closed = boundary == "periodic" or (boundary == "reflect" and is_symmetric(psf))
    return closed and psf.ndim == 2 and max(psf.shape) <= _WIDEST_PSF and bool(factors(psf))


class NormalFilter:
    """The data term of the recording ``target``, whose K* u is ``pulled``."""

    def __init__(self, psf: Array, boundary: str, target: Array, pulled: Array) -> None:
        self._pulled, self._energy = pulled.copy(), float(np.vdot(target, target))
        self._axes: list[tuple[Array, Array]] = []
        for profile, length in zip(factors(psf) or [], target.shape, strict=True):
            taps = np.correlate(profile, profile, "full")[len(profile) - 1 :]
            taps = np.pad(taps, (0, -(len(taps) - 1) % _PAIRS))
            sources = np.pad(np.arange(length), len(taps) - 1, PAD_MODES[boundary])  # type: ignore[call-overload]
            self._axes.append((taps, sources.astype(np.uint64)))

    def measure(self, scene: Array, gradient: Array) -> tuple[float, float]:
        """Update ``gradient``; return the 2-norms of its change and of K f − u."""
        change, cross = _measure(scene, self._pulled, *self._axes[0], *self._axes[1], gradient)
        # ‖K f − u‖² is a small difference of large sums here, so it is kept above their rounding.
        return math.sqrt(change), math.sqrt(max(cross + self._energy, 1e-12 * self._energy))


@kernel
def _measure(
    f: Array,
    pulled: Array,
    taps_y: Array,
    rows: Array,
    taps_x: Array,
    columns: Array,
    gradient: Array,
) -> tuple[float, float]:
    height, width = f.shape
    reach_y, reach_x = len(taps_y) - 1, len(taps_x) - 1
    line, sums = np.empty(width + 2 * reach_x), np.empty(width)
    middle, change, cross = line[reach_x : reach_x + width], 0.0, 0.0
    for y in range(height):
        centre = taps_y[0]
        for x in range(width):
            middle[x] = centre * f[y, x]
        for r in range(1, reach_y + 1, 2):
            a, b = rows[y + reach_y + r], rows[y + reach_y - r]
            c, d = rows[y + reach_y + r + 1], rows[y + reach_y - r - 1]
            near, far = taps_y[r], taps_y[r + 1]
            for x in range(width):
                middle[x] += near * (f[a, x] + f[b, x]) + far * (f[c, x] + f[d, x])
        for x in range(reach_x):
            line[x] = middle[columns[x]]
            line[reach_x + width + x] = middle[columns[reach_x + width + x]]
        centre = taps_x[0]
        for x in range(width):
            sums[x] = centre * middle[x] - pulled[y, x]
        for r in range(1, reach_x + 1, _PAIRS):
            _add_pairs(sums, line[reach_x + r :], line[reach_x - r - _PAIRS + 1 :], taps_x[r:])
        for x in range(width):
            change += (sums[x] - gradient[y, x]) ** 2
            cross += f[y, x] * (sums[x] - pulled[y, x])
        for x in range(width):
            gradient[y, x] = sums[x]
    return change, cross


@kernel
def _add_pairs(out: Array, right: Array, left: Array, taps: Array) -> None:
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    e, f, g, h = taps[4], taps[5], taps[6], taps[7]
    for x in range(len(out)):
        total = a * (right[x] + left[x + 7]) + b * (right[x + 1] + left[x + 6])
        total += c * (right[x + 2] + left[x + 5]) + d * (right[x + 3] + left[x + 4])
        total += e * (right[x + 4] + left[x + 3]) + f * (right[x + 5] + left[x + 2])
        out[x] += total + g * (right[x + 6] + left[x + 1]) + h * (right[x + 7] + left[x])
