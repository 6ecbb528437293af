"""The blur of every depth, against the middle kernel and against an independent microscope."""

import numpy as np
import pytest
import scipy
import simulated
from microscope import light_from

from napari_ctv.operators.layered import Layered
from napari_ctv.psf.microscope import Microscope
from napari_ctv.psf.stack import StackOptics

WIDEFIELD = simulated.OIL | {"emission": 520}
CONFOCAL = WIDEFIELD | {"excitation": 485}
FAULTY = {"sample_index": 1.38, "depth": 4, "spherical": 20, "astigmatism": 25}


def operator_for(shape, spacing=simulated.SPACING, **optics):
    stack = StackOptics(Microscope(**optics), spacing, shape[0])
    return Layered(stack.transfer, shape, stack.aspect), stack.kernel


def blurred_by(operator, image):
    scene = np.zeros(operator.shape, "f4")
    scene[operator.inside] = image
    return operator.forward(scene)


@pytest.mark.parametrize("optics", [WIDEFIELD, WIDEFIELD | FAULTY, CONFOCAL | FAULTY])
@pytest.mark.parametrize("shape", [(2, 7, 9), (11, 20, 15)])
def test_the_adjoint_is_the_transpose_and_an_even_scene_stays(optics, shape):
    operator, rng = operator_for(shape, **optics)[0], np.random.default_rng(0)
    scene, image = rng.normal(size=operator.shape).astype("f4"), rng.normal(size=shape).astype("f4")
    there, back = np.vdot(operator.forward(scene), image), np.vdot(scene, operator.adjoint(image))
    assert there == pytest.approx(back, rel=1e-3, abs=1e-4)
    np.testing.assert_allclose(operator.forward(np.ones_like(scene)), 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("optics", "spacing"),
    [
        (WIDEFIELD, (0.25, 0.1, 0.1)),
        (WIDEFIELD, (0.3, 0.2, 0.15)),
        (WIDEFIELD | {"astigmatism": 30, "astigmatism_angle": 20}, (0.25, 0.1, 0.1)),
        (CONFOCAL | {"spherical": -30}, (0.2, 0.06, 0.06)),
    ],
)
def test_at_one_depth_it_is_the_convolution_with_the_kernel(optics, spacing):
    point = np.zeros((10, 40, 40))
    point[3, 18, 22] = 1
    operator, kernel = operator_for(point.shape, spacing, **optics)
    expected = scipy.signal.fftconvolve(point, kernel, "same")
    np.testing.assert_allclose(blurred_by(operator, point), expected, atol=0.02 * expected.max())


def test_every_plane_of_a_widefield_stack_gets_all_of_a_points_light():
    operator = operator_for((30, 16, 16), **WIDEFIELD)[0]
    scene = np.zeros(operator.shape, "f4")
    scene[operator.rim, 8, 8] = 1
    planes = operator.forward(scene, np.empty((30, *operator.shape[1:]), "f4"))
    np.testing.assert_allclose(planes.sum(axis=(1, 2)), 1 / 59, rtol=1e-3)


@pytest.mark.parametrize("towards", [False, True])
def test_each_depth_has_the_psf_of_an_independent_microscope(towards):
    faults = {"sample_index": 1.4, "spherical": 0.2, "astigmatism": 0.25j, "axial_dipoles": 0.7}
    setup = simulated.setup_with((20, 40, 40), first_depth=0.5, towards_coverslip=towards, **faults)
    scenes = np.zeros((2, *setup.world))
    scenes[0, 8, 20, 20] = scenes[1, 23, 20, 20] = 1
    lights, points = light_from(setup, scenes)
    lens = {
        "spherical": 0.2 * simulated.NM_PER_RADIAN,
        "astigmatism": 0.25 * simulated.NM_PER_RADIAN,
    }
    specimen = {"sample_index": 1.4, "depth": 2.4, "towards_coverslip": towards}
    operator = operator_for(setup.shape, **WIDEFIELD, **lens, **specimen, astigmatism_angle=45)[0]
    ours = [blurred_by(operator, point) for point in points]
    for one, light in zip(ours, lights, strict=True):
        np.testing.assert_allclose(one / one.max(), light / light.max(), atol=0.07)
    assert ours[0].max() > 1.2 * ours[1].max()


@pytest.mark.parametrize("mode", ["edge", "symmetric", "wrap"])
def test_a_padded_scene_continues_the_image(mode):
    image = np.random.default_rng(0).random((9, 6, 5)).astype("f4")
    operator = operator_for(image.shape, **WIDEFIELD)[0]
    near = np.roll(operator.padded(image, mode), (1, 1), (1, 2))[operator.rim - 1 :][:11, :8, :7]
    np.testing.assert_allclose(near, np.pad(image, 1, mode))
