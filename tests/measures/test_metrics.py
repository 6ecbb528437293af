import math

import dask.array
import numpy as np
import pytest
import skimage

import napari_ctv as ctv

RNG = np.random.default_rng(0)
TRUTH = RNG.uniform(10, 210, (8, 20, 24))
IMAGE = TRUTH + RNG.normal(0, 20, TRUTH.shape)


@pytest.mark.parametrize("data_range", [None, 255])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[0]], ids=["stack", "plane"])
def test_scores_are_scikit_images(part, data_range):
    image, truth = IMAGE[part], TRUTH[part]
    for ours, theirs in (
        (ctv.psnr, skimage.metrics.peak_signal_noise_ratio),
        (ctv.ssim, skimage.metrics.structural_similarity),
    ):
        expected = theirs(truth, image, data_range=data_range or np.ptp(truth))
        assert ours(image, truth, data_range=data_range) == pytest.approx(expected)


def test_integers_do_not_wrap_around():
    dark, bright = np.uint8([0, 255]), np.uint8([255, 0])
    assert ctv.squared_error(dark, bright).tolist() == [255**2] * 2
    assert ctv.psnr(dark, bright) == 0
    assert ctv.psnr(np.int8([-128, 127]), np.int8([127, -128])) == 0


@pytest.mark.parametrize("factor", [1e-200, 1e200])
@pytest.mark.parametrize("score", [ctv.psnr, ctv.ssim])
def test_scores_do_not_depend_on_the_unit(score, factor):
    assert score(IMAGE * factor, TRUTH * factor) == pytest.approx(score(IMAGE, TRUTH))


def test_a_perfect_image_has_perfect_scores():
    for image in (TRUTH, np.zeros((9, 9))):
        assert ctv.psnr(image, image) == math.inf
        assert ctv.ssim(image, image) == pytest.approx(1)


def test_missing_voxels_are_left_out():
    holed = IMAGE.copy()
    holed[..., 12:] = np.nan
    for score in (ctv.psnr, ctv.ssim):
        expected = score(IMAGE[..., :12], TRUTH[..., :12], data_range=200)
        assert score(holed, TRUTH, data_range=200) == pytest.approx(expected)
    with pytest.raises(ValueError, match="finite"):
        ctv.psnr(holed, holed[..., ::-1])


def test_ssim_averages_over_short_axes():
    each = [ctv.ssim(a, b, data_range=200) for a, b in zip(IMAGE[:3], TRUTH[:3], strict=True)]
    colour = (np.moveaxis(array[:3], 0, -1) for array in (IMAGE, TRUTH))
    assert ctv.ssim(*colour, data_range=200) == pytest.approx(np.mean(each))
    assert math.isnan(ctv.ssim(IMAGE[0, :2, :2], TRUTH[0, :2, :2]))


def test_the_squared_error_of_a_lazy_image_is_lazy():
    error = ctv.squared_error(dask.array.from_array(IMAGE, chunks=8), TRUTH)
    np.testing.assert_allclose(error.compute(), (IMAGE - TRUTH) ** 2)


@pytest.mark.parametrize("score", [ctv.psnr, ctv.ssim, ctv.squared_error])
def test_a_reference_is_never_broadcast(score):
    with pytest.raises(ValueError, match="same shape"):
        score(IMAGE, TRUTH[0])
