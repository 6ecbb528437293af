"""What `passes` and `evenness` do for those who set them."""

import tracemalloc

import numpy as np
import pytest
import scipy
import skimage
from simulated import SPACING, optics, recording

import napari_ctv as ctv
from napari_ctv.engine.job import checked_job
from napari_ctv.engine.tiles import memory_needed
from napari_ctv.physics.depth_variant import DepthVariant

IN_WATER = {"sample_index": 1.36, "first_depth": 1.0, "towards_coverslip": True}
KNOWN = optics(sample_index=1.36, depth=2.8, towards_coverslip=True, fit=False)
PASSES = {"method": ctv.CTV(passes=3), "denoiser": "owf", "spacing": SPACING}


def test_passes_keep_the_blur_of_every_depth():
    image, _ = recording(**IN_WATER)
    varying = ctv.deconvolve(image, KNOWN, **PASSES)
    middle = ctv.deconvolve(image, varying.psf, **PASSES)
    assert "refined the result 2 more times" in varying.stop_reason
    (plan,) = varying.report.run.plans
    assert isinstance(plan.used_model, DepthVariant)
    # With one PSF for all depths, the two would agree to rounding.
    assert ctv.psnr(varying.image, middle.image) < 50


def test_passes_stay_within_their_budget_of_memory():
    image = np.tile(recording(**IN_WATER)[0], (2, 2, 2))
    # Compiling must not be counted.
    ctv.deconvolve(image[:8, :32, :32], KNOWN, **PASSES)
    tracemalloc.start()
    try:
        ctv.deconvolve(image, KNOWN, **PASSES)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.1 * memory_needed(checked_job(image, KNOWN, **PASSES).plans[0])


def test_passes_count_the_denoisers_runs_and_help_on_a_photograph():
    truth, psf = skimage.data.camera()[100:196, 200:296].astype("f4"), ctv.psf.gaussian(1)
    image = ctv.blur(truth, psf, sigma=10, seed=0)
    none, once, thrice = (
        ctv.deconvolve(image, psf, ctv.CTV(passes=count), sigma=10) for count in (0, 1, 3)
    )
    assert [one.settings["denoiser"] for one in (none, once, thrice)] == [None, "owf", "owf"]
    named = ctv.deconvolve(image, psf, denoiser="owf", sigma=10)
    np.testing.assert_array_equal(named.image, thrice.image)
    assert ctv.psnr(thrice.image, truth) > ctv.psnr(none.image, truth)
    assert (
        ctv.deconvolve(image, psf, ctv.CTV(passes=3), denoiser=None).settings["fitted"][0]["passes"]
        == 0
    )


@pytest.mark.parametrize(("specimen", "best"), [("texture", 1), ("points", 0)])
def test_evenness_suits_texture_and_not_points(specimen, best):
    rng, psf = np.random.default_rng(0), ctv.psf.gaussian(1.5)
    field = scipy.ndimage.gaussian_filter(rng.normal(size=(96, 96)), 1.5)
    truth = (
        500 + 700 * field if specimen == "texture" else 20 + 5e3 * (rng.random(field.shape) < 0.003)
    )
    image = rng.poisson(ctv.blur(truth, psf))
    results = [
        ctv.deconvolve(image, psf, ctv.CTV(smoothness=0, evenness=level, passes=0, spot_steps=0))
        for level in (0, 1)
    ]
    assert [one.settings["fitted"][0]["evenness"] for one in results] == [0, 1]
    assert np.argmax([ctv.psnr(one.image, truth) for one in results]) == best
