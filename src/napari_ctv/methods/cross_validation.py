"""Cross-validation: judge an estimate by how well it predicts voxels that it was not shown."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array, Shape
from ..base.progress import Monitor
from ..camera.defects import filled
from . import loop
from .base import Method, Problem, Step

_SHARE = 0.1
_FEWEST = 150
# The z-score by which the best step may beat an earlier one that is taken in its place.
_AS_GOOD = 0.5


def scattered(shape: Shape, salt: int = 0) -> Array:
    """A fixed, random-looking choice of voxels; transposing the shape transposes the choice."""
    keys = np.random.default_rng(salt).integers(2**32, size=max(shape), dtype=np.uint32)
    mixed: Array = sum(np.ix_(*(keys[:n] for n in shape)), np.zeros(shape, np.uint32))
    mixed ^= mixed >> 15
    mixed *= np.uint32(0x85EBCA6B)
    return mixed < np.uint32(_SHARE * 2**32)


@dataclass(frozen=True, eq=False)
class Trial:
    """A method's squared error at each hidden voxel, after some steps."""

    steps: int
    errors: Array

    def z_score_over(self, other: "Trial") -> float:
        """How much better this predicts, in standard errors of the difference."""
        gains = other.errors - self.errors
        return float(gains.mean() * math.sqrt(gains.size) / (gains.std() or math.inf))


class CrossValidation:
    """A problem with a tenth of its voxels hidden."""

    def __init__(self, problem: Problem, salt: int = 0) -> None:
        hidden = scattered(problem.data.shape, salt)
        observed = ~hidden
        if problem.observed is not None:
            hidden &= problem.observed
            observed &= problem.observed
        self.problem = replace(problem, data=filled(problem.data, observed), observed=observed)
        self._places = np.nonzero(hidden)
        self._values = problem.data[self._places].astype(float)

    @property
    def sound(self) -> bool:
        """Whether there are enough hidden voxels, and their neighbours do not give them away."""
        return len(self._values) >= _FEWEST and not self.problem.correlated

    def trial(self, method: Method, monitor: Monitor, to_the_end: bool = False) -> Trial:
        """The method's last step, or the earliest that is as good as its best."""
        trials: list[Trial] = []
        means: list[float] = []

        def judge(k: int, step: Step) -> str | None:
            if step.stop if to_the_end else k:
                trials.append(Trial(k, (step.prediction()[self._places] - self._values) ** 2))
                means.append(float(trials[-1].errors.mean()))
                if not to_the_end and len(means) > 1.2 * np.argmin(means) + 6:
                    return "Past the best step."
            return None

        if loop.run(method, self.problem, monitor, judge=judge).failed:
            return Trial(1, np.full(len(self._values), np.inf))
        best = min(trials, key=lambda trial: trial.errors.mean())
        return next((trial for trial in trials if best.z_score_over(trial) <= _AS_GOOD), best)

    def in_noise_variances(self, trial: Trial) -> float:
        """The trial's mean error over the noise's: about 1 at best."""
        # From the neighbours alone, so that a voxel's own noise does not set its variance.
        expected = self.problem.data[self._places].astype(float)
        return float(trial.errors.mean() / self.problem.noise.variance_at(expected).mean())
