"""The arrays and the step of the default solver."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..base.arrays import Array
from ..operators.compiled import axis_weights, volume
from ..operators.grid import Grid
from ..operators.layered import Layered
from . import splitting
from .carries import carry_type
from .systems import DiagonalSystem, LayeredSystem, real_view
from .weights import Weights

_RELAXATION = 1.85


class Admm:
    """Over-relaxed ADMM.

    It works towards the minimum, over f ≥ ``darkest``, of

        Σ (K f − u)² / 2V  +  tv Σ √g |∇f|  +  curvature Σ g² (∇*∇f)² / 2,

    where V is the noise's variance at K f, and g = 1 / (1 + f / knee) eases the penalty on bright
    structure. V and g are taken from the step before. g is 0 on the ``exempt`` range of each axis.
    """

    def __init__(
        self,
        grid: Grid | Layered,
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
        self._system = (
            LayeredSystem(grid, aspect)
            if isinstance(grid, Layered)
            else DiagonalSystem(grid, aspect)
        )
        self.scene = grid.extend(self.data, real_view(self._system.main, grid))
        self.blurred = np.empty_like(self.data)
        self._system.start(self.scene, self.blurred)
        self._data_carries = np.zeros((2, *volume(self.data).shape), grid.dtype)
        self._bound = np.zeros(volume(self.scene).shape, grid.dtype)
        self._carries = np.zeros((1 + data.ndim, *self._bound.shape), carry_type(self.scene))
        # With empty carries, the first step must take A f whole.
        self._relaxation = np.array([1, _RELAXATION], grid.dtype)

    @property
    def spare_spectrum(self) -> Array:
        """Free for other work between steps."""
        return self._system.scratch

    def release(self) -> None:
        """Free what is carried from step to step, after the last one."""
        del self._bound, self._carries, self._data_carries

    def advance(self, step_weights: Iterable[float]) -> None:
        grid = self._grid
        weights, relaxation = Weights(*map(self._real, step_weights)), self._relaxation
        # Until the data's turn, their spectrum's memory holds the other reflections.
        shrunk = real_view(self._system.scratch, grid)
        splitting.shrink(
            self.scene,
            self._bound,
            self._carries,
            self._aspect,
            grid.wraps,
            self._exempt,
            weights,
            self._darkest,
            relaxation,
            out=shrunk,
        )
        splitting.fit_data(
            self.blurred,
            self._data_carries,
            self.data,
            self._observed,
            self._variance,
            weights.data_split,
            relaxation,
        )
        self._system.solve(shrunk, self.scene, self.blurred, weights, relaxation[1])
        relaxation[0] = _RELAXATION
