"""What the default method does to its solver's scene once the penalty has faded."""

import math
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ...base.arrays import Array
from ...operators.background import backgrounds, emptiest
from ...operators.extent import core_widths
from ..base import Problem

if TYPE_CHECKING:
    from ...solvers.admm import Admm
    from ..multiplicative_steps import MultiplicativeSteps

# Light is kept within cells of so many widths of the PSF's core.
_CELL_WIDTHS = 6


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
    """The scene within its bound, with as much light in each neighbourhood as was recorded.

    The penalty takes light from points, and the bound fills the dark rings around them.
    """
    scene, bound = whole[problem.model.inside], problem.lower_bound
    missed = np.subtract(problem.data, blurred, dtype=scene.dtype)
    if whole.size > scene.size and problem.rests_on_background:
        missed -= _drawn_in(whole, problem)
    if problem.observed is not None:
        missed *= problem.observed
    sides = _CELL_WIDTHS * np.array(core_widths(problem.model.psf))
    cells = [_cells(length, side) for length, side in zip(scene.shape, sides, strict=True)]
    missed += scene
    missed -= bound
    wanted, total = _through(cells, missed), missed.sum(dtype=float)
    result = np.maximum(np.subtract(scene, bound, out=missed), 0, out=missed)
    held = _through(cells, result)
    # Bright voxels make up the difference, and a cell that is all but dark stays so.
    faint = problem.noise.deviation(0) * _through(cells, np.ones_like(result)) / 10
    change = (np.maximum(wanted, 0) - held) / (held + faint + 1e-30)
    change = _through([one.T for one in cells[::-1]], change.T).T
    result *= np.add(change, 1, out=change)
    result *= max(total, 0) / (result.sum(dtype=float) or 1)
    result += bound
    return result


def _drawn_in(whole: Array, problem: Problem) -> float:
    """The mean light by which the scene makes up for a margin that sinks under the background."""
    model, part = problem.model, whole.copy()
    part[model.inside] = 0
    sunk = model.forward(part)
    part[...] = 0
    part[model.inside] = 1
    # Near a border, only some of the scene's light reaches the recording.
    sunk /= model.forward(part).clip(0.1)
    return max(-float(sunk.mean(dtype=float)), 0)


def _cells(length: int, side: float) -> "scipy.sparse.csr_array":
    """The matrix that shares out each place among the overlapping cells around it."""
    places = (np.arange(length) - (length - 1) / 2) / side
    last = math.ceil(places[-1]) + 1
    spline = scipy.interpolate.BSpline.design_matrix(places, np.arange(-last - 2, last + 3.0), 2)
    return scipy.sparse.csr_array(spline.T, dtype="f4")


def _through(matrices: list["scipy.sparse.csr_array"], values: Array) -> Array:
    """Each axis through its matrix."""
    for matrix in matrices:
        flat = matrix @ values.reshape(len(values), -1)
        values = np.moveaxis(flat.reshape(-1, *values.shape[1:]), 0, -1)
    return values


def levelled(scene: Array, problem: Problem) -> Array:
    """In place, a widefield result whose even background is the same in every plane.

    An even sheet of light gives the same recording from any plane. Where the PSF is a little
    wrong, the solver gathers such light around the specimen, to make room for a dark moat.
    """
    if problem.model.haze_axis != 0 or not problem.noise:
        return scene
    empty = emptiest(problem.data)
    levels = backgrounds(scene, empty)
    ground = min(levels.mean(), np.median(problem.data[:, empty]))
    lost = held = 0.0
    for plane, excess in zip(scene, np.maximum(levels - ground, 0), strict=True):
        lost += plane.sum(dtype=float)
        np.maximum(plane - excess, problem.lower_bound, out=plane)
        lost -= plane.sum(dtype=float)
        held += np.maximum(plane - ground, 0).sum(dtype=float)
    # That light was the specimen's.
    for plane in scene:
        plane += np.maximum(plane - ground, 0) * (lost / (held or 1))
    return scene


def refine(solver: "Admm", problem: Problem, deviation: float, caution: float) -> None:
    """Put back what the estimate misses of the raw recording, and denoise the sum."""
    assert problem.denoise is not None
    model, scene = problem.model, np.maximum(solver.scene, problem.lower_bound, out=solver.scene)
    residual = model.forward(scene, solver.blurred, solver.spare)
    np.subtract(problem.data, residual, out=residual)
    if problem.observed is not None:
        residual *= problem.observed
    weight = 3.6 * caution * deviation * math.sqrt(np.sum(model.psf**2))
    missed, gain = model.inverse(residual, weight, solver.spare)
    scene += missed
    del missed
    noise = problem.noise.amplified(gain * math.sqrt(caution))
    scene[model.inside] = problem.denoise(scene[model.inside], noise, True)
    model.forward(scene, solver.blurred, solver.spare)
