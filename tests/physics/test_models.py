"""What holds for every forward model, against dense matrices."""

import numpy as np
import pytest
from differences import gradient, gradient_adjoint
from models import depth_variant, shift_invariant

import napari_ctv as ctv
from napari_ctv.operators.binning import binned
from napari_ctv.physics.model import ForwardModel, Rho

RHO = Rho(*np.float32([0.6, 0.03, 0.01, 0.02]))
LOPSIDED = np.random.default_rng(0).dirichlet(np.ones(45)).reshape(3, 5, 3)
ASPECT, DEEP = (0.4, 1.0, 0.8), {"spacing": (0.25, 0.1, 0.125), "sample_index": 1.4, "depth": 2}
MODELS = {
    "line": lambda: shift_invariant(LOPSIDED.sum(axis=(0, 2)), (11,)),
    "open plane": lambda: shift_invariant(LOPSIDED.sum(axis=0), (7, 6), aspect=ASPECT[1:]),
    "periodic stack": lambda: shift_invariant(LOPSIDED, (5, 6, 4), "periodic", aspect=ASPECT),
    "reflected stack": lambda: shift_invariant(
        ctv.psf.box(3, 3), (5, 6, 4), "reflect", aspect=ASPECT
    ),
    "widefield": lambda: depth_variant((13, 5, 7), margin=1, **DEEP),
    "with coma": lambda: depth_variant((9, 6, 7), margin=1, coma=40, coma_angle=30, **DEEP),
    "astigmatic": lambda: depth_variant((13, 5, 7), margin=1, astigmatism=20, **DEEP),
    "confocal": lambda: depth_variant((13, 5, 7), margin=1, excitation=488, **DEEP),
    "tile": lambda: depth_variant((13, 9, 9), margin=1, **DEEP).for_region((2, 7, 5), 6),
}


@pytest.fixture(params=MODELS, scope="module")
def model(request):
    return MODELS[request.param]()


def matrix_of(operator, shape):
    units = np.eye(np.prod(shape), dtype="f4").reshape(-1, *shape)
    return np.array([operator(unit).ravel() for unit in units], float).T


def with_margin(model):
    """The shape of all that the model blurs to. ADMM lets the unobserved part of it float."""
    return model.scene_shape if model.wraps[0] else (model.shape[0], *model.scene_shape[1:])


@pytest.fixture(scope="module")
def blur(model):
    return matrix_of(
        lambda f: model.forward(f, np.empty(with_margin(model), "f4")), model.scene_shape
    )


def bend(model, scene):
    """∇*∇."""
    along_z = np.arange(scene.ndim) == scene.ndim - 3
    parts = zip((model.aspect * along_z, model.aspect * ~along_z), model.wraps, strict=True)
    return sum(gradient_adjoint(gradient(scene, *part), *part) for part in parts)


def test_every_kind_of_model_is_tested():
    assert {type(make()) for make in MODELS.values()} == set(ForwardModel.__subclasses__())


def test_the_adjoint_is_the_transpose_and_an_even_scene_stays(model):
    there, back = matrix_of(model.forward, model.scene_shape), matrix_of(model.adjoint, model.shape)
    np.testing.assert_allclose(back, there.T, atol=1e-6)
    np.testing.assert_allclose(there.sum(axis=1), 1, rtol=1e-4)
    image = np.random.default_rng(0).random(model.shape, "f4")
    on_image = model.adjoint(image, np.empty_like(image))
    np.testing.assert_allclose(on_image, model.adjoint(image)[model.inside], atol=1e-6)


def test_the_linear_step_reaches_the_dense_solution(model, blur):
    rng, shape = np.random.default_rng(0), model.scene_shape
    prior, data = rng.random(shape, "f4"), rng.random(model.shape, "f4")
    laplacian = matrix_of(lambda scene: bend(model, scene), shape)
    matrix = RHO.data * blur.T @ blur + RHO.bound * np.eye(len(laplacian))
    matrix += RHO.gradient * laplacian + RHO.curvature * laplacian @ laplacian
    expected = np.linalg.solve(matrix, (prior + RHO.data * model.adjoint(data)).ravel())

    solver = model.normal_solver()
    solver.scene[...] = 0
    solver.start(smooth=True)
    # A solver may take a few calls, as ADMM gives it.
    for _ in range(8):
        solver.prior[...], solver.blurred[...] = prior, data
        solver.solve(RHO, np.float32(0))
    error = 1e-4 * expected.max()
    np.testing.assert_allclose(solver.scene.ravel(), expected, atol=error)
    np.testing.assert_allclose(solver.blurred, model.forward(solver.scene.copy()), atol=error)


def test_the_regularised_inverse_is_tikhonovs(model, blur):
    image = np.random.default_rng(0).normal(size=model.shape).astype("f4")
    inverse = np.linalg.inv(blur.T @ blur + 0.01 * np.eye(blur.shape[1]))
    expected = inverse @ model.adjoint(image).ravel()
    scene, gain = model.inverse(image, 0.01, model.empty_spectrum())
    np.testing.assert_allclose(scene.ravel(), expected, atol=1e-3 * expected.max())
    variances = np.sum((inverse @ blur.T) ** 2, axis=1).reshape(model.scene_shape)
    assert gain == pytest.approx(variances[model.inside].mean(), rel=0.35)


@pytest.mark.parametrize("factor", [2, 3])
@pytest.mark.parametrize(
    "make",
    [
        lambda: shift_invariant(ctv.psf.gaussian((3, 2)), (48, 60)),
        lambda: shift_invariant(ctv.psf.gaussian((1, 3, 2)), (8, 48, 60)),
        lambda: depth_variant((8, 48, 60), (0.25, 0.05, 0.05), excitation=488),
    ],
)
def test_a_binned_model_blurs_as_the_microscope_does_on_larger_pixels(make, factor):
    fine = make()
    coarse, (y, x) = fine.binned(factor), np.ogrid[-24:24, -30:30]
    scene = np.broadcast_to(np.exp(-(y**2 + x**2) / 60), fine.shape).astype("f4")
    expected = binned(fine.simulate(scene), factor)
    assert coarse.shape == expected.shape
    assert coarse.psf.sum() == pytest.approx(1)
    np.testing.assert_allclose(coarse.simulate(binned(scene, factor)), expected, atol=0.03)
