"""A filter that mixes the planes of a stack, with one matrix for each ring of frequencies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import uintp

from ..base import threads
from ..base.arrays import Array
from .compiled import kernel
from .products import WIDTH, chunk_of, load, padded, weighted_sum
from .rings import Rings


@dataclass
class RingMatrices:
    """A matrix is 0 beyond its band about the diagonal. Only the first ``count`` pass any light."""

    rings: Rings
    matrices: Array
    bands: Array
    count: int

    def __post_init__(self) -> None:
        # A stack's spectrum ends where the light does.
        self.passed = self.rings.leading(int(self.rings.edges[self.count]))

    def multiply(self, spectrum: Array, adjoint: bool = False) -> Array:
        """In place, on a spectrum with as many rows as a matrix's longer side."""
        matrices = self.matrices.conj().transpose(0, 2, 1) if adjoint else self.matrices
        self.over_groups(_multiply, self.count, matrices, self.bands, spectrum.view("f4"))
        return spectrum[: matrices.shape[1]]

    def over_groups(self, groups_kernel: Callable[..., None], count: int, *others: Any) -> None:
        """Run ``groups_kernel(start, stop, groups, edges, ...)`` on the first so many groups."""
        # Shuffled, so that any range of them is about as much work as another.
        groups, edges = np.random.default_rng(0).permutation(count), self.rings.edges
        work = 2 * int(edges[-1]) * self.matrices.shape[2]
        threads.split(groups_kernel, count, groups, edges, *others, work=work)


@kernel
def _multiply(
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
    x, total = chunk_of(columns), chunk_of(1)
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
