"""The one-pass data term agrees with K and K* applied in turn."""

import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv.operators.blur import Blur
from napari_ctv.solvers import normal

LOPSIDED = np.outer([0.1, 0.3, 0.6], [0.5, 0.2, 0.2, 0.1, 0])


@pytest.mark.parametrize("shape", [(40, 37), (5, 3)])
@pytest.mark.parametrize(
    ("psf", "boundary"),
    [
        (ctv.psf.gaussian((1, 2.6)), "periodic"),
        (ctv.psf.gaussian((1, 2.6)), "reflect"),
        (ctv.psf.box((1, 3)), "reflect"),
        (LOPSIDED, "periodic"),
    ],
)
def test_gradient_change_and_misfit(psf, boundary, shape):
    scene, target, before = np.random.default_rng(0).random((3, *shape))
    blur, gradient = Blur(psf, shape, boundary), before.copy()
    assert normal.applies(psf, boundary)
    term = normal.NormalFilter(psf, boundary, target, blur.adjoint(target))
    norms = term.measure(scene, gradient)
    residual = blur.forward(scene) - target
    np.testing.assert_allclose(gradient, blur.adjoint(residual), atol=1e-12)
    assert norms == pytest.approx([np.linalg.norm(gradient - before), np.linalg.norm(residual)])


def test_it_stands_aside_where_the_product_is_no_convolution():
    assert not normal.applies(ctv.psf.gaussian(1), "open")
    assert not normal.applies(LOPSIDED, "reflect")
    assert not normal.applies(np.eye(3) / 3, "periodic")
