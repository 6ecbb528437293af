"""Richardson-Lucy's multiplicative steps with momentum, on a part of the scene."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..physics.model import ForwardModel
from ..solvers.multiplicative import extrapolate, relative_misfit, scale
from .base import Problem, Step

# The least light, as a share of the peak: a voxel at zero could never brighten again.
_GLIMMER = 1e-7


def zero_level(problem: Problem) -> float:
    """Light counts from under the scene's bound, or cutting off the noise there would add some."""
    zero = max(problem.noise.silent_level, problem.lower_bound - 4 * problem.noise.deviation(0))
    return min(zero, problem.lower_bound)


class MultiplicativeSteps:
    """The scene is ``rest``, which stays, plus ``moving``, which keeps above ``least``."""

    def __init__(
        self,
        model: ForwardModel,
        problem: Problem,
        moving: Array,
        rest: Array | float,
        least: float = 0.0,
    ) -> None:
        self._model, self._problem, self._least = model, problem, least + _GLIMMER
        self._moving, self._rest, self._zero = moving, rest, zero_level(problem)
        self._spare, self._work = model.empty_spectrum(), np.empty(problem.data.shape, np.float32)
        blurred = model.forward(rest, spare=self._spare) if isinstance(rest, np.ndarray) else rest
        self._resting_light = blurred - self._zero

    def scene(self) -> Array:
        return self._moving + self._rest

    def prediction(self) -> Array:
        return self._light_of(self._moving) + self._zero

    def steps(self) -> Iterator[Step]:
        """The start, and then each step, without end."""
        model, problem, spare = self._model, self._problem, self._spare
        light = np.maximum(problem.target - self._zero, 0, dtype=np.float32)
        seen = np.ones(light.shape, bool) if problem.observed is None else problem.observed
        # The margin is seen faintly, and would take wild steps if it were made up for in full.
        gains = 1 / np.maximum(model.adjoint(seen.astype(np.float32), spare=spare), 0.05)
        previous, pull = self._moving.copy(), model.empty()
        state = Step(
            estimate=lambda: np.maximum(self.scene()[model.inside], problem.lower_bound),
            prediction=self.prediction,
            gradient=lambda: model.gradient_norm(self.prediction(), problem.target, seen, spare),
        )
        for k in itertools.count(1):
            yield state
            extrapolate(previous, self._moving, (k - 1) / (k + 2), self._least)
            if problem.rests_on_background and np.ndim(self._rest) == 0:
                # A margin that sank under the background would draw light out of the image.
                for axis, inside in enumerate(model.inside):
                    lines = np.moveaxis(previous, axis, 0)
                    for margin in (lines[: inside.start or 0], lines[inside.stop :]):
                        np.maximum(margin, -self._rest, out=margin)
            relative_misfit(self._light_of(previous), light, seen, _GLIMMER)
            scale(previous, model.adjoint(self._work, pull, spare), gains)
            self._moving, previous = previous, self._moving

    def _light_of(self, moving: Array) -> Array:
        light = self._model.forward(moving, self._work, self._spare)
        light += self._resting_light
        return light
