"""ADMM's linear step along z, by a banded Cholesky factor for each group of lateral frequencies.

Within a group the lateral Laplacian λ varies a little. The matrix takes its largest value Λ, and
the right side makes up the difference from the last f. That is a proximal term in ADMM, which
leaves its solution as it is.
"""

import numpy as np
from numpy import uintp

from ..base import threads
from ..base.arrays import Array
from ..operators.compiled import kernel
from ..operators.products import WIDTH, ask_for_next, chunk_of, load, padded, weighted_sum
from ..operators.ring_matrices import RingMatrices
from .model import ForwardModel, NormalSolver, Rho


class BandedSolver(NormalSolver):
    def __init__(self, model: ForwardModel, blur: RingMatrices) -> None:
        super().__init__(model)
        self._blur, self._along_z = blur, float(model.aspect[0]) ** 2
        groups, _, layers = blur.matrices.shape
        self._grams = np.zeros((groups, layers, layers), np.result_type(blur.matrices, float))
        blur.over_groups(_gram, groups, blur.matrices, blur.bands, self._grams)

    def start(self, smooth: bool) -> None:
        blur, rings = self._blur, self._blur.rings
        self._last = rings.forward(self.scene, np.empty_like(self.spare))
        smoothing, passed = np.exp(-rings.laplacian), np.s_[:, : rings.edges[blur.count]]
        if smooth:
            threads.in_slabs(lambda slab: np.multiply(slab, smoothing, out=slab), self._last)
        threads.in_slabs(np.copyto, self.spare[passed], self._last[passed])
        self._free = blur.multiply(self.spare)[passed].copy()
        self._finish()

    def solve(self, rho: Rho, relaxation: float) -> None:
        blur = self._blur
        prior = blur.rings.forward(self.prior, self._main)
        data = blur.passed.forward(self.blurred, self.spare)
        spectra = (one.view("f4") for one in (prior, data, self._free, self._last))
        system = blur.matrices, blur.bands, self._grams, blur.rings.laplacian, self._along_z
        blur.over_groups(_solve, len(blur.matrices), *system, *spectra, rho, relaxation)
        self._finish()

    def _finish(self) -> None:
        self._blur.rings.inverse(self._last, self.scene)
        self._blur.passed.inverse(self.spare, self.blurred)


@kernel
def _gram(
    start: int, stop: int, groups: Array, edges: Array, matrices: Array, bands: Array, out: Array
) -> None:
    """The lower half of K*K for each group."""
    planes, layers = matrices.shape[1:]
    for group in groups[start:stop]:
        for plane in range(planes):
            middle = plane + (layers - planes) // 2
            first, last = max(middle - bands[group], 0), min(middle + bands[group] + 1, layers)
            for i in range(first, last):
                entry = np.float64(1) * np.conj(matrices[group, plane, i])
                for j in range(first, i + 1):
                    out[group, i, uintp(j)] += entry * matrices[group, plane, uintp(j)]


