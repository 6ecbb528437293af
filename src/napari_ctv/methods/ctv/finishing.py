"""What the default method does to its solver's scene once the penalty has faded."""

import math
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ...base.arrays import Array
from ...operators.extent import core_widths
from ..base import Problem

if TYPE_CHECKING:
    from ...solvers.admm import Admm
    from ..multiplicative_steps import MultiplicativeSteps


def spots_apart(scene: Array, problem: Problem) -> "MultiplicativeSteps":
    """Steps that move the spots alone, so that the ground under them gains no noise."""
    from ..multiplicative_steps import MultiplicativeSteps

    np.maximum(scene, problem.lower_bound, out=scene)
    sides = [2 * round(2.5 * width) + 1 for width in core_widths(problem.model.psf)]
    ground = np.maximum(scipy.ndimage.grey_opening(scene, sides), 0)
    np.minimum(ground, scene, out=ground)
    scene -= ground
    return MultiplicativeSteps(problem.model, problem, scene, ground)


def balanced(whole: Array, blurred: Array, problem: Problem) -> Array:
    """The scene within its bound, shifted to hold the light that the penalty took or added."""
    scene = whole[problem.model.inside]
    seen = True if problem.observed is None else problem.observed
    missed = problem.data.mean(where=seen, dtype=float) - blurred.mean(where=seen, dtype=float)
    if whole.size > scene.size and problem.rests_on_background:
        # A margin that sinks under the background draws light out, which the scene makes up for.
        margin = whole.copy()
        margin[problem.model.inside] = 0
        missed += min(float(problem.model.forward(margin).mean(where=seen, dtype=float)), 0)
    wanted, result = scene.mean(dtype=float) + missed, np.maximum(scene, problem.lower_bound)
    for _ in range(3):
        result += float(wanted - result.mean(dtype=float))
        np.maximum(result, problem.lower_bound, out=result)
    # What lies on the bound cannot be shifted down, so the rest gives up the light instead.
    held = result.mean(dtype=float)
    if held > wanted > problem.lower_bound:
        result -= (result - problem.lower_bound) * float(
            (held - wanted) / (held - problem.lower_bound)
        )
    return result


def refine(solver: "Admm", problem: Problem, deviation: float) -> None:
    """Put back what the estimate misses of the raw recording, and denoise the sum."""
    assert problem.denoise is not None
    model, scene = problem.model, np.maximum(solver.scene, problem.lower_bound, out=solver.scene)
    residual = model.forward(scene, solver.blurred, solver.spare)
    np.subtract(problem.data, residual, out=residual)
    if problem.observed is not None:
        residual *= problem.observed
    weight = 3.6 * deviation * math.sqrt(np.sum(model.psf**2))
    missed, gain = model.inverse(residual, weight, solver.spare)
    scene += missed
    del missed
    scene[model.inside] = problem.denoise(scene[model.inside], problem.noise.amplified(gain), True)
    model.forward(scene, solver.blurred, solver.spare)
