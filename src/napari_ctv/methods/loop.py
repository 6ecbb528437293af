"""The one loop that drives every method: history, divergence check, progress and cancelling."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.progress import Monitor, Progress
from .base import Method, Problem, Step
from .history import History

# A misfit this many times its lowest value so far is growing without bound.
_DIVERGED = 2.0


@dataclass(frozen=True)
class Ending:
    image: Array
    steps: int
    stop_reason: str
    failed: bool = False
    prediction: Array | None = None


def run(
    method: Method,
    problem: Problem,
    monitor: Monitor,
    history: History | None = None,
    judge: Callable[[int, Step], str | None] | None = None,
    predict: bool = False,
) -> Ending:
    """Iterate a tuned method until it stops, it diverges or ``judge`` gives a reason to stop."""
    most = max(method.most_steps(), 1)
    # What is returned if the method diverges: a recent estimate from before the misfit grew.
    sound = Ending(problem.target, 0, "")
    lowest = math.inf
    with closing(method.iterate(problem)) as steps:
        for k, step in enumerate(steps):
            if not step.misfit <= _DIVERGED * lowest:
                break
            if step.misfit < lowest and k > 1.25 * sound.steps and step.misfit:
                sound = Ending(step.estimate().copy(), k, "")
            lowest = min(lowest, step.misfit)
            stop = (judge and judge(k, step)) or step.stop
            if history is not None:
                history.see(k, most, step, last=bool(stop))
            monitor(Progress(min(k / most, 1.0), f"step {k} of {most}", step.estimate))
            if stop:
                image = step.estimate()
                if np.isfinite(image).all():
                    return Ending(
                        image, k, stop, step.failed, step.prediction() if predict else None
                    )
                break
    reason = (
        f"Diverged at step {k}: {method.label} is unstable with this PSF and these settings, "
        f"so the result is that of step {sound.steps}."
    )
    return replace(sound, stop_reason=reason, failed=True)
