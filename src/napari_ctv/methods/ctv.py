"""The default method: controlled total variation, accelerated, with its own schedule and stop."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..arrays import Array, Shape
from ..operators.grid import Grid, grid_boundary, grid_shape
from ..parameters import parameter
from ..progress import Report
from . import schedule
from .base import Method, Problem, Step, Steps
from .held_out import HeldOut


@dataclass(frozen=True)
class CTV(Method):
    """Controlled total variation: the penalty fades while the data is fitted."""

    name: ClassVar[str] = "ctv"
    label: ClassVar[str] = "CTV"
    plane_denoiser: ClassVar[str | None] = "owf"

    steps: int | None = parameter(
        None, 1, 200, "More steps fade the penalty further: sharper, and noisier."
    )
    smoothness: float | None = parameter(
        None, 0, 1, "0 suits points and fibres, 1 suits soft, dense specimens."
    )

    def boundary(self, psf: Array, asked: str) -> str:
        return grid_boundary(psf, asked)

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        return 4 * (
            (8 + len(shape)) * math.prod(grid_shape(psf, shape, boundary)) + 3 * math.prod(shape)
        )

    def most_steps(self) -> int:
        return self.steps or schedule.STEPS

    def settle(self, sample: Problem, report: Report) -> Self:
        method = replace(self, smoothness=self.smoothness or 0.0)
        if not sample.noise:
            return replace(method, steps=self.steps or 70)
        steps = self.steps or max(1, int(np.argmin(HeldOut(sample).scores(method, report, 0.2))))
        return replace(method, steps=steps)

    def iterate(self, problem: Problem) -> Steps:
        from ..operators.admm import Admm

        noise = problem.noise
        peak = noise.deviation(1.0)
        grid = Grid(
            problem.psf, problem.data.shape, problem.boundary, np.float32 if noise else float
        )
        variance = (
            np.divide([noise.gain, noise.variance, noise.least_variance], peak**2)
            if noise
            else (0, 1, 1)
        )
        solver = Admm(
            grid, problem.target, problem.observed, problem.aspect, variance, problem.darkest
        )
        masked = problem.observed is not None or grid.shape != problem.data.shape
        state = Step(
            estimate=lambda: np.maximum(solver.scene[grid.inside], problem.darkest),
            prediction=lambda: solver.blurred[grid.inside],
            gradient=lambda: grid.gradient_norm(
                solver.blurred[grid.inside], solver.data, problem.observed, solver.spare_spectrum
            ),
        )
        yield state
        for k in itertools.count(1):
            solver.advance(schedule.weights(k - 1, self.smoothness, peak, problem.psf, masked))
            done = k == self.most_steps()
            yield replace(
                state,
                stop=f"Stopped after the {k} steps set for this image's noise." if done else None,
            )
