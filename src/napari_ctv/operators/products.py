"""Small matrices times many columns of a spectrum, a cache-sized chunk at a time.

BLAS would start threads of its own inside ours. A chunk is flat, with rows of a length that is
known when compiling and with unsigned indices, so that the compiler vectorises along its rows.
"""

import numpy as np
from numpy import uintp

from ..base.arrays import Array
from .compiled import kernel

WIDTH = 96


@kernel
def load(chunk: Array, spectrum: Array, rows: int, column: int, width: int) -> None:
    for row in range(rows):
        for c in range(width):
            chunk[uintp(row * WIDTH + c)] = spectrum[uintp(row), uintp(column + c)]


@kernel
def padded(width: int) -> int:
    """Whole vectors leave no scalar remainder."""
    return (width + 31) // 32 * 32


@kernel
def weighted_sum(
    out: Array, matrix: Array, row: int, first: int, last: int, x: Array, width: int
) -> None:
    """out = Σ matrix[row, j] · (row j of the chunk x), for j from ``first`` to before ``last``."""
    first, last = max(first, 0), min(last, matrix.shape[1])
    for c in range(width):
        out[uintp(c)] = 0
    for j in range(first, last - 7, 8):
        a0, a1, a2, a3 = matrix[row, j], matrix[row, j + 1], matrix[row, j + 2], matrix[row, j + 3]
        a4, a5 = matrix[row, j + 4], matrix[row, j + 5]
        a6, a7 = matrix[row, j + 6], matrix[row, j + 7]
        for c in range(width):
            at = j * WIDTH + c
            low = a0 * x[uintp(at)] + a1 * x[uintp(at + WIDTH)]
            low += a2 * x[uintp(at + 2 * WIDTH)] + a3 * x[uintp(at + 3 * WIDTH)]
            high = a4 * x[uintp(at + 4 * WIDTH)] + a5 * x[uintp(at + 5 * WIDTH)]
            high += a6 * x[uintp(at + 6 * WIDTH)] + a7 * x[uintp(at + 7 * WIDTH)]
            out[uintp(c)] += low + high
    for j in range(last - max(last - first, 0) % 8, last):
        a0 = matrix[row, j]
        for c in range(width):
            out[uintp(c)] += a0 * x[uintp(j * WIDTH + c)]


@kernel
def multiply(
    start: int,
    stop: int,
    groups: Array,
    edges: Array,
    matrices: Array,
    bands: Array,
    spectrum: Array,
) -> None:
    """In place, each group's columns of a real ``spectrum`` become its matrix times them."""
    rows, columns = matrices.shape[1:]
    x, total = np.zeros(columns * WIDTH, np.float32), np.zeros(WIDTH, np.float32)
    for group in groups[start:stop]:
        matrix, band = matrices[group].copy(), bands[group]
        for column in range(2 * edges[group], 2 * edges[group + 1], WIDTH):
            width = min(WIDTH, 2 * edges[group + 1] - column)
            load(x, spectrum, columns, column, width)
            for row in range(rows):
                middle = row + (columns - rows) // 2
                weighted_sum(total, matrix, row, middle - band, middle + band + 1, x, padded(width))
                for c in range(width):
                    spectrum[uintp(row), uintp(column + c)] = total[uintp(c)]
