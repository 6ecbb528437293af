"""Convolution with a separable PSF, row by row, which is quicker than FFTs for a small one."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..base.arrays import Array
from .compiled import kernel, over_rows, volume
from .extent import profile_along

# The taps that one pass along a row takes; their weights stay in registers.
_DOWN, _ALONG = 5, 9
_SAME = np.ones(1), np.zeros(1, int)


def factors(psf: Array) -> list[Array] | None:
    """The profiles whose outer product is the PSF (of sum 1), if there are such."""
    profiles = [profile_along(psf, axis) for axis in range(psf.ndim)]
    error = np.abs(reduce(np.multiply.outer, profiles) - psf).max()
    return profiles if error <= 1e-13 * psf.max() else None


def correlate(array: Array, taps: Sequence[Array], sources: Sequence[Array]) -> Array:
    """The valid correlation of ``array[np.ix_(*sources)]``, in which a source of −1 reads 0.

    Each axis's sources count up through the array, with a rim of equal length at both ends.
    """
    *z, y, x = [_SAME] * (array.ndim == 1) + list(zip(taps, sources, strict=True))
    result = _filtered(volume(np.ascontiguousarray(array, float)), *y, *x)
    sides = result.shape[1:][-array.ndim :]
    if not z:
        return result.reshape(sides)
    return _filtered(result.reshape(1, len(result), -1), *z[0], *_SAME).reshape(-1, *sides)


def _filtered(planes: Array, down: Array, rows: Array, along: Array, columns: Array) -> Array:
    width = len(columns) - len(along) + 1 if along[1:].size else planes.shape[2]
    out = np.empty((len(planes), len(rows) - len(down) + 1, width))
    over_rows(_filter, out, planes, down, rows, along, columns)
    return out


@kernel
def _filter(
    start: int,
    stop: int,
    out: Array,
    planes: Array,
    down: Array,
    rows: Array,
    along: Array,
    columns: Array,
) -> None:
    width, rim = planes.shape[2], max(len(columns) - planes.shape[2], 0) // 2
    # Taps are filled up with zeros to whole passes.
    taps, weights = np.concatenate((along, np.zeros(_ALONG))), np.zeros(len(down) + _DOWN)
    read, wide = np.zeros(len(weights), np.uintp), np.zeros(width + 2 * rim + _ALONG)
    for index in range(start, stop):
        z, y = divmod(index, out.shape[1])
        line = wide[rim : rim + width] if len(along) > 1 else out[z, y]
        for i in range(len(down)):
            read[i], weights[i] = max(rows[y + i], 0), down[i] * (rows[y + i] >= 0)
        line[:] = 0
        for i in range(0, len(down), _DOWN):
            _add_rows(line, planes[z], read[i:], weights[i:])
        if len(along) > 1:
            for i in range(2 * rim):
                x = i if i < rim else i + width
                wide[x] = line[columns[x]] if columns[x] >= 0 else 0
            out[z, y] = 0
            for i in range(0, len(along), _ALONG):
                _add_shifts(out[z, y], wide[i:], taps[i:])


@kernel
def _add_rows(out: Array, plane: Array, rows: Array, weights: Array) -> None:
    a, b, c, d, e = weights[0], weights[1], weights[2], weights[3], weights[4]
    i, j, k, m, n = rows[0], rows[1], rows[2], rows[3], rows[4]
    for x in range(plane.shape[1]):
        near = a * plane[i, x] + b * plane[j, x] + c * plane[k, x]
        out[x] += near + d * plane[m, x] + e * plane[n, x]


@kernel
def _add_shifts(out: Array, row: Array, taps: Array) -> None:
    # Written out, since the compiler vectorises a loop over the taps instead of the one over x.
    a, b, c, d, e = taps[0], taps[1], taps[2], taps[3], taps[4]
    f, g, h, i = taps[5], taps[6], taps[7], taps[8]
    for x in range(len(out)):
        near = a * row[x] + b * row[x + 1] + c * row[x + 2] + d * row[x + 3] + e * row[x + 4]
        out[x] += near + f * row[x + 5] + g * row[x + 6] + h * row[x + 7] + i * row[x + 8]
