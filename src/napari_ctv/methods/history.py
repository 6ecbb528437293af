"""The paper's convergence curves, sampled evenly in log k so that they cost little."""

import math

import numpy as np

from ..base.arrays import Array
from ..measures.metrics import psnr
from .base import Problem, Step


class History:
    """Collects ``curves``, with sums in the input's units, which are ``level`` per unit here.

    ``reference`` and the ``peak`` of its PSNR, by default its range, are on the problem's scale.
    """

    def __init__(
        self, problem: Problem, level: float, reference: Array | None, peak: float | None
    ) -> None:
        self._problem, self._level, self._reference, self._peak = problem, level, reference, peak
        names = ["step", "tv", "curvature", "gradient", "change"]
        self.curves: dict[str, list[float]] = {name: [] for name in names}
        if reference is not None:
            self.curves["psnr"] = []
        self._due = 1
        self._previous: Array | None = None

    def see(self, k: int, most: int, step: Step, last: bool) -> None:
        if k and (k == self._due or last):
            previous = step.previous() if step.previous else self._previous
            if previous is not None:
                self._record(k, step, previous)
            self._previous = None
            # A sample costs about one step, so a short run can afford fewer of them.
            growth = most ** (1 / min(40, max(3, most // 10)))
            self._due = min(max(k + 1, math.ceil(k * growth)), most)
        if k + 1 == self._due and not step.previous and not last:
            self._previous = step.estimate().copy()

    def _record(self, k: int, step: Step, previous: Array) -> None:
        from ..operators.gradient import SMOOTHING, curvature

        problem, curves = self._problem, self.curves
        curves["step"].append(k)
        curves["gradient"].append(step.gradient() * self._level)
        estimate = np.ascontiguousarray(step.estimate())
        work = np.subtract(estimate, previous, dtype=estimate.dtype)
        curves["change"].append(float(np.abs(work, out=work).sum()) * self._level)
        wrap, smoothing = problem.model.boundary == "periodic", SMOOTHING / problem.grey
        curves["tv"].append(
            curvature(estimate, problem.model.aspect, wrap, smoothing, work) * self._level
        )
        curves["curvature"].append(float(np.abs(work, out=work).sum()))
        if self._reference is not None:
            curves["psnr"].append(psnr(estimate, self._reference, data_range=self._peak))
