import numpy as np
import pytest
from differences import gradient, gradient_adjoint

from napari_ctv.base import threads
from napari_ctv.operators.gradient import curvature

SHAPES = pytest.mark.parametrize("shape", [(9,), (7, 10), (1, 6), (6, 1), (2, 2), (4, 5, 19)])
WRAP = pytest.mark.parametrize("wrap", [False, True])
ASPECT = (0.4, 1.0, 0.7)


def test_differences_by_hand():
    image = np.array([[1.0, 4], [2, 9]])
    assert gradient(image, (0.5, 1), False).tolist() == [[[0.5, 2.5], [0, 0]], [[3, 0], [7, 0]]]
    assert gradient(image, (1, 1), True).tolist() == [[[1, 5], [-1, -5]], [[3, -3], [7, -7]]]


@SHAPES
@WRAP
def test_gradient_has_its_adjoint(shape, wrap):
    rng, aspect = np.random.default_rng(0), ASPECT[-len(shape) :]
    image, field = rng.normal(size=shape), rng.normal(size=(len(shape), *shape))
    assert np.vdot(gradient(image, aspect, wrap), field) == pytest.approx(
        np.vdot(image, gradient_adjoint(field, aspect, wrap))
    )


@SHAPES
@WRAP
@pytest.mark.parametrize(("dtype", "error"), [("f4", 1e-5), ("f8", 1e-12)])
def test_curvature_is_its_formula(shape, wrap, dtype, error):
    image, aspect = np.random.default_rng(0).normal(size=shape).astype(dtype), ASPECT[-len(shape) :]
    field = gradient(image.astype(float), aspect, wrap)
    length = np.sqrt((field**2).sum(axis=0) + 0.1**2)
    out = np.full_like(image, np.nan)
    assert curvature(image, aspect, wrap, 0.1, out) == pytest.approx(length.sum(), rel=error)
    np.testing.assert_allclose(out, gradient_adjoint(field / length, aspect, wrap), atol=error)


@WRAP
def test_curvature_is_the_slope_of_the_total_variation(wrap):
    image, nudge = np.random.default_rng(0).normal(size=(2, 4, 6, 5))
    out = np.empty_like(image)
    up, down = (curvature(image + h * nudge, ASPECT, wrap, 0.1, out) for h in (1e-6, -1e-6))
    curvature(image, ASPECT, wrap, 0.1, out)
    assert (up - down) / 2e-6 == pytest.approx(np.vdot(out, nudge), rel=1e-6)


@WRAP
def test_curvature_does_not_depend_on_the_threads(wrap):
    image = np.random.default_rng(0).normal(size=(7, 220, 230))
    alone, shared = np.empty((2, *image.shape))
    for count, out in ((1, alone), (3, shared)):
        with threads.limit(count):
            curvature(image, ASPECT, wrap, 0.1, out)
    np.testing.assert_array_equal(shared, alone)
