"""The arrays and the step of the default solver."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..base.arrays import Array
from ..operators.compiled import axis_weights, volume
from ..operators.grid import Grid
from ..operators.layered import Layered
from . import splitting
from .carries import carry_type
from .enlarging import enlarged
from .systems import DiagonalSystem, LayeredSystem, real_view
from .weights import Weights

_RELAXATION = 1.85


class Admm:
    """Over-relaxed ADMM.

    It works towards the minimum, over f ≥ ``darkest``, of

        Σ (K f − u)² / 2V  +  tv Σ √g |∇f|  +  curvature Σ g² (∇*∇f)² / 2,

    where V is the noise's variance at K f, and g = 1 / (1 + f / knee) eases the penalty on bright
    structure. V and g are taken from the step before. g is 0 on the ``exempt`` range of each axis.

    ``coarser`` is a solver of the same problem on binned pixels, to go on from. It is used up.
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
        coarser: "Admm | None" = None,
    ) -> None:
        self._grid, self._observed, self._real = grid, observed, grid.dtype.type
        self.data = np.ascontiguousarray(data, grid.dtype)
        self._aspect = axis_weights(aspect, grid.dtype)
        self._variance, self._darkest = np.array(variance, grid.dtype), self._real(darkest)
        self._exempt = np.array([(0, 0)] * (3 - len(exempt)) + list(exempt))
        if coarser:
            del coarser._system, coarser._grid, coarser.data, coarser.blurred
        self._system: LayeredSystem | DiagonalSystem = (
            LayeredSystem(grid, aspect)
            if isinstance(grid, Layered)
            else DiagonalSystem(grid, aspect)
        )
        self.scene = real_view(self._system.main, grid)
        self.blurred: Array = np.empty_like(self.data)
        self._data_carries = np.zeros((2, *volume(self.data).shape), grid.dtype)
        self._bound = np.zeros(volume(self.scene).shape, grid.dtype)
        self._carries = np.zeros((1 + data.ndim, *self._bound.shape), carry_type(self.scene))
        # With empty carries, the first step must take A f whole. Enlarged ones are a little off,
        # and over-relaxation would let that swing from step to step, most of all at the borders.
        self._relaxation = np.array((_RELAXATION, 1) if coarser else (1, _RELAXATION), grid.dtype)
        if coarser:
            self._go_on_from(coarser)
        else:
            self._system.start(grid.extend(self.data, self.scene), self.blurred, smooth=True)

    def _go_on_from(self, coarser: "Admm") -> None:
        whole, caused = self._data_carries
        for pair in (
            (coarser.scene, self.scene),
            (coarser._bound, self._bound),
            (coarser._data_carries[1], caused),
            *zip(coarser._carries, self._carries, strict=True),
        ):
            enlarged(*pair, self.data.shape)
        coarser.release()
        del coarser.scene
        self._system.start(self.scene, self.blurred, smooth=False)
        np.multiply(self.blurred, 1 - _RELAXATION, out=whole)
        whole += caused

    @property
    def spare_spectrum(self) -> Array:
        """Free for other work between steps."""
        return self._system.scratch

    def gradient_norm(self) -> float:
        """‖K*(K f − u)‖₁."""
        spare = self.spare_spectrum
        return self._grid.gradient_norm(self.blurred, self.data, self._observed, spare)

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
        relaxation[:] = relaxation[1], _RELAXATION