@kernel
def _solve(
    start: int,
    stop: int,
    groups: Array,
    edges: Array,
    matrices: Array,
    bands: Array,
    grams: Array,
    laplacian: Array,
    along_z: float,
    prior: Array,
    data: Array,
    free: Array,
    last: Array,
    rho: Rho,
    relaxation: float,
) -> None:
    """As `diagonal.solve`, on real views of the spectra. f's is left in ``last``."""
    planes, layers = matrices.shape[1:]
    rim = (layers - planes) // 2
    x, v = chunk_of(layers), chunk_of(planes)
    total, own, beside = chunk_of(1), chunk_of(1), chunk_of(1)
    work, factor = np.zeros_like(grams[0]), np.zeros((layers, layers), matrices.dtype)
    for group in groups[start:stop]:
        band, wide = bands[group], max(2 * bands[group], 2)
        largest = laplacian[edges[group] : edges[group + 1]].max()
        _factorise(grams[group], wide, largest, along_z, rho, work, factor)
        matrix, adjoint = matrices[group], np.conj(matrices[group].T.copy())
        for column in range(2 * edges[group], 2 * edges[group + 1], WIDTH):
            width = min(WIDTH, 2 * edges[group + 1] - column)
            lanes = padded(width)
            for c in range(width):
                actual = laplacian[(column + c) // 2]
                own[c] = (largest - actual) * (rho.gradient + rho.curvature * (largest + actual))
                beside[c] = (largest - actual) * 2 * rho.curvature * along_z
            # Where the microscope passes nothing, no plane takes part.
            seen = planes if column < free.shape[1] else 0
            load(v, data, seen, column, width)
            for i in range(seen):
                ask_for_next(free, i, column)
                for c in range(width):
                    v[uintp(i * WIDTH + c)] += free[uintp(i), uintp(column + c)]
            if width < WIDTH:
                x[:] = 0
            for i in range(layers):
                ask_for_next(prior, i, column)
                ask_for_next(last, i, column)
                end = min(i - rim + band + 1, seen)
                weighted_sum(total, adjoint, i, i - rim - band, end, v, lanes)
                above, below = uintp(max(i - 1, 0)), uintp(min(i + 1, layers - 1))
                for c in range(width):
                    at = uintp(column + c)
                    old = last[uintp(i), at]
                    bend = old + old - last[above, at] - last[below, at]
                    right = prior[uintp(i), at] + rho.data * total[uintp(c)]
                    x[uintp(i * WIDTH + c)] = right + own[uintp(c)] * old + beside[uintp(c)] * bend
            _substitute(factor, wide, x, total, lanes)
            for i in range(layers):
                for c in range(width):
                    last[uintp(i), uintp(column + c)] = x[uintp(i * WIDTH + c)]
            for i in range(seen):
                weighted_sum(total, matrix, i, i + rim - band, i + rim + band + 1, x, lanes)
                for c in range(width):
                    at = uintp(column + c)
                    data[uintp(i), at] = total[uintp(c)]
                    free[uintp(i), at] += relaxation * (total[uintp(c)] - free[uintp(i), at])


@kernel
def _factorise(
    gram: Array,
    band: int,
    lateral: float,
    along_z: float,
    rho: Rho,
    work: Array,
    factor: Array,
) -> None:
    """``factor`` gets L below its diagonal, L* above it, and 1 / L on it."""
    layers = len(gram)
    for i in range(layers):
        first = max(i - band, 0)
        for j in range(first, i + 1):
            entry = rho.data * gram[i, j]
            if i - j <= 2:
                entry += _penalty(i, j, layers, lateral, along_z, rho)
            for k in range(first, j):
                entry -= work[uintp(i), uintp(k)] * np.conj(work[uintp(j), uintp(k)])
            work[i, j] = entry * work[j, j].real if j < i else 1 / np.sqrt(entry.real)
            factor[i, j], factor[j, i] = work[i, j], np.conj(work[i, j])


@kernel
def _penalty(i: int, j: int, layers: int, lateral: float, along_z: float, rho: Rho) -> float:
    """An entry of ρ_z D + ρ_c D² + ρ_p, where D is ∇*∇ at one lateral frequency."""
    squared = 0.0
    for k in range(max(i - 1, 0), min(i + 2, layers)):
        squared += _bend(i, k, layers, lateral, along_z) * _bend(k, j, layers, lateral, along_z)
    entry = rho.gradient * _bend(i, j, layers, lateral, along_z)
    return entry + rho.curvature * squared + rho.bound * (i == j)


@kernel
def _bend(i: int, j: int, layers: int, lateral: float, along_z: float) -> float:
    if i == j:
        return lateral + along_z * (int(i > 0) + int(i < layers - 1))
    return -along_z if abs(i - j) == 1 else 0.0


@kernel
def _substitute(factor: Array, band: int, x: Array, total: Array, lanes: int) -> None:
    """x ← (L L*)⁻¹ x."""
    layers = len(factor)
    for step in range(2 * layers):
        down = step < layers
        i = step if down else 2 * layers - 1 - step
        first, last = (i - band, i) if down else (i + 1, i + 1 + band)
        weighted_sum(total, factor, i, first, last, x, lanes)
        inverse = factor[i, i].real
        for c in range(lanes):
            x[uintp(i * WIDTH + c)] = (x[uintp(i * WIDTH + c)] - total[uintp(c)]) * inverse
