"""The compiled ADMM step against the same step in plain NumPy, with a dense linear solve."""

import numpy as np
import pytest
from differences import gradient, gradient_adjoint
from models import depth_variant, shift_invariant

import napari_ctv as ctv
from napari_ctv.base import threads
from napari_ctv.solvers import admm
from napari_ctv.solvers.weights import Weights

WEIGHTS = Weights(
    tv=0.05,
    curvature=0.03,
    knee=0.7,
    data_split=0.6,
    gradient_split=0.3,
    curvature_split=0.1,
    bound_split=0.2,
)
VARIANCE, LOWER_BOUND = (0.8, 0.3, 0.4), 0.1


def solver_for(shape, boundary, dtype="f4", gaps=True):
    rng = np.random.default_rng(0)
    psf = ctv.psf.box(3, len(shape)) if boundary == "reflect" else rng.random((3,) * len(shape))
    aspect = (0.5, 1.0, 0.8)[-len(shape) :]
    grid = shift_invariant(psf / psf.sum(), shape, boundary, dtype, aspect)
    data = rng.random(shape) ** 3 * 2 - 0.3
    seen = rng.random(shape) > 0.2 if gaps else None
    solver = admm.Admm(grid, data, seen, VARIANCE, LOWER_BOUND)
    return solver, grid, data, seen, aspect, grid.unregularised


def matrix_of(operator, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.stack([operator(unit).ravel() for unit in units], axis=1)


def plain_steps(start, grid, data, seen, aspect, exempt, schedule):
    """Over-relaxed ADMM in its scaled form, for the splits K f, ∇f, ∇*∇f and f."""
    shape, wrap = grid.scene_shape, grid.is_periodic
    blur = matrix_of(lambda f: grid.forward(f.astype(grid.dtype), grid.empty()), shape)
    slope = matrix_of(lambda f: gradient(f, aspect, wrap), shape)
    bend = matrix_of(lambda f: gradient_adjoint(gradient(f, aspect, wrap), aspect, wrap), shape)
    operators = [blur.astype(float), slope, bend, np.eye(len(bend))]
    padding = [(0, n - m) for n, m in zip(shape, data.shape, strict=True)]
    fitted = np.pad(np.ones(data.shape) if seen is None else seen, padding).ravel()
    data, f = np.pad(data, padding).ravel(), start.astype(float).ravel()
    penalised = np.ones(shape)
    for axis, ends in enumerate(exempt):
        np.moveaxis(penalised, axis, 0)[slice(*ends)] = 0
    splits, duals = [a @ f for a in operators], [0] * 4
    for w in schedule:
        alpha = admm._RELAXATION
        v, z, c, p = mixed = [
            alpha * (a @ f) + (1 - alpha) * split + dual
            for a, split, dual in zip(operators, splits, duals, strict=True)
        ]
        variance = np.maximum(VARIANCE[0] * (blur @ f) + VARIANCE[1], VARIANCE[2])
        ease = penalised.ravel() / (1 + np.maximum(f, 0) / w.knee)
        length = np.linalg.norm(z.reshape(len(shape), -1), axis=0) + 1e-30
        kept = np.maximum(1 - w.tv * np.sqrt(ease) / w.gradient_split / length, 0)
        splits = [
            v + fitted * (data - v) / (1 + w.data_split * variance),
            z * np.tile(kept, len(shape)),
            c / (1 + w.curvature * ease**2 / w.curvature_split),
            np.maximum(p, LOWER_BOUND),
        ]
        duals = [t - split for t, split in zip(mixed, splits, strict=True)]
        rhos = w.data_split, w.gradient_split, w.curvature_split, w.bound_split
        terms = list(zip(rhos, operators, splits, duals, strict=True))
        f = np.linalg.solve(
            sum(rho * a.T @ a for rho, a, _, _ in terms),
            sum(rho * a.T @ (split - dual) for rho, a, split, dual in terms),
        )
        yield f.reshape(shape)


@pytest.mark.parametrize(
    ("shape", "boundary", "dtype", "gaps"),
    [
        ((11,), "open", "f4", True),
        ((11,), "reflect", "f4", False),
        ((9, 7), "open", "f4", True),
        ((9, 7), "open", "f8", False),
        ((17, 6), "reflect", "f8", True),
        ((8, 7), "periodic", "f4", False),
        ((2, 3), "periodic", "f4", False),
        ((2, 2, 3), "open", "f4", False),
        ((9, 4, 5), "reflect", "f4", True),
        ((5, 4, 6), "periodic", "f4", True),
    ],
)
def test_steps_are_those_of_plain_admm(shape, boundary, dtype, gaps, monkeypatch):
    # A narrow margin keeps the dense matrices small.
    monkeypatch.setattr("napari_ctv.operators.extent.margins", lambda psf, shape: (4,) * psf.ndim)
    free = [(n + 1, n + 2) if boundary == "open" else (0, 0) for n in shape]
    monkeypatch.setattr("napari_ctv.physics.model.ForwardModel.unregularised", free)
    solver, grid, *problem = solver_for(shape, boundary, dtype, gaps)
    schedule = [WEIGHTS._replace(tv=WEIGHTS.tv * 0.7**k) for k in range(5)]
    expected = plain_steps(solver.scene.copy(), grid, *problem, schedule)
    error = 2e-5 if dtype == "f4" else 1e-10
    for weights, scene in zip(schedule, expected, strict=True):
        solver.advance(weights)
        np.testing.assert_allclose(solver.scene, scene, atol=error)
        np.testing.assert_allclose(solver.blurred, grid.forward(solver.scene), atol=error)


@pytest.mark.parametrize("shape", [(600, 520), (24, 110, 120)])
def test_steps_do_not_depend_on_the_threads(shape):
    scenes = []
    for count in (1, 3):
        with threads.limit(count):
            solver = solver_for(shape, "open")[0]
            solver.advance(WEIGHTS)
            solver.advance(WEIGHTS)
        scenes.append(solver.scene)
    np.testing.assert_allclose(*scenes, atol=1e-5)


def test_steps_along_z_do_not_depend_on_the_threads():
    data, scenes = np.random.default_rng(0).random((20, 110, 120)), []
    model = depth_variant(data.shape, margin=8, sample_index=1.4, depth=2)
    for count in (1, 3):
        with threads.limit(count):
            solver = admm.Admm(model, data, None, (0, 1, 1), 0)
            solver.advance(WEIGHTS)
            solver.advance(WEIGHTS)
        scenes.append(solver.scene)
    np.testing.assert_allclose(*scenes, atol=1e-5)
