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
from .base import Method, Problem, Step, Steps
from .held_out import HeldOut

_MOST_STEPS = 150
# Where the held-out voxels are too few to choose.
_USUAL_STEPS = 12
# The least light, as a share of the peak: a voxel at zero could never brighten again.
_GLIMMER = 1e-7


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
        from ..solvers.multiplicative import extrapolate, relative_misfit, scale

        grid = problem.layered() or Grid(
            np.maximum(problem.psf, 0), problem.data.shape, problem.boundary, np.float32
        )
        # Light counts from under the scene's bound, or cutting off the noise there would add some.
        zero = max(problem.noise.silent_level, problem.darkest - 4 * problem.noise.deviation(0))
        zero = min(zero, problem.darkest)
        least = problem.darkest - zero + _GLIMMER
        light = np.maximum(problem.target - zero, 0, dtype=np.float32)
        seen = np.ones(light.shape, bool) if problem.observed is None else problem.observed
        spare, work = grid.empty_spectrum(), np.empty_like(light)
        # The margin is seen faintly, and would take wild steps if it were made up for in full.
        gains = 1 / np.maximum(grid.adjoint(seen.astype(np.float32), spare=spare), 0.05)
        # A blurred start: noise that is there from the outset is never removed.
        scene = grid.extend(grid.forward(grid.extend(light), work, spare))
        previous, pull = scene.copy(), grid.empty()

        def prediction() -> Array:
            return grid.forward(scene, work, spare) + zero

        state = Step(
            estimate=lambda: np.maximum(scene[grid.inside] + zero, problem.darkest),
            prediction=prediction,
            gradient=lambda: grid.gradient_norm(prediction(), problem.target, seen, spare),
        )
        yield state
        for k in itertools.count(1):
            extrapolate(previous, scene, (k - 1) / (k + 2), least)
            relative_misfit(grid.forward(previous, work, spare), light, seen, _GLIMMER)
            scale(previous, grid.adjoint(work, pull, spare), gains)
            scene, previous = previous, scene
            done = k == self.most_steps()
            yield replace(
                state,
                stop=f"Stopped at step {k}, as set for this image." if done else None,
            )
