"""What the default method does to its solver's scene once the penalty has faded."""

import math
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ...base.arrays import Array
from ...operators.extent import core_widths
from ...operators.grid import Grid, Space
from ..base import Problem

if TYPE_CHECKING:
    from ...solvers.admm import Admm
    from ..ascent import Ascent


def spots_apart(scene: Array, grid: Space, problem: Problem) -> "Ascent":
    """Steps that move the spots alone, so that the ground under them gains no noise."""
    from ..ascent import Ascent

    np.maximum(scene, problem.darkest, out=scene)
    sides = [2 * round(2.5 * width) + 1 for width in core_widths(problem.psf)]
    ground = np.maximum(scipy.ndimage.grey_opening(scene, sides), 0)
    np.minimum(ground, scene, out=ground)
    scene -= ground
    return Ascent(grid, problem, scene, ground)


def balanced(whole: Array, blurred: Array, grid: Space, problem: Problem) -> Array:
    """The scene within its bound, shifted to hold the light that the penalty took or added."""
    scene = whole[grid.inside]
    seen = True if problem.observed is None else problem.observed
    missed = problem.data.mean(where=seen, dtype=float) - blurred.mean(where=seen, dtype=float)
    if whole.size > scene.size and problem.rests_on_background:
        # A margin that sinks under the background draws light out, which the scene makes up for.
        margin = whole.copy()
        margin[grid.inside] = 0
        missed += min(float(grid.forward(margin).mean(where=seen, dtype=float)), 0)
    wanted, result = scene.mean(dtype=float) + missed, np.maximum(scene, problem.darkest)
    for _ in range(3):
        result += float(wanted - result.mean(dtype=float))
        np.maximum(result, problem.darkest, out=result)
    # What lies on the bound cannot be shifted down, so the rest gives up the light instead.
    held = result.mean(dtype=float)
    if held > wanted > problem.darkest:
        result -= (result - problem.darkest) * float((held - wanted) / (held - problem.darkest))
    return result


def refine(solver: "Admm", grid: Grid, problem: Problem, deviation: float) -> None:
    """Put back what the estimate misses of the raw recording, and denoise the sum."""
    assert problem.denoise is not None
    scene = np.maximum(solver.scene, problem.darkest, out=solver.scene)
    power = np.abs(grid.transfer) ** 2
    inverse = grid.transfer.conj() / (power + 3.6 * deviation * math.sqrt(np.sum(problem.psf**2)))
    residual = (problem.data - grid.forward(scene)).astype(grid.dtype)
    if problem.observed is not None:
        residual *= problem.observed
    spectrum = grid.to_spectrum(residual, solver.spare_spectrum)
    spectrum *= inverse
    scene += grid.from_spectrum(spectrum, grid.empty())
    noise = problem.noise.amplified(float(np.mean(np.abs(inverse) ** 2)))
    scene[grid.inside] = problem.denoise(scene[grid.inside], noise, True)
    grid.forward(scene, solver.blurred, solver.spare_spectrum)
