"""Small matrices times many columns of a spectrum, a cache-sized chunk at a time.

BLAS would start threads of its own inside ours. A chunk is flat, and each of its rows is three
values of `lanes`, which hold complex numbers as NumPy does.
"""

import numpy as np
from numpy import uintp

from ..base.arrays import Array
from . import lanes
from .compiled import kernel
from .lanes import SIZE, scaled, times_i_interleaved

WIDTH = 3 * SIZE // 4


@kernel
def chunk_of(rows: int) -> Array:
    """Zeros that begin on a cache line."""
    memory = np.zeros(rows * WIDTH + 16, np.float32)
    skipped = -np.intp(memory.ctypes.data) % 64 // 4
    return memory[skipped : skipped + rows * WIDTH]


@kernel
def ask_for_next(spectrum: Array, row: int, column: int) -> None:
    """A chunk has more rows than the processor follows by itself."""
    at = np.intp(spectrum.ctypes.data) + row * spectrum.strides[0] + 4 * (column + WIDTH)
    for line in range(0, 4 * WIDTH, 64):
        lanes.prefetch(at + line)


@kernel
def load(chunk: Array, spectrum: Array, rows: int, column: int, width: int) -> None:
    for row in range(rows):
        ask_for_next(spectrum, row, column)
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
    a = b = c = lanes.spread(0)
    start, into = np.intp(x.ctypes.data), np.intp(out.ctypes.data)
    # The imaginary parts of a complex matrix go first, and their sum is then turned.
    for imaginary in range(int(np.iscomplexobj(matrix)), -1, -1):
        for j in range(first, last):
            at, entry = start + j * 3 * SIZE, matrix[uintp(row), uintp(j)]
            weight = entry.imag if imaginary else entry.real
            a = a + scaled(lanes.load(at), weight)
            if width > WIDTH // 3:
                b = b + scaled(lanes.load(at + SIZE), weight)
                c = c + scaled(lanes.load(at + 2 * SIZE), weight)
        if imaginary:
            a, b, c = times_i_interleaved(a), times_i_interleaved(b), times_i_interleaved(c)
    lanes.store(into, a)
    lanes.store(into + SIZE, b)
    lanes.store(into + 2 * SIZE, c)
