"""The paper's non-local baselines: Tikhonov's filter, then a penalty between like patches."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..base.arrays import Array
from ..base.parameters import parameter
from ..base.progress import Monitor
from ..physics.model import ForwardModel
from ..physics.shift_invariant import ShiftInvariant
from .base import Method, Problem, Step, Steps
from .linear import LEAST_WEIGHT, MOST_WEIGHT, Tikhonov, Wiener, best_weights, model_for

_RELATIVE_GUIDE_WEIGHT = 1.4
# Setting this many offsets' weights takes about as long as one step.
_LINKS_IN_A_STEP = 5
_LINKING_STEPS = 8


@dataclass(frozen=True)
class NonLocalMethod(Method):
    """Minimises ‖K f − u‖² + strength J(f), where J compares voxels with like surroundings.

    Likeness is judged once, on the result of `Tikhonov`, which is also the start. Without noise
    that result is returned as it is.
    """

    total_variation: ClassVar[bool]
    # Enough to come so near the minimum that tiles agree.
    steps: ClassVar[int]
    # The automatic strength, over the geometric mean of the linear filters' automatic weights.
    relative_strength: ClassVar[float]

    strength: float | None = parameter(
        None, LEAST_WEIGHT, MOST_WEIGHT, "How much it smooths. Less is sharper, and noisier."
    )
    guide_weight: float | None = parameter(
        None,
        LEAST_WEIGHT,
        MOST_WEIGHT,
        "The weight of the Tikhonov filter on which patches are compared.",
    )
    tolerance: float = parameter(
        1.2, 0.1, 100, "How far patches may differ and still be alike, in deviations of the noise."
    )

    def bytes_held(self, model: ForwardModel) -> int:
        links = 1.75 if len(model.shape) == 1 else 10
        return model.memory(links + (8 if self.total_variation else 6), 6)

    def most_steps(self) -> int:
        return Tikhonov().most_steps() + _LINKING_STEPS + self.steps

    def tune(self, sample: Problem, monitor: Monitor) -> Self:
        if self.strength and self.guide_weight:
            return self
        # The graph acts like Wiener's penalty on broad features, and like Tikhonov's on fine ones.
        weight = math.sqrt(math.prod(best_weights([Tikhonov(), Wiener()], sample, monitor)))
        return replace(
            self,
            strength=self.strength or self.relative_strength * weight,
            guide_weight=self.guide_weight or _RELATIVE_GUIDE_WEIGHT * weight,
        )

    def iterate(self, problem: Problem) -> Steps:
        if not problem.noise:
            yield from Tikhonov(self.guide_weight).iterate(problem)
            return
        from ..operators.non_local import Graph
        from ..solvers.graph_descent import GraphDescent

        assert self.strength is not None
        model = model_for(problem)
        scene, gain = yield from self._guide(model, problem)
        state = Step(
            estimate=lambda: scene[model.inside],
            prediction=lambda: model.forward(scene),
            # The scene stands still while the graph is made.
            previous=lambda: scene[model.inside],
            gradient=lambda: model.gradient_norm(
                model.forward(scene), problem.target, problem.observed
            ),
        )
        variance = problem.noise.variance_at(model.extend(model.forward(scene))).astype(model.dtype)
        variance *= gain
        graph = Graph(model.scene_shape, model.aspect, model.is_periodic)
        for count, _ in enumerate(graph.link(scene, self.tolerance**2 * variance)):
            if count % _LINKS_IN_A_STEP == 0:
                yield state
        deviation = np.sqrt(variance, out=variance) if self.total_variation else None
        del variance
        solver = GraphDescent(
            model, graph, scene, problem.target, problem.observed, self.strength, deviation
        )
        for k in range(1, self.steps + 1):
            solver.advance()
            stop = f"Stopped after {k} non-local steps." if k == self.steps else None
            yield replace(state, previous=solver.previous, stop=stop)

    def _guide(
        self, model: ShiftInvariant, problem: Problem
    ) -> Generator[Step, None, tuple[Array, float]]:
        """Tikhonov's scene, and the factor by which it scales the noise's variance."""
        first = Tikhonov(self.guide_weight)
        solver = first.solver(model, problem)
        yield from first.approach(model, problem, solver)
        return solver.scene(model.empty()), solver.noise_gain()


@dataclass(frozen=True)
class NonLocalH1(NonLocalMethod):
    """Tikhonov + NL/H¹: J = Σₓ g², with g² = Σ_y w (f(x) − f(y))² / Σ_y w."""

    name: ClassVar[str] = "nl-h1"
    label: ClassVar[str] = "NL/H¹"
    total_variation: ClassVar[bool] = False
    steps: ClassVar[int] = 25
    relative_strength: ClassVar[float] = 2.2


@dataclass(frozen=True)
class NonLocalTV(NonLocalMethod):
    """Tikhonov + NL/TV: J = 2 Σₓ σ g, with the g of `NonLocalH1` and σ the guide's noise there."""

    name: ClassVar[str] = "nl-tv"
    label: ClassVar[str] = "NL/TV"
    total_variation: ClassVar[bool] = True
    steps: ClassVar[int] = 50
    relative_strength: ClassVar[float] = 2.8
