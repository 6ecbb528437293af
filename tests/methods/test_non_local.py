import numpy as np
import pytest
import skimage

import napari_ctv as ctv

NAMES = pytest.mark.parametrize("name", ["nl-h1", "nl-tv"])
SHARP = skimage.data.camera()[60:316:2, 150:406:2].astype(np.float32)
PSF = ctv.psf.gaussian(1.5)


@NAMES
@pytest.mark.parametrize("noise", [{"sigma": 3}, {"sigma": 20}, {"photons": 100}])
def test_edges_are_restored_better_than_by_a_linear_filter(name, noise):
    image = ctv.blur(SHARP, PSF, seed=0, **noise)
    ours, linear = (ctv.psnr(ctv.deconvolve(image, PSF, m).image, SHARP) for m in (name, "wiener"))
    assert ours > linear


@NAMES
def test_without_noise_the_result_is_tikhonovs(name):
    image = ctv.blur(SHARP, PSF)
    ours, first = (ctv.deconvolve(image, PSF, m, sigma=0).image for m in (name, "tikhonov"))
    np.testing.assert_array_equal(ours, first)


def test_a_given_strength_is_kept_and_smooths():
    image = ctv.blur(SHARP[:64, :64], PSF, sigma=5, seed=0)
    weak, strong = (ctv.deconvolve(image, PSF, ctv.NonLocalTV(strength=s)) for s in (0.01, 1))
    assert strong.settings["fitted"][0]["strength"] == 1
    assert strong.history["tv"][-1] < 0.7 * weak.history["tv"][-1]


@NAMES
def test_progress_rises_within_the_predicted_steps(name):
    seen = []
    image = ctv.blur(SHARP[:40, :40], PSF, sigma=5, seed=0)
    result = ctv.deconvolve(image, PSF, name, progress=lambda p: seen.append(p.fraction))
    assert seen == sorted(seen)
    assert result.steps < len(seen)
    assert result.steps <= ctv.NonLocalTV().most_steps()
