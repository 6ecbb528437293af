"""The linear baselines: inverse filters with a quadratic penalty."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ..base.arrays import Array, Shape
from ..base.parameters import parameter
from ..base.progress import Progress, Report
from ..operators.extent import core_widths
from ..operators.grid import Grid, grid_shape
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
# The weight has settled once a round raises it by less than this factor.
_SETTLED, _MOST_ROUNDS = 1.5, 6


def grid_for(problem: Problem) -> Grid:
    dtype = np.float32 if problem.noise else float
    return Grid(problem.psf, problem.data.shape, problem.boundary, dtype)


@dataclass(frozen=True)
class LinearMethod(Method):
    """Minimises ‖K f − u‖² + weight ⟨f, R f⟩, for a penalty R that ignores constants."""

    weight: float | None = parameter(
        None, LEAST_WEIGHT, MOST_WEIGHT, "Less weight on the penalty is sharper, and noisier."
    )

    def penalty(self, grid: Grid, problem: Problem) -> Array:
        """The spectrum of R."""
        raise NotImplementedError

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        if self.boundary(psf, boundary) == "reflect":
            # The transfer function is first found on a grid mirrored along every axis.
            return max(48, 8 * 2 ** len(shape)) * math.prod(shape)
        return 27 * math.prod(grid_shape(psf, shape, boundary)) + 14 * math.prod(shape)

    def most_steps(self) -> int:
        return _MOST_STEPS

    def settle(self, sample: Problem, report: Report) -> Self:
        return (
            self if self.weight else replace(self, weight=best_weights([self], sample, report)[0])
        )

    def solver(self, grid: Grid, problem: Problem) -> "InverseFilter":
        from ..solvers.inverse_filter import InverseFilter

        assert self.weight is not None
        penalty = self.penalty(grid, problem)
        return InverseFilter(grid, problem.target, problem.observed, self.weight, penalty)

    def approach(
        self, grid: Grid, problem: Problem, solver: "InverseFilter"
    ) -> Generator[Step, None, Step]:
        """Yield the start and the steps on the way; return the solved state."""
        state = Step(
            estimate=lambda: solver.scene(np.empty(grid.image_shape, grid.dtype)),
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
        grid = grid_for(problem)
        solver = self.solver(grid, problem)
        state = yield from self.approach(grid, problem, solver)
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

    def penalty(self, grid: Grid, problem: Problem) -> Array:
        widths = [_MEAN_WIDTHS * width for width in core_widths(problem.psf)]
        return -np.expm1(-sum(grid.laplacian(widths)) / 2)


@dataclass(frozen=True)
class Wiener(LinearMethod):
    """Wiener's filter with the H¹ penalty ‖∇f‖²: H̄ / (|H|² + weight |k|²)."""

    name: ClassVar[str] = "wiener"
    label: ClassVar[str] = "Wiener"

    def penalty(self, grid: Grid, problem: Problem) -> Array:
        return np.asarray(sum(grid.laplacian(problem.aspect)))


def best_weights(methods: Sequence[LinearMethod], sample: Problem, report: Report) -> list[float]:
    """For each filter, the weight with the least expected squared error on the sample."""
    if not sample.noise:
        return [LEAST_WEIGHT] * len(methods)
    # The model takes the margin and the gaps as recorded. That they are guessed calls for caution.
    recorded = sample.data.size if sample.observed is None else max(sample.observed.sum(), 1)
    voxels = math.prod(grid_shape(sample.psf, sample.data.shape, sample.boundary))
    factor = math.sqrt(voxels / recorded) * (_AFTER_DENOISING if sample.denoise else 1)
    # A sample may be cut from a larger frame, and a seam would pass for fine detail.
    sample = replace(sample, boundary="open", denoised=None)
    grid = grid_for(sample)
    seen = True if sample.observed is None else sample.observed
    variances = sample.noise.variance_at(sample.data)
    variance = float(np.sum(variances, where=seen, dtype=float)) / math.prod(grid.shape)

    def weight_for(method: LinearMethod, data: Array) -> float:
        return best_weight(grid, data, variance, sample.aspect, method.penalty(grid, sample))

    # The margin is filled with something that the PSF could have made. Too low a weight fills it
    # with amplified noise, which passes for detail, so the weight is raised until it is enough.
    completed, weight = grid.extend(sample.data), 0.0
    caution = math.sqrt(math.prod(grid.shape) / recorded)
    for round_ in range(_MOST_ROUNDS):
        weight, before = caution * weight_for(Wiener(), completed), weight
        if weight < _SETTLED * before:
            break
        solver = Wiener(max(weight, LEAST_WEIGHT)).solver(grid, sample)
        for k, _ in enumerate(solver.complete(_MOST_STEPS)):
            report(Progress((round_ + k / _MOST_STEPS) / _MOST_ROUNDS, "choosing the weight"))
        completed = solver.completed
    return [max(factor * weight_for(method, completed), LEAST_WEIGHT) for method in methods]
