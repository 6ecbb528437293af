import numpy as np
import pytest
import scipy
from models import shift_invariant

import napari_ctv as ctv
from napari_ctv.camera.noise import Noise
from napari_ctv.methods.base import Problem
from napari_ctv.solvers.multiplicative import extrapolate, relative_misfit, scale


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("shape", [(30,), (12, 15), (6, 8, 9)])
def test_steps_are_those_of_the_formula(shape, gaps):
    rng = np.random.default_rng(0)
    psf, data = rng.random((3,) * len(shape)) + 0.2, rng.random(shape, np.float32)
    psf /= psf.sum()
    seen = rng.random(shape) > 0.1 * gaps
    model = shift_invariant(psf, shape, "periodic")
    problem = Problem(data, seen if gaps else None, model, Noise(0.01, 0), -0.2, 255)
    steps = ctv.RichardsonLucy(steps=6).iterate(problem)
    f = previous = next(steps).estimate() + 0.2
    for k in range(1, 7):
        p = np.maximum(f + (k - 1) / (k + 2) * (f - previous), 0)
        ratio = seen * (data + 0.2) / scipy.ndimage.convolve(p, psf, mode="wrap")
        pull, sight = (scipy.ndimage.correlate(a, psf, mode="wrap") for a in (ratio, 1.0 * seen))
        f, previous, step = p * pull / sight, f, next(steps)
        np.testing.assert_allclose(step.estimate() + 0.2, f, atol=5e-5)
        assert bool(step.stop) == (k == 6)


def test_no_pass_makes_negative_light_or_divides_by_zero():
    def row(*values):
        return np.array(values, np.float32)

    extrapolate(previous := row(1, 9), row(3, 1), 0.5, 0.01)
    np.testing.assert_allclose(previous, [4, 0.01])
    relative_misfit(predicted := row(2, 2, 0, -1), row(3, 3, 0, 1), row(1, 0, 1, 1) > 0, 1e-7)
    np.testing.assert_allclose(predicted[:3], [0.5, 0, -1])
    assert 0 < predicted[3] < np.inf
    scale(scene := row(2, 2), row(0.25, -3), row(2, 1))
    np.testing.assert_allclose(scene, [3, 0])
