"""The linear baselines: inverse filters with a quadratic penalty."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ..base.arrays import Array
from ..base.parameters import parameter
from ..base.progress import Monitor, Progress
from ..operators.extent import core_widths
from ..physics.model import ForwardModel
from ..physics.shift_invariant import ShiftInvariant
from ..solvers.spectrum import best_weight
from .base import Method, Problem, Step, Steps

if TYPE_CHECKING:
    from ..solvers.inverse_filter import InverseFilter

LEAST_WEIGHT, MOST_WEIGHT = 1e-10, 1e6
_MOST_STEPS = 100
# The reach of Tikhonov's local mean, in widths of the PSF's core.
_MEAN_WIDTHS = 4
# The share of the weight that is still needed once a denoiser has run.
_AFTER_DENOISING = 0.35
# The weight has converged once a round raises it by less than this factor.
_CONVERGED, _MOST_ROUNDS = 1.5, 6


def model_for(problem: Problem) -> ShiftInvariant:
    return ShiftInvariant.of(problem.model).in_precision(np.float32 if problem.noise else float)


@dataclass(frozen=True)
class LinearMethod(Method):
    """Minimises ‖K f − u‖² + weight ⟨f, R f⟩, for a penalty R that ignores constants."""

    weight: float | None = parameter(
        None, LEAST_WEIGHT, MOST_WEIGHT, "How much it smooths. Less is sharper, and noisier."
    )

    def penalty(self, grid: ShiftInvariant, problem: Problem) -> Array:
        """The spectrum of R, on the problem's model as `model_for` gives it."""
        raise NotImplementedError

    def bytes_held(self, model: ForwardModel) -> int:
        if model.boundary == "reflect":
            # The OTF is first found on a grid mirrored along every axis.
            return max(48, 8 * 2 ** len(model.shape)) * math.prod(model.shape)
        return model.memory(4.75, 3.5)

    def most_steps(self) -> int:
        return _MOST_STEPS

    def tune(self, sample: Problem, monitor: Monitor) -> Self:
        return (
            self if self.weight else replace(self, weight=best_weights([self], sample, monitor)[0])
        )

    def solver(self, grid: ShiftInvariant, problem: Problem) -> "InverseFilter":
        from ..solvers.inverse_filter import InverseFilter

        assert self.weight is not None
        penalty = self.penalty(grid, problem)
        return InverseFilter(grid, problem.target, problem.observed, self.weight, penalty)

    def approach(
        self, grid: ShiftInvariant, problem: Problem, solver: "InverseFilter"
    ) -> Generator[Step, None, Step]:
        """Yield the start and the steps on the way; return the solved state."""
        state = Step(
            estimate=lambda: solver.scene(np.empty(grid.shape, grid.dtype)),
            prediction=solver.prediction,
            previous=solver.previous,
            gradient=lambda: grid.gradient_norm(
                solver.prediction(), problem.target, problem.observed, solver.spare
            ),
        )
        yield replace(state, estimate=lambda: problem.target)
        for _ in solver.complete(_MOST_STEPS):
            yield state
        return state

    def iterate(self, problem: Problem) -> Steps:
        model = model_for(problem)
        solver = self.solver(model, problem)
        state = yield from self.approach(model, problem, solver)
        stop = f"Applied the filter, with a weight of {self.weight:.2g}."
        yield replace(state, stop=stop)


@dataclass(frozen=True)
class Tikhonov(LinearMethod):
    """Tikhonov's filter, H̄ / (|H|² + weight), which here leaves the local mean unpenalised.

    The plain penalty ‖f‖² would darken the image. This one is ⟨f, f − m⟩, where m is f under a
    Gaussian four times as wide as the PSF's core.
    """

    name: ClassVar[str] = "tikhonov"
    label: ClassVar[str] = "Tikhonov"

    def penalty(self, grid: ShiftInvariant, problem: Problem) -> Array:
        widths = [_MEAN_WIDTHS * width for width in core_widths(problem.model.psf)]
        return -np.expm1(-sum(grid.laplacian(widths)) / 2)


@dataclass(frozen=True)
class Wiener(LinearMethod):
    """Wiener's filter with the H¹ penalty ‖∇f‖²: H̄ / (|H|² + weight |k|²)."""

    name: ClassVar[str] = "wiener"
    label: ClassVar[str] = "Wiener"

    def penalty(self, grid: ShiftInvariant, problem: Problem) -> Array:
        return np.asarray(sum(grid.laplacian(problem.model.aspect)))


def best_weights(methods: Sequence[LinearMethod], sample: Problem, monitor: Monitor) -> list[float]:
    """For each filter, the weight with the least expected squared error on the sample."""
    if not sample.noise:
        return [LEAST_WEIGHT] * len(methods)
    # The model takes the margin and the gaps as recorded. That they are guessed calls for caution.
    recorded = sample.data.size if sample.observed is None else max(sample.observed.sum(), 1)
    voxels = math.prod(sample.model.scene_shape)
    factor = math.sqrt(voxels / recorded) * (_AFTER_DENOISING if sample.denoise else 1)
    # A sample may be cut from a larger frame, and a seam would pass for fine detail.
    sample = replace(sample, model=replace(sample.model, boundary="open"), denoised=None)
    model = model_for(sample)
    seen = True if sample.observed is None else sample.observed
    variances = sample.noise.variance_at(sample.data)
    variance = float(np.sum(variances, where=seen, dtype=float)) / math.prod(model.scene_shape)

    def weight_for(method: LinearMethod, data: Array) -> float:
        return best_weight(model, data, variance, method.penalty(model, sample))

    # The margin is filled with something that the PSF could have made. Too low a weight fills it
    # with amplified noise, which passes for detail, so the weight is raised until it is enough.
    completed, weight = model.extend(sample.data), 0.0
    caution = math.sqrt(math.prod(model.scene_shape) / recorded)
    for round_ in range(_MOST_ROUNDS):
        weight, before = caution * weight_for(Wiener(), completed), weight
        if weight < _CONVERGED * before:
            break
        solver = Wiener(max(weight, LEAST_WEIGHT)).solver(model, sample)
        for k, _ in enumerate(solver.complete(_MOST_STEPS)):
            monitor(Progress((round_ + k / _MOST_STEPS) / _MOST_ROUNDS, "choosing the weight"))
        completed = solver.completed
    return [max(factor * weight_for(method, completed), LEAST_WEIGHT) for method in methods]
