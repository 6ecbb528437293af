import numpy as np

import napari_ctv as ctv
from napari_ctv.solvers import duals


def test_duals_of_half_the_size_change_a_result_far_less_than_the_noise_does(monkeypatch):
    psf, scene = ctv.psf.gaussian((1, 1.5, 1.5)), np.full((10, 40, 40), 50.0)
    scene[3:7, 10:30, 12:20] = 3000
    image = np.random.default_rng(0).poisson(ctv.blur(scene, psf)).astype("u2")
    exact = ctv.deconvolve(image, psf, ctv.CTV(steps=20)).image
    monkeypatch.setattr(duals, "HALVED_DUALS_FROM", 0)
    halved = ctv.deconvolve(image, psf, ctv.CTV(steps=20)).image
    assert 0 < np.std(halved - exact) < 0.02 * np.std(exact - scene)
