"""The arrays and the update of the paper's explicit iterations."""

import math

import numpy as np

from ..base.arrays import Array
from ..operators.compiled import kernel
from ..operators.gradient import SMOOTHING, curvature
from ..physics.shift_invariant import ShiftInvariant

# A TV step smaller than this changes no float64 on the scale of 0..255.
_NEGLIGIBLE = 1e-18


class Descent:
    """f ← f − a L f − b r, where r is K*(K f − u), or K f − u itself if ``direct``."""

    def __init__(
        self, model: ShiftInvariant, target: Array, observed: Array | None, direct: bool
    ) -> None:
        self.blur, self._direct = model.exact, direct
        self._target, self._observed = np.ascontiguousarray(target, float), observed
        self._aspect, self._wrap = model.aspect, model.boundary == "periodic"
        self.scene = self.blur.extend(target)
        self.previous = self.scene.copy()
        self.gradient = np.zeros_like(self.scene)
        self._measure()

    def advance(self, tv_step: float, data_step: float) -> float:
        """Take one step, and return the 2-norm of the change in K*(K f − u)."""
        new = self.previous
        if tv_step > _NEGLIGIBLE:
            curvature(self.scene, self._aspect, self._wrap, SMOOTHING, out=new)
        else:
            tv_step = 0.0
        pull = self._residual if self._direct else self.gradient
        _move(self.scene.ravel(), tv_step, new.ravel(), data_step, pull.ravel())
        self.scene, self.previous = new, self.scene
        return self._measure()

    def _measure(self) -> float:
        self._residual = self.blur.forward(self.scene)
        if self._observed is not None:
            np.copyto(self._residual, self._target, where=~self._observed)
        squares = _subtract(self._residual.ravel(), self._target.ravel())
        self.misfit = math.sqrt(squares / self._residual.size)
        return math.sqrt(_replace(self.gradient.ravel(), self.blur.adjoint(self._residual).ravel()))


@kernel
def _move(scene: Array, tv_step: float, out: Array, data_step: float, pull: Array) -> None:
    for i in range(len(out)):
        out[i] = scene[i] - tv_step * out[i] - data_step * pull[i]


@kernel
def _subtract(values: Array, other: Array) -> float:
    """Subtract in place, and return the result's sum of squares."""
    total = 0.0
    for i in range(len(values)):
        difference = values[i] - other[i]
        values[i] = difference
        total += difference * difference
    return total


@kernel
def _replace(old: Array, new: Array) -> float:
    """Copy, and return the change's sum of squares."""
    total = 0.0
    for i in range(len(old)):
        total += (new[i] - old[i]) ** 2
        old[i] = new[i]
    return total
