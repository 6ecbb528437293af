"""Sums of whole arrays for conjugate gradients: no temporaries, the same on any thread count."""

import numpy as np

from ..base.arrays import Array
from ..operators.compiled import kernel, over_rows, volume


def dot(first: Array, second: Array) -> float:
    """Σ first · second."""
    row_sums = np.empty(first.size // first.shape[-1])
    over_rows(_dot, first, volume(second), row_sums)
    return float(row_sums.sum())


def combine(target: Array, kept: float, other: Array, added: float) -> None:
    """target ← kept · target + added · other."""
    real = target.dtype.type
    over_rows(_combine, target, real(kept), volume(other), real(added))


@kernel
def _dot(start: int, stop: int, first: Array, second: Array, row_sums: Array) -> None:
    for index in range(start, stop):
        z, y = divmod(index, first.shape[1])
        left, right = first[z, y], second[z, y]
        total = 0.0
        for x in range(len(left)):
            total += np.float64(left[x]) * right[x]
        row_sums[index] = total


@kernel
def _combine(start: int, stop: int, target: Array, kept: float, other: Array, added: float) -> None:
    for index in range(start, stop):
        z, y = divmod(index, target.shape[1])
        row, source = target[z, y], other[z, y]
        for x in range(len(row)):
            row[x] = kept * row[x] + added * source[x]
