"""Richardson-Lucy with momentum, the method that microscopists know."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..base.arrays import Array, Shape
from ..base.parameters import parameter
from ..base.progress import Report
from ..operators.grid import Grid, grid_shape
from .base import Method, Problem, Steps
from .held_out import HeldOut

_MOST_STEPS = 150
# Where the held-out voxels are too few to choose.
_USUAL_STEPS = 12


@dataclass(frozen=True)
class RichardsonLucy(Method):
    """Richardson-Lucy with momentum, stopped where it predicts held-out voxels best.

    p = f + (k − 1)/(k + 2) (f − f_previous), then f ← p K*(u / K p) / K*1, on the light above the
    camera's offset.
    """

    name: ClassVar[str] = "rl"
    label: ClassVar[str] = "Richardson-Lucy"
    layered_arrays: ClassVar[int] = 6

    steps: int | None = parameter(None, 1, 10**5, "More steps are sharper, and noisier.")

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        return 4 * (7 * math.prod(grid_shape(psf, shape, boundary)) + 5 * math.prod(shape))

    def most_steps(self) -> int:
        return self.steps or _MOST_STEPS

    def settle(self, sample: Problem, report: Report) -> Self:
        if self.steps:
            return self
        held_out = HeldOut(sample)
        steps = held_out.trial(self, report).steps if held_out.sound else _USUAL_STEPS
        return replace(self, steps=steps)

    def iterate(self, problem: Problem) -> Steps:
        from .ascent import Ascent, zero_level

        grid = problem.layered() or Grid(
            np.maximum(problem.psf, 0), problem.data.shape, problem.boundary, np.float32
        )
        zero = zero_level(problem)
        # A blurred start: noise that is there from the outset is never removed.
        start = np.maximum(problem.target - zero, 0, dtype=np.float32)
        start = grid.extend(grid.forward(grid.extend(start)))
        steps = Ascent(grid, problem, start, zero, problem.darkest - zero).steps()
        last = self.most_steps()
        yield from itertools.islice(steps, last)
        yield replace(next(steps), stop=f"Stopped at step {last}, as set for this image.")
