import dask.array
import numpy as np
import pytest

import napari_ctv as ctv


@pytest.fixture(scope="module")
def dim(record):
    """Shot noise, read noise and an offset, with no blur."""
    return record((64, 64), np.ones((1, 1)), photons=40)


@pytest.mark.parametrize("method", ["owf", "nl-means"])
def test_camera_noise_is_found_and_removed_without_bias(dim, method):
    result = ctv.denoise(dim.image, method)
    assert ctv.psnr(result, dim.truth) > ctv.psnr(dim.image, dim.truth) + 2
    assert result.mean() - 100 == pytest.approx(dim.truth.mean() - 100, rel=0.02)


def test_a_given_sigma_is_used(plane):
    noisy = plane.truth + np.random.default_rng(0).normal(0, 40, plane.truth.shape)
    none, little, right = (ctv.denoise(noisy, sigma=sigma) for sigma in (0, 4, 40))
    np.testing.assert_array_equal(none, noisy)
    assert ctv.psnr(right, plane.truth) > ctv.psnr(little, plane.truth) + 2


def test_neighbouring_planes_help_only_along_z(dim):
    truth = np.stack([dim.truth[:32, :32]] * 5)
    noisy = truth + np.random.default_rng(0).normal(0, 8, truth.shape)
    depth, time = (ctv.denoise(noisy, sigma=8, axes=axes) for axes in ("ZYX", "TYX"))
    assert ctv.psnr(depth, truth) > ctv.psnr(time, truth) + 0.5
    np.testing.assert_allclose(time[2], ctv.denoise(noisy[2], sigma=8), atol=0.01)


def test_each_colour_has_its_own_noise(dim, assert_close):
    gains = np.float32([1, 50, 0.01])
    result = ctv.denoise(dim.image[..., None] * gains)
    assert_close(result / gains, np.stack([ctv.denoise(dim.image)] * 3, axis=-1))


def test_a_lazy_image_gives_the_same(dim):
    lazy = dask.array.from_array(dim.image, chunks=20)
    np.testing.assert_array_equal(ctv.denoise(lazy), ctv.denoise(dim.image))


def test_progress_rises_to_the_end_and_can_cancel(volume):
    seen = []
    ctv.denoise(volume.image[:3], progress=lambda progress: seen.append(progress.fraction))
    assert seen == sorted(seen)
    assert 0.6 < seen[-1] <= 1

    def cancel(progress):
        raise ctv.Cancelled

    with pytest.raises(ctv.Cancelled):
        ctv.denoise(volume.image, progress=cancel)


def test_deconvolve_keeps_the_denoised_image_on_request(plane):
    blurred = ctv.blur(plane.truth, plane.psf, boundary="periodic")
    kept = ctv.deconvolve(plane.image, plane.psf, denoiser="owf", keep_denoised=True)
    assert kept.settings["denoiser"] == "owf"
    assert ctv.psnr(kept.denoised, blurred) > ctv.psnr(plane.image, blurred) + 1
    assert ctv.deconvolve(plane.image, plane.psf, denoiser="owf").denoised is None


def test_with_no_noise_deconvolve_denoises_nothing(plane):
    result = ctv.deconvolve(plane.image, plane.psf, "rl", denoiser="owf", sigma=0)
    assert result.settings["denoiser"] is None
