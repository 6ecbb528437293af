"""The default method: controlled total variation, accelerated, with its own schedule and stop."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np

from ...base.arrays import Array, Shape
from ...base.parameters import parameter
from ...base.progress import Report, part
from ...operators.extent import far_margins, widefield_axis
from ...operators.grid import Grid, grid_boundary, grid_shape
from ..base import Method, Problem, Step, Steps
from ..held_out import HeldOut, Trial
from . import schedule
from .finishing import balanced, refine
from .specimen import Specimen, measure

# Where the data cannot be trusted to choose: a plane's smoothness, and the share of the fade.
_UNTRIED_SMOOTHNESS, _UNTRIED_SHARE = 0.3, 0.73
# Schedules for texture ring around lone bright objects, which prediction does not notice.
_EVEN_KURTOSIS, _TEXTURED_KURTOSIS, _SPARSE_KURTOSIS = 4, 15, 30
_PASSES_ON_TEXTURE = 3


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

    def boundary(self, psf: Array, asked: str) -> str:
        return grid_boundary(psf, asked)

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        on_grid = (8 + len(shape)) * math.prod(grid_shape(psf, shape, boundary))
        return 4 * (on_grid + 2 * math.prod(shape))

    def denoises(self) -> bool:
        return self.passes != 0

    def most_steps(self) -> int:
        rounds = max((self.passes or 0) - 1, 0)
        return schedule.EDGE_STEPS + rounds if rounds else self.steps or schedule.PLANE_STEPS

    def settle(self, sample: Problem, report: Report) -> Self:
        fewest = 1 if sample.denoise and not sample.denoiser_optional else 0
        passes = max(self.passes or 0, fewest) if sample.denoise else 0
        if None not in (self.steps, self.smoothness, self.evenness, self.passes) or passes > 1:
            return replace(self, passes=passes)
        ndim, specimen = sample.data.ndim, measure(sample)
        longest = schedule.most_steps(sample.noise.deviation(1.0), ndim)
        likely = (
            schedule.likely_smoothness(specimen) if self.smoothness is None else self.smoothness
        )
        planned = replace(
            self,
            steps=self.steps or longest,
            smoothness=likely,
            evenness=self.evenness or 0.0,
            passes=passes,
        )
        if sample.correlated and not self.steps:
            planned = replace(planned, steps=round(_UNTRIED_SHARE * longest))
        if ndim == 3:
            return planned if self.steps else planned._stopped_in_stack(sample, report)
        held_out = HeldOut(sample)
        if not sample.noise or not held_out.sound:
            steps = round(_UNTRIED_SHARE * longest) if longest == schedule.PLANE_STEPS else longest
            smoothness = _UNTRIED_SMOOTHNESS if self.smoothness is None else likely
            return replace(planned, steps=self.steps or steps, smoothness=smoothness)

        candidates = self._candidates(replace(planned, passes=0), specimen)
        trials = [
            held_out.trial(
                one, part(report, i / len(candidates), (i + 1) / len(candidates)), bool(self.steps)
            )
            for i, one in enumerate(candidates)
        ]
        best = Trial.first_as_good(trials)
        chosen = replace(candidates[trials.index(best)], steps=best.steps, passes=passes)
        wanted = passes or specimen.kurtosis < _TEXTURED_KURTOSIS
        if sample.denoise and self.passes is None and ndim == 2 and wanted:
            # The denoiser sees the hidden voxels' stand-ins only, so they can still judge it.
            textured = replace(chosen, passes=_PASSES_ON_TEXTURE)
            trial = held_out.denoised(best).trial(textured, part(report, 1, 1), to_the_end=True)
            if trial.lead_over(best) > _lead_needed(sample):
                return textured
        return chosen

    def _stopped_in_stack(self, sample: Problem, report: Report) -> Self:
        """Stopped early, if held-out voxels show that the last steps only fit the noise."""
        # Late steps mostly move a widefield stack's haze, which prediction hardly sees.
        if widefield_axis(sample.psf) is not None or not sample.noise:
            return self
        held_out = HeldOut(sample)
        if not held_out.sound:
            return self
        return replace(self, steps=held_out.trial(self, report).steps)

    def _candidates(self, planned: Self, specimen: Specimen) -> list[Self]:
        """The choices that are left open, from the most likely to the least."""
        if self.smoothness is not None:
            return [planned]
        likely = planned.smoothness or 0.0
        levels = sorted((1.0, 0.75, 0.5, 0.25, 0.0), key=lambda level: abs(level - likely))
        candidates = [replace(planned, smoothness=level) for level in levels[:3]]
        if self.evenness is None and specimen.kurtosis < _SPARSE_KURTOSIS:
            place = 0 if specimen.kurtosis < _EVEN_KURTOSIS else len(candidates)
            candidates.insert(place, replace(planned, evenness=1.0))
        return candidates

    def iterate(self, problem: Problem) -> Steps:
        from ...solvers.admm import Admm

        noise, shape = problem.noise, problem.data.shape
        rounds = max((self.passes or 0) - 1, 0)
        # The noise at this brightness sets the scale of the data term.
        deviation = noise.deviation(0.4 if rounds else 1.0)
        grid = Grid(problem.psf, shape, problem.boundary, np.float32 if noise else float)
        if rounds:
            weights = schedule.edges(deviation)
        else:
            gaps = problem.observed is not None or grid.shape != shape
            weights = self._schedule(deviation, problem.psf, gaps)
        relative = np.array([0.0, 1.0, 1.0])
        if noise:
            # Even texture is restored best if bright voxels weigh as much as dark ones.
            even = 0.0 if rounds else self.evenness or 0.0
            variance = np.array([noise.gain, noise.variance, noise.least_variance]) / deviation**2
            relative = even * relative + (1 - even) * variance
        solver = Admm(
            grid,
            problem.target,
            problem.observed,
            problem.aspect,
            relative,
            problem.darkest,
            far_margins(problem.psf, shape, grid.shape),
        )
        state = Step(
            estimate=lambda: np.maximum(solver.scene[grid.inside], problem.darkest),
            prediction=lambda: solver.blurred,
            gradient=lambda: grid.gradient_norm(
                solver.blurred, solver.data, problem.observed, solver.spare_spectrum
            ),
        )
        last = self.most_steps()
        for k in range(last):
            yield state
            if k < last - rounds:
                solver.advance(weights(k))
            else:
                refine(solver, grid, problem, deviation)
        yield replace(
            state,
            estimate=cache(lambda: balanced(solver.scene[grid.inside], solver.blurred, problem)),
            stop=f"Stopped at step {last}: {_why(problem, rounds)}.",
        )

    def _schedule(self, noise: float, psf: Array, gaps: bool) -> schedule.Schedule:
        adaptive = schedule.adaptive(self.smoothness or 0.0, noise, psf, gaps)
        if not self.evenness or not noise:
            return adaptive
        even, share = schedule.even(noise), self.evenness
        return lambda step: adaptive(step) ** (1 - share) * even(step) ** share


def _lead_needed(sample: Problem) -> float:
    """By how many standard errors the denoiser's refinement must predict better, to be used."""
    if sample.denoiser_optional:
        return 1.5
    # Prediction underrates the refinement, whose noise model is exact only for Gaussian noise.
    return 0.0 if sample.noise.gain else -3.5


def _why(problem: Problem, rounds: int) -> str:
    if not problem.noise:
        return "with no noise to hold back, the penalty has faded out"
    if rounds:
        return f"the penalty had faded, and the denoiser refined the result {rounds} more times"
    return "the penalty has faded as far as set for this image's noise"
