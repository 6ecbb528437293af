"""Blur by a separable PSF, as one banded matrix for each axis."""

import math
from functools import reduce

import numpy as np
import scipy

from ..base import threads
from ..base.arrays import Array, Shape
from .compiled import kernel
from .extent import profile_along

# The taps that one pass along a line takes; their weights stay in registers.
_GROUP = 9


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
        # Unsigned, so that the kernels need not allow for columns that count from the end.
        self._matrix = (matrix.indptr.astype(int), matrix.indices.astype(np.uint64), matrix.data)
        self._axis, self._length = axis, matrix.shape[0]
        self._interior = _interior(matrix, taps)
        self._out: Array = np.empty(0)

    def __call__(self, array: Array) -> Array:
        ahead, behind = array.shape[: self._axis], array.shape[self._axis + 1 :]
        if not self._out.size:
            self._out = np.empty((*ahead, self._length, *behind))
        lines, work = math.prod(ahead), array.size // 2
        if behind:
            shape: Shape = (lines, -1, math.prod(behind))
            source, target = array.reshape(shape), self._out.reshape(shape)
            threads.split(_across, lines * self._length, source, *self._matrix, target, work=work)
        else:
            source, target = array.reshape(lines, -1), self._out.reshape(lines, -1)
            threads.split(_along, lines, source, *self._matrix, *self._interior, target, work=work)
        return self._out


def _interior(matrix: "scipy.sparse.csr_array", taps: int) -> tuple[int, int, int, Array]:
    """The rows that are all one row, shifted: first, end, the first's first column, and weights.

    The weights are filled up with zeros to whole groups, and no group reads past the line's end.
    """
    rows, columns = matrix.shape
    middle, padded = rows // 2, -(-taps // _GROUP) * _GROUP
    if rows <= 2 * taps:
        return 0, 0, 0, np.zeros(0)
    lead = middle - matrix.indices[matrix.indptr[middle]]
    weights = matrix[[middle]].toarray()[0, middle - lead :][:taps]
    bands = [
        np.pad(matrix.diagonal(i - lead), (max(lead - i, 0), rows))[:rows] for i in range(taps)
    ]
    regular = (np.transpose(bands) == weights).all(axis=1) & (np.diff(matrix.indptr) == taps)
    first = max(lead, int(np.flatnonzero(~regular[:middle]).max(initial=-1)) + 1)
    end = middle + int(np.argmin(np.append(regular[middle:], False)))
    end = max(first, min(end, columns + lead - padded + 1))
    return int(first), int(end), int(first - lead), np.pad(weights, (0, padded - taps))


@kernel
def _across(
    start: int, stop: int, source: Array, bounds: Array, columns: Array, weights: Array, out: Array
) -> None:
    for index in range(start, stop):
        line, row = divmod(index, out.shape[1])
        begin, last = bounds[row], bounds[row + 1] - 1
        for x in range(out.shape[2]):
            out[line, row, x] = 0
        # Five taps at a time, since loading and storing the sum costs more than the arithmetic.
        for i in range(begin, last + 1, 5):
            j, k, m, n = min(i + 1, last), min(i + 2, last), min(i + 3, last), min(i + 4, last)
            a, b, c, d, e = columns[i], columns[j], columns[k], columns[m], columns[n]
            wa, wb, wc = weights[i], weights[j] * (j > i), weights[k] * (k > j)
            wd, we = weights[m] * (m > k), weights[n] * (n > m)
            for x in range(out.shape[2]):
                near = wa * source[line, a, x] + wb * source[line, b, x] + wc * source[line, c, x]
                out[line, row, x] += near + wd * source[line, d, x] + we * source[line, e, x]


@kernel
def _along(
    start: int,
    stop: int,
    source: Array,
    bounds: Array,
    columns: Array,
    weights: Array,
    first: int,
    end: int,
    column: int,
    taps: Array,
    out: Array,
) -> None:
    for line in range(start, stop):
        for border in range(out.shape[1] - (end - first)):
            x = border if border < first else border + end - first
            total = 0.0
            for i in range(bounds[x], bounds[x + 1]):
                total += weights[i] * source[line, columns[i]]
            out[line, x] = total
        inner = out[line, first:end]
        for x in range(len(inner)):
            inner[x] = 0
        for t in range(0, len(taps), _GROUP):
            _add_group(inner, source[line, column + t :], taps[t:])


@kernel
def _add_group(out: Array, row: Array, taps: Array) -> None:
    # Written out, since the compiler vectorises a loop over the taps instead of the one over x.
    a, b, c, d, e = taps[0], taps[1], taps[2], taps[3], taps[4]
    f, g, h, i = taps[5], taps[6], taps[7], taps[8]
    for x in range(len(out)):
        near = a * row[x] + b * row[x + 1] + c * row[x + 2] + d * row[x + 3] + e * row[x + 4]
        out[x] += near + f * row[x + 5] + g * row[x + 6] + h * row[x + 7] + i * row[x + 8]
