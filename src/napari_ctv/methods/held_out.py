"""Judge an estimate without the truth: by how well it predicts voxels that it was not shown."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Shape
from ..defects import filled
from ..progress import Report
from . import loop
from .base import Method, Problem, Step

SHARE = 0.08


def scattered(shape: Shape, salt: int = 0) -> Array:
    """A fixed, random-looking choice of voxels; transposing the shape transposes the choice."""
    rng = np.random.default_rng(salt)
    keys = rng.integers(2**32, size=max(shape), dtype=np.uint32)
    mixed = sum(np.ix_(*(keys[:n] for n in shape)), np.uint32(0))
    mixed ^= mixed >> 15
    mixed *= np.uint32(0x85EBCA6B)
    return mixed < np.uint32(SHARE * 2**32)


class HeldOut:
    """A problem with some voxels hidden, and the errors of a prediction of them."""

    def __init__(self, problem: Problem, salt: int = 0) -> None:
        hidden = scattered(problem.data.shape, salt)
        observed = ~hidden
        if problem.observed is not None:
            hidden &= problem.observed
            observed &= problem.observed
        self.problem = replace(problem, data=filled(problem.data, observed), observed=observed)
        self._places = np.nonzero(hidden)
        self._values = problem.data[self._places].astype(float)
        # From the neighbours alone, so that a voxel's own noise does not set its weight.
        expected = self.problem.data[self._places]
        self._deviations = np.sqrt(problem.noise.variance_at(expected.astype(float)) + 1e-24)

    def __len__(self) -> int:
        return len(self._values)

    def errors(self, prediction: Array) -> Array:
        """The squared error at each hidden voxel, in noise variances: about 1 at best."""
        return ((prediction[self._places] - self._values) / self._deviations) ** 2

    def scores(self, method: Method, report: Report, patience: float) -> list[float]:
        """The mean error at each step, until it has not fallen for that share of the steps."""
        scores: list[float] = []

        def judge(k: int, step: Step) -> str | None:
            scores.append(float(self.errors(step.prediction()).mean()) if len(self) else -k)
            best = int(np.argmin(scores))
            return "past the best" if k > (1 + patience) * best + 3 else None

        loop.run(method, self.problem, report, judge=judge)
        return scores

    def final_score(self, method: Method, report: Report) -> float:
        """The mean error of a settled method's last step; NaN if it fails."""
        score = np.nan

        def judge(k: int, step: Step) -> None:
            nonlocal score
            if step.stop and not step.failed:
                score = float(self.errors(step.prediction()).mean())

        loop.run(method, self.problem, report, judge=judge)
        return score
