"""Blur by a separable PSF, as one banded matrix for each axis."""

import math
from functools import reduce

import numpy as np
import scipy

from .. import threads
from ..arrays import Array
from .compiled import kernel
from .extent import profile_along


def factors(psf: Array) -> list[Array] | None:
    """The profiles whose outer product is the PSF (of sum 1), if there are such."""
    profiles = [profile_along(psf, axis) for axis in range(psf.ndim)]
    error = np.abs(reduce(np.multiply.outer, profiles) - psf).max()
    return profiles if error <= 1e-13 * psf.max() else None


def convolution_matrix(profile: Array, sources: Array, columns: int) -> "scipy.sparse.csr_array":
    """The valid convolution of ``line[sources]`` with an odd profile, as a matrix on the line."""
    rows = len(sources) - len(profile) + 1
    windows = np.lib.stride_tricks.sliding_window_view(sources, len(profile))
    places = (np.repeat(np.arange(rows), len(profile)), windows.ravel())
    return scipy.sparse.csr_array((np.tile(profile[::-1], rows), places), shape=(rows, columns))


class AxisFilter:
    """A convolution matrix applied along one axis. The result's buffer is reused."""

    def __init__(self, matrix: "scipy.sparse.csr_array", axis: int, taps: int) -> None:
        matrix.sum_duplicates()
        self._matrix = (matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data)
        self._axis, self._length = axis, matrix.shape[0]
        # Away from the borders each row is the one before it, shifted, and the loop vectorises.
        regular = self._length > 2 * taps
        self._interior = (taps, self._length - taps) if regular else (0, 0)
        self._out = np.empty(0)

    def __call__(self, array: Array) -> Array:
        ahead, behind = array.shape[: self._axis], array.shape[self._axis + 1 :]
        if not self._out.size:
            self._out = np.empty((*ahead, self._length, *behind))
        lines, work = math.prod(ahead), array.size // 2
        if behind:
            source, target = (a.reshape(lines, -1, math.prod(behind)) for a in (array, self._out))
            threads.split(_across, lines * self._length, source, *self._matrix, target, work=work)
        else:
            source, target = (a.reshape(lines, -1) for a in (array, self._out))
            threads.split(_along, lines, source, *self._matrix, *self._interior, target, work=work)
        return self._out


@kernel
def _add_three(out: Array, a: Array, b: Array, c: Array, wa: float, wb: float, wc: float) -> None:
    # Three taps at a time, since loading and storing the sum costs more than the arithmetic.
    for x in range(len(out)):
        out[x] += wa * a[x] + wb * b[x] + wc * c[x]


@kernel
def _across(
    start: int, stop: int, source: Array, bounds: Array, columns: Array, weights: Array, out: Array
) -> None:
    for index in range(start, stop):
        line, row = divmod(index, out.shape[1])
        rows, target, end = source[line], out[line, row], bounds[row + 1]
        target[:] = 0
        for i in range(bounds[row], end, 3):
            j, k = min(i + 1, end - 1), min(i + 2, end - 1)
            wj, wk = weights[j] * (j > i), weights[k] * (k > j)
            _add_three(
                target, rows[columns[i]], rows[columns[j]], rows[columns[k]], weights[i], wj, wk
            )


@kernel
def _along(
    start: int,
    stop: int,
    source: Array,
    bounds: Array,
    columns: Array,
    weights: Array,
    first: int,
    last: int,
    out: Array,
) -> None:
    for line in range(start, stop):
        row, target = source[line], out[line]
        for border in range(len(target) - (last - first)):
            x = border if border < first else border + last - first
            total = 0.0
            for i in range(bounds[x], bounds[x + 1]):
                total += weights[i] * row[columns[i]]
            target[x] = total
        interior, end = target[first:last], bounds[first + 1]
        interior[:] = 0
        for i in range(bounds[first], end, 3):
            j, k = min(i + 1, end - 1), min(i + 2, end - 1)
            wj, wk = weights[j] * (j > i), weights[k] * (k > j)
            _add_three(
                interior,
                row[columns[i] :],
                row[columns[j] :],
                row[columns[k] :],
                weights[i],
                wj,
                wk,
            )
