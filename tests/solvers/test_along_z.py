"""The compiled solve along z against a dense one."""

from dataclasses import replace

import numpy as np
import pytest
import simulated
from differences import gradient, gradient_adjoint

from napari_ctv.base import threads
from napari_ctv.operators.layered import Layered
from napari_ctv.psf.microscope import Microscope
from napari_ctv.psf.stack import StackOptics
from napari_ctv.solvers.admm import Admm
from napari_ctv.solvers.systems import LayeredSystem
from napari_ctv.solvers.weights import Weights

WEIGHTS = Weights(*np.float32([0.05, 0.03, 0.7, 0.6, 0.03, 0.01, 0.02]))
ASPECT = (0.4, 1.0, 0.8)


def space_for(shape, margin, **optics):
    microscope = Microscope(**simulated.OIL, emission=520, sample_index=1.4, depth=2, **optics)
    transfer = StackOptics(microscope, (0.25, 0.1, 0.125), shape[0]).transfer
    return Layered(replace(transfer, margin=(margin, margin)), shape, ASPECT)


def bend(scene):
    """∇*∇, which wraps within a plane and not along z."""
    parts = (((ASPECT[0], 0, 0), False), ((0, *ASPECT[1:]), True))
    return sum(gradient_adjoint(gradient(scene, *part), *part) for part in parts)


@pytest.mark.parametrize("optics", [{}, {"astigmatism": 20}, {"excitation": 488}])
def test_repeated_solves_reach_the_dense_solution(optics):
    space, rng = space_for((13, 5, 7), 1, **optics), np.random.default_rng(0)
    units = np.eye(np.prod(space.shape), dtype="f4").reshape(-1, *space.shape)
    laplacian = np.array([bend(unit).ravel() for unit in units], float)
    blur = np.array(
        [space.forward(u, np.empty((13, *space.shape[1:]), "f4")).ravel() for u in units], float
    ).T
    prior, data = rng.random(space.shape, "f4"), rng.random(space.image_shape, "f4")
    matrix = WEIGHTS.data_split * blur.T @ blur + WEIGHTS.bound_split * np.eye(len(units))
    matrix += WEIGHTS.gradient_split * laplacian + WEIGHTS.curvature_split * laplacian @ laplacian
    right = prior + WEIGHTS.data_split * space.adjoint(data)
    expected = np.linalg.solve(matrix, right.ravel()).reshape(space.shape)

    system, scene, blurred = LayeredSystem(space, ASPECT), np.zeros_like(prior), np.zeros_like(data)
    system.start(scene, blurred, smooth=True)
    for _ in range(8):
        blurred[...] = data
        system.solve(prior, scene, blurred, WEIGHTS, np.float32(0))
    np.testing.assert_allclose(scene, expected, atol=1e-4 * expected.max())
    np.testing.assert_allclose(blurred, space.forward(scene), atol=1e-4 * expected.max())


def test_steps_do_not_depend_on_the_threads():
    data, scenes = np.random.default_rng(0).random((20, 110, 120)), []
    space = space_for(data.shape, 8)
    for count in (1, 3):
        with threads.limit(count):
            solver = Admm(space, data, None, ASPECT, (0, 1, 1), 0)
            solver.advance(WEIGHTS)
            solver.advance(WEIGHTS)
        scenes.append(solver.scene)
    np.testing.assert_allclose(*scenes, atol=1e-5)
