"""The arrays and the step of the default solver."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..base.arrays import Array
from ..operators.compiled import axis_weights, volume
from ..operators.grid import Grid
from . import splitting
from .weights import Weights

_RELAXATION = 1.85


class Admm:
    """Over-relaxed ADMM on a grid. A step costs four real FFTs, two of them pruned.

    It works towards the minimum, over f ≥ ``darkest``, of

        Σ (K f − u)² / 2V  +  tv Σ √g |∇f|  +  curvature Σ g² (∇*∇f)² / 2,

    where V is the noise's variance at K f, and g = 1 / (1 + f / knee) eases the penalty on bright
    structure. V and g are taken from the step before. g is 0 on the ``exempt`` range of each axis.
    """

    def __init__(
        self,
        grid: Grid,
        data: Array,
        observed: Array | None,
        aspect: Sequence[float],
        variance: Sequence[float] | Array,
        darkest: float,
        exempt: Sequence[tuple[int, int]] = (),
    ) -> None:
        self._grid, self._observed, self._real = grid, observed, grid.dtype.type
        self.data = np.ascontiguousarray(data, grid.dtype)
        self._aspect = axis_weights(aspect, grid.dtype)
        self._variance, self._darkest = np.array(variance, grid.dtype), self._real(darkest)
        self._exempt = np.array([(0, 0)] * (3 - len(exempt)) + list(exempt))
        self._laplacian = grid.laplacian(aspect)
        self._spectra = grid.empty_spectrum(), grid.empty_spectrum()
        self.scene, self.blurred = grid.extend(self.data), np.empty_like(self.data)
        # A slightly smoothed start: the first weights must not be taken from noise.
        spectrum = grid.to_spectrum(self.scene, self._spectra[0])
        for term in self._laplacian:
            spectrum *= np.exp(-term)
        self._free = np.multiply(spectrum, grid.transfer, out=self._spectra[1]).copy()
        self._from_spectra()
        self._data_carries = np.zeros((2, *volume(self.data).shape), grid.dtype)
        self._carries = np.zeros((2 + data.ndim, *volume(self.scene).shape), grid.dtype)
        # With empty carries, the first step must take A f whole.
        self._relaxation = np.array([1, _RELAXATION], grid.dtype)

    @property
    def spare_spectrum(self) -> Array:
        """Free for other work between steps."""
        return self._spectra[0]

    def advance(self, step_weights: Iterable[float]) -> None:
        grid, (prior, data) = self._grid, self._spectra
        weights, relaxation = Weights(*map(self._real, step_weights)), self._relaxation
        # Until the data's turn, their spectrum's memory holds the other reflections.
        shrunk = data.view(grid.dtype).ravel()[: self.scene.size].reshape(grid.shape)
        splitting.shrink(
            self.scene,
            self._carries,
            self._aspect,
            grid.wrap,
            self._exempt,
            weights,
            self._darkest,
            relaxation,
            out=shrunk,
        )
        grid.to_spectrum(shrunk, prior)
        splitting.fit_data(
            self.blurred,
            self._data_carries,
            self.data,
            self._observed,
            self._variance,
            weights.data_split,
            relaxation,
        )
        grid.to_spectrum(self.blurred, data)
        splitting.solve(
            prior, data, self._free, grid.transfer, self._laplacian, weights, relaxation[1]
        )
        self._from_spectra()
        relaxation[0] = _RELAXATION

    def _from_spectra(self) -> None:
        self._grid.from_spectrum(self._spectra[0], self.scene)
        self._grid.from_spectrum(self._spectra[1], self.blurred)
