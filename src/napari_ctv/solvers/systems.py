"""ADMM's linear solve, (ρ_v K*K + ρ_z ∇*∇ + ρ_c (∇*∇)² + ρ_p) f = b, on each kind of space.

Each system has two spectra. ``main`` holds the scene, which a solve no longer needs, and
``scratch`` is free between steps.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..base import threads
from ..base.arrays import Array
from ..operators.grid import Grid, Space
from ..operators.layered import Layered
from . import along_z, splitting
from .weights import Weights


def real_view(spectrum: Array, space: Space) -> Array:
    """A scene in a spectrum's memory."""
    return spectrum.view(space.dtype).ravel()[: math.prod(space.shape)].reshape(space.shape)


class DiagonalSystem:
    """One division for each frequency. A step costs four real FFTs, two of them pruned."""

    def __init__(self, grid: Grid, aspect: Sequence[float]) -> None:
        self._grid, self._laplacian = grid, grid.laplacian(aspect)
        self.main, self.scratch = grid.empty_spectrum(), grid.empty_spectrum()

    def start(self, scene: Array, blurred: Array, smooth: bool) -> None:
        """Blur the scene. Smoothing it a little keeps the first weights from following noise."""
        spectrum = self._grid.to_spectrum(scene, self.scratch)
        for term in self._laplacian * smooth:
            spectrum *= np.exp(-term)
        self._free = np.multiply(spectrum, self._grid.transfer, out=self.main).copy()
        self._finish(scene, blurred)

    def solve(
        self, shrunk: Array, scene: Array, blurred: Array, weights: Weights, relaxation: float
    ) -> None:
        """From what `shrink` left in ``shrunk`` and `fit_data` in ``blurred``, to f and K f."""
        grid = self._grid
        prior, data = grid.to_spectrum(shrunk, self.main), grid.to_spectrum(blurred, self.scratch)
        splitting.solve(
            prior, data, self._free, grid.transfer, self._laplacian, weights, relaxation
        )
        self._finish(scene, blurred)

    def _finish(self, scene: Array, blurred: Array) -> None:
        self._grid.from_spectrum(self.main, blurred)
        self._grid.from_spectrum(self.scratch, scene)


class LayeredSystem:
    """One small system along z for each group of lateral frequencies."""

    def __init__(self, space: Layered, aspect: Sequence[float]) -> None:
        self._space, self._along_z = space, float(aspect[0]) ** 2
        self.main, self.scratch = space.empty_spectrum(), space.empty_spectrum()
        self._grams = np.zeros((len(space.matrices), space.shape[0], space.shape[0]))
        space.over_groups(along_z.gram, space.matrices, space.bands, self._grams)

    def start(self, scene: Array, blurred: Array, smooth: bool) -> None:
        rings = self._space.rings
        self._last = rings.forward(scene, self._space.empty_spectrum())
        smoothing, passed = np.exp(-rings.laplacian), np.s_[:, : self._space.passed_count]
        if smooth:
            threads.in_slabs(lambda slab: np.multiply(slab, smoothing, out=slab), self._last)
        threads.in_slabs(np.copyto, self.scratch[passed], self._last[passed])
        self._free = self._space.blur_spectrum(self.scratch)[passed].copy()
        self._finish(scene, blurred)

    def solve(
        self, shrunk: Array, scene: Array, blurred: Array, weights: Weights, relaxation: float
    ) -> None:
        space, rings = self._space, self._space.rings
        prior, data = rings.forward(shrunk, self.main), space.passed.forward(blurred, self.scratch)
        spectra = tuple(one.view("f4") for one in (prior, data, self._free, self._last))
        operator = space.matrices, space.bands, self._grams
        space.over_groups(
            along_z.solve, *operator, rings.laplacian, self._along_z, *spectra, weights, relaxation
        )
        self._finish(scene, blurred)

    def _finish(self, scene: Array, blurred: Array) -> None:
        self._space.rings.inverse(self._last, scene)
        self._space.passed.inverse(self.scratch, blurred)
