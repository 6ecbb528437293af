"""Richardson-Lucy with momentum, the method that microscopists know."""

import itertools
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..base.parameters import parameter
from ..base.progress import Monitor
from ..physics.model import ForwardModel
from .base import Method, Problem, Steps
from .cross_validation import CrossValidation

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
    _takes_any_model: ClassVar[bool] = True

    steps: int | None = parameter(None, 1, 10**5, "More steps are sharper, and noisier.")

    def bytes_held(self, model: ForwardModel) -> int:
        return model.memory(5, 5)

    def most_steps(self) -> int:
        return self.steps or _MOST_STEPS

    def tune(self, sample: Problem, monitor: Monitor) -> Self:
        if self.steps:
            return self
        held_out = CrossValidation(sample)
        steps = held_out.trial(self, monitor).steps if held_out.sound else _USUAL_STEPS
        return replace(self, steps=steps)

    def iterate(self, problem: Problem) -> Steps:
        from .multiplicative_steps import MultiplicativeSteps, zero_level

        model = problem.model
        model = replace(model, psf=np.maximum(model.psf, 0)) if model.psf.min() < 0 else model
        zero = zero_level(problem)
        # A blurred start: noise that is there from the outset is never removed.
        start = np.maximum(problem.target - zero, 0, dtype=np.float32)
        start = model.extend(model.forward(model.extend(start)))
        steps = MultiplicativeSteps(model, problem, start, zero, problem.lower_bound - zero).steps()
        last = self.most_steps()
        yield from itertools.islice(steps, last)
        yield replace(next(steps), stop=f"Stopped at step {last}, as set for this image.")
