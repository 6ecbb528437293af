"""What the default method does to its solver's scene once the penalty has faded."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Array
from ...operators.grid import Grid
from ..base import Problem

if TYPE_CHECKING:
    from ...solvers.admm import Admm


def balanced(scene: Array, blurred: Array, problem: Problem) -> Array:
    """The scene within its bound, shifted to hold the light that the penalty took or added."""
    seen = True if problem.observed is None else problem.observed
    missed = problem.data.mean(where=seen, dtype=float) - blurred.mean(where=seen, dtype=float)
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
