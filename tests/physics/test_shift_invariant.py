"""K and K*: the exact ones of the paper's methods, and those on the fast solvers' grid."""

import numpy as np
import pytest
import scipy
from differences import gradient, gradient_adjoint
from models import shift_invariant

import napari_ctv as ctv
from napari_ctv.base import threads
from napari_ctv.operators.convolution import Convolution
from napari_ctv.operators.extent import trimmed

BOUNDARIES = pytest.mark.parametrize("boundary", ["open", "reflect", "periodic"])
MODES = {"open": "constant", "reflect": "reflect", "periodic": "wrap"}
RANDOM = np.random.default_rng(0)
CASES = {
    "line": (RANDOM.random(5), (23,)),
    "symmetric": (ctv.psf.gaussian(1), (24, 21)),
    "symmetric, not separable": (np.array([[0.0, 1, 0], [1, 2, 1], [0, 1, 0]]), (8, 9)),
    "lopsided": (np.outer([1.0, 2, 7], [5, 1, 1, 0, 3]), (13, 16)),
    "lopsided, not separable": (RANDOM.random((5, 3)), (9, 12)),
    "even": (np.outer([1.0, 3], [4, 1, 2, 2]), (11, 14)),
    "even, not separable": (RANDOM.random((4, 2)), (7, 6)),
    "wider than the image": (np.outer(RANDOM.random(7), RANDOM.random(9)), (3, 4)),
    "wider, not separable": (RANDOM.random((7, 9)), (3, 4)),
    "volume": (ctv.psf.gaussian((0.5, 0.7, 0.8), 3), (5, 8, 17)),
    "volume, not separable": (RANDOM.random((3, 4, 5)), (4, 7, 6)),
}
KERNELS = pytest.mark.parametrize(("psf", "shape"), CASES.values(), ids=CASES)


def odd(psf):
    """The PSF as the operators are given it."""
    return trimmed(psf / psf.sum(), 0)


def noise(shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def convolved(scene, psf, boundary):
    """Σⱼ psf[j] scene[x − j + centre], with the centre at n // 2."""
    return scipy.ndimage.convolve(scene, psf / psf.sum(), mode=MODES[boundary])


@BOUNDARIES
@KERNELS
def test_blur_is_a_convolution(psf, shape, boundary):
    blur = Convolution(odd(psf), shape, boundary)
    scene = noise(blur.scene_shape)
    expected = convolved(scene, psf, boundary)[blur.inside]
    np.testing.assert_allclose(blur.forward(scene), expected, atol=1e-12)


@BOUNDARIES
@KERNELS
def test_blur_has_its_adjoint(psf, shape, boundary):
    blur = Convolution(odd(psf), shape, boundary)
    scene, image = noise(blur.scene_shape), noise(shape, 2)
    assert np.vdot(blur.forward(scene), image) == pytest.approx(
        np.vdot(scene, blur.adjoint(image)), abs=1e-11
    )


@pytest.mark.parametrize(
    ("boundary", "separable", "other"),
    [
        # The corner holds 1, with 2 to its right, 4 below it and 5 between those.
        ("reflect", (1 * 5 + 3 * 4 + 2 * 2 + 6 * 1) / 12, (5 * 5 + 2 * 1 + 3 * 1) / 10),
        ("open", (1 * 5 + 3 * 4 + 2 * 2 + 6 * 1) / 12, (5 * 5 + 2 * 1 + 3 * 1) / 10),
        # Now 3 lies to its left, 6 below that, 7 above it, and 9 between those.
        ("periodic", (1 * 5 + 3 * 6 + 2 * 2 + 6 * 3) / 12, (5 * 5 + 2 * 1 + 3 * 7) / 10),
    ],
)
def test_a_corner_pixel_by_hand(boundary, separable, other):
    image = np.arange(1.0, 10).reshape(3, 3)
    kernels = (
        np.array([[1, 0, 3], [2, 0, 6], [0, 0, 0]]),
        np.array([[5, 0, 0], [0, 2, 0], [0, 3, 0]]),
    )
    for psf, expected in zip(kernels, (separable, other), strict=True):
        blur = Convolution(psf / psf.sum(), image.shape, boundary)
        assert blur.forward(blur.extend(image))[0, 0] == pytest.approx(expected)


def test_blur_does_not_depend_on_the_threads():
    blur, scene = Convolution(odd(ctv.psf.gaussian(1)), (900, 701), "reflect"), noise((900, 701))
    with threads.limit(1):
        alone = blur.forward(scene).copy()
    with threads.limit(3):
        np.testing.assert_array_equal(blur.forward(scene), alone)


@BOUNDARIES
@KERNELS
def test_grid_convolves_its_scene_and_has_the_adjoint(psf, shape, boundary):
    grid = shift_invariant(odd(psf), shape, boundary, float)
    scene, image = noise(grid.scene_shape), noise(shape, 2)
    expected = convolved(scene, psf, "periodic" if grid.is_periodic else "reflect")[grid.inside]
    np.testing.assert_allclose(grid.forward(scene), expected, atol=1e-12)
    assert np.vdot(expected, image) == pytest.approx(np.vdot(scene, grid.adjoint(image)), abs=1e-11)


def test_opposite_borders_of_an_open_grid_share_no_light():
    grid = shift_invariant(odd(ctv.psf.gaussian(2)), (30, 30), "open", float)
    first, last = np.zeros((2, 30, 30))
    first[0], last[-1] = 1, 1
    assert np.minimum(grid.adjoint(first), grid.adjoint(last)).sum() < 1e-3 * first.sum()


def test_only_a_symmetric_psf_is_reflected_on_a_grid():
    even, lopsided = (odd(CASES[name][0]) for name in ("symmetric", "lopsided"))
    assert shift_invariant(even, (20, 20), "reflect", float).scene_shape == (20, 20)
    assert shift_invariant(lopsided, (20, 20), "reflect", float).scene_shape == (
        shift_invariant(lopsided, (20, 20), "open", float).scene_shape
    )


@BOUNDARIES
@pytest.mark.parametrize("shape", [(9,), (6, 7), (4, 5, 6)])
def test_laplacian_is_the_spectrum_of_the_gradients_square(shape, boundary):
    aspect = (0.4, 1, 0.8)[-len(shape) :]
    grid = shift_invariant(odd(ctv.psf.gaussian(0.6, len(shape))), shape, boundary, float)
    scene = noise(grid.scene_shape)
    spectrum = grid.to_spectrum(scene, grid.empty_spectrum()) * sum(grid.laplacian(aspect))
    expected = gradient_adjoint(gradient(scene, aspect, grid.is_periodic), aspect, grid.is_periodic)
    np.testing.assert_allclose(grid.from_spectrum(spectrum, grid.empty()), expected, atol=1e-12)
