"""The default method: controlled total variation, accelerated, with its own schedule and stop."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ...base.arrays import Array, Shape
from ...base.parameters import parameter
from ...base.progress import Report
from ...operators.extent import far_margins
from ...operators.grid import Grid, grid_shape
from ...solvers.weights import HALVED_CARRIES_FROM
from ..base import Method, Problem, Step, Steps
from . import schedule
from .choices import settled
from .finishing import balanced, refine, spots_apart
from .head_start import at_full_size, binned_problem, binned_steps

if TYPE_CHECKING:
    from ...operators.layered import Layered
    from ...solvers.admm import Admm


@dataclass(frozen=True)
class CTV(Method):
    """Controlled total variation: a TV penalty fades while the data is fitted.

    Solved by ADMM, with the camera's noise as the likelihood, no negative light, and a curvature
    penalty that fades too. What is left automatic follows from a sample's noise and detail, and
    from how well each choice predicts voxels that were held out.
    """

    name: ClassVar[str] = "ctv"
    label: ClassVar[str] = "CTV"
    plane_denoiser: ClassVar[str | None] = "owf"
    layered_arrays: ClassVar[int] = 9

    steps: int | None = parameter(
        None, 1, 100, "More steps fade the penalty further: sharper, and noisier."
    )
    smoothness: float | None = parameter(
        None, 0, 1, "0 suits points and fibres; 1 suits soft, filled specimens."
    )
    evenness: float | None = parameter(
        None, 0, 1, "0 follows edges and brightness; 1 suits texture that fills the field."
    )
    passes: int | None = parameter(
        None,
        0,
        10,
        "How often the denoiser runs. From 2 on, pure TV takes the place of the schedule that "
        "the other parameters set, and the denoiser also refines its result.",
    )

    spot_steps: int | None = parameter(
        None, 0, 1000, "Richardson-Lucy steps after the fade, on spots alone: they gather points."
    )

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        voxels = math.prod(grid_shape(psf, shape, boundary))
        return 4 * ((7 + len(shape)) * voxels + 2 * math.prod(shape)) - _saved(voxels, len(shape))

    def layered_memory(self, scene: Shape, shape: Shape) -> int:
        return super().layered_memory(scene, shape) - _saved(math.prod(scene), 3)

    def denoises(self) -> bool:
        return self.passes != 0

    def most_steps(self) -> int:
        return self._fade_steps() + (self.spot_steps or 0)

    def settle(self, sample: Problem, report: Report) -> "CTV":
        return settled(self, sample, report)

    def iterate(self, problem: Problem) -> Steps:
        from ...operators.layered import Layered

        noise, shape = problem.noise, problem.data.shape
        rounds = max((self.passes or 0) - 1, 0)
        # The noise at this brightness sets the scale of the data term.
        deviation = noise.deviation(0.4 if rounds else 1.0)
        # The denoiser's refinement needs a transfer function to invert.
        layered = None if rounds else problem.layered()
        grid = layered or Grid(
            problem.psf, shape, problem.boundary, np.float32 if noise or self.spot_steps else float
        )
        if rounds:
            weights = schedule.edges(deviation)
        else:
            gaps = problem.observed is not None or grid.shape != shape
            weights = self._schedule(deviation, problem, gaps)
        relative = np.array([0.0, 1.0, 1.0])
        if noise:
            # Even texture is restored best if bright voxels weigh as much as dark ones.
            even = 0.0 if rounds else self.evenness or 0.0
            variance = np.array([noise.gain, noise.variance, noise.least_variance]) / deviation**2
            relative = even * relative + (1 - even) * variance
        last, solver = self._fade_steps(), None
        first = binned_steps(problem, self.smoothness or 0.0, last) if layered else 0
        if first:
            coarse = binned_problem(problem)
            solver, state = _begun(coarse.layered(), coarse, relative)
            for k in range(first):
                yield at_full_size(state, problem)
                solver.advance(weights(k))
            del coarse, state
        solver, state = _begun(grid, problem, relative, solver)
        for k in range(first, last):
            yield state
            if k < last - rounds or isinstance(grid, Layered):
                solver.advance(weights(k))
            else:
                refine(solver, grid, problem, deviation)
        scene, why = solver.scene, _why(problem, rounds)
        solver.release()
        if self.spot_steps:
            ascent = spots_apart(scene, grid, problem)
            steps = ascent.steps()
            yield from itertools.islice(steps, self.spot_steps)
            state, scene = next(steps), ascent.scene()
            why += f", and {self.spot_steps} more steps gathered the spots"
        yield replace(
            state,
            estimate=cache(lambda: balanced(scene, state.prediction(), grid, problem)),
            stop=f"Stopped at step {self.most_steps()}: {why}.",
        )

    def _fade_steps(self) -> int:
        rounds = max((self.passes or 0) - 1, 0)
        return schedule.EDGE_STEPS + rounds if rounds else self.steps or schedule.PLANE_STEPS

    def _schedule(self, noise: float, problem: Problem, gaps: bool) -> schedule.Schedule:
        adaptive = schedule.adaptive(
            self.smoothness or 0.0, noise, problem.psf, gaps, schedule.kind_of(problem)
        )
        if not self.evenness or not noise:
            return adaptive
        even, share = schedule.even(noise), self.evenness
        return lambda step: adaptive(step) ** (1 - share) * even(step) ** share


def _begun(
    grid: "Grid | Layered | None", problem: Problem, variance: Array, coarser: "Admm | None" = None
) -> tuple["Admm", Step]:
    """A solver, and the view of its state that serves for all of its steps."""
    from ...solvers.admm import Admm

    assert grid is not None
    exempt = far_margins(problem.psf, problem.data.shape, grid.shape)[not isinstance(grid, Grid) :]
    data, observed, darkest, inside = problem.target, problem.observed, problem.darkest, grid.inside
    solver = Admm(grid, data, observed, problem.aspect, variance, darkest, exempt, coarser)
    return solver, Step(
        estimate=lambda: np.maximum(solver.scene[inside], darkest),
        prediction=lambda: solver.blurred,
        gradient=solver.gradient_norm,
    )


def _saved(voxels: int, ndim: int) -> int:
    """The bytes that carries of half the size save."""
    return 2 * (1 + ndim) * voxels if voxels >= HALVED_CARRIES_FROM else 0


def _why(problem: Problem, rounds: int) -> str:
    if not problem.noise:
        return "with no noise to hold back, the penalty has faded out"
    if rounds:
        return f"the penalty had faded, and the denoiser refined the result {rounds} more times"
    return "the penalty has faded as far as set for this image's noise"
