"""The first steps of a large widefield stack, on pixels that are binned two by two.

While the penalty is strong, a finely sampled scene has no detail that would need its small pixels.
"""

import numpy as np

from ...base.arrays import Array
from ...operators.extent import core_widths
from ..base import Problem, Step

# A smaller stack spends its time on other things.
_FEWEST_VOXELS, _LEAST_SIDE = 2**21, 64
# The σ of the PSF's core, in pixels.
_FINELY_SAMPLED = 1.4
# By smoothness, the share of the fade that cost the specimens of benchmarks/scenes.py about
# 0.1 dB at most. Bright points and fibres need their small pixels soonest.
_SMOOTHNESS, _SHARE = (0.0, 0.2), (0.4, 0.5)


def binned_steps(problem: Problem, smoothness: float, steps: int) -> int:
    """How many of the fade's steps may run on binned pixels."""
    if (
        not problem.model.has_far_haze
        or not problem.noise
        or problem.data.size < _FEWEST_VOXELS
        or min(problem.data.shape[1:]) < _LEAST_SIDE
        or min(core_widths(problem.model.psf)[1:]) < _FINELY_SAMPLED
    ):
        return 0
    return int(steps * np.interp(smoothness, _SMOOTHNESS, _SHARE))


def at_full_size(step: Step, problem: Problem) -> Step:
    from ...solvers.enlarging import enlarged

    def whole(image: Array) -> Array:
        return enlarged(image, np.empty(problem.data.shape, "f4"), problem.data.shape)

    return Step(
        lambda: whole(step.estimate()),
        lambda: whole(step.prediction()),
        lambda: 4 * step.gradient(),
    )
