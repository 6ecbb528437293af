"""What is measured of a camera: its noise, its offset, and detail that the PSF cannot explain."""

import numpy as np
import pytest
import scipy

import napari_ctv as ctv
from napari_ctv.camera.calibration import calibrate
from napari_ctv.camera.noise import estimate_noise

PSF = ctv.psf.gaussian(2)


def clouds(shape, photons):
    field = scipy.ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 4)
    return photons * np.maximum(field / field.max(), 0)


@pytest.mark.parametrize("shape", [(256, 256), (24, 64, 64)])
@pytest.mark.parametrize(("gain", "photons"), [(0.5, 2000), (4, 60)])
def test_gain_and_read_noise_are_found(shape, gain, photons):
    rng = np.random.default_rng(0)
    image = gain * (rng.poisson(clouds(shape, photons)) + rng.normal(0, 2, shape)) + 300
    noise = estimate_noise([image])
    assert noise.gain == pytest.approx(gain, rel=0.1)
    assert noise.deviation(300) == pytest.approx(2 * gain, rel=0.1)


def test_gaussian_noise_has_no_gain():
    noise = estimate_noise([np.random.default_rng(0).normal(clouds((128, 128), 300), 5)])
    assert noise.gain == 0
    assert noise.deviation(100) == pytest.approx(5, rel=0.05)


def test_an_even_background_bounds_the_result_unless_something_is_darker():
    light = 400 + ctv.blur(np.maximum(clouds((96, 96), 500) - 200, 0), PSF)
    image = np.random.default_rng(0).normal(light, 5)
    assert calibrate([image], PSF, None).offset == pytest.approx(397.5, abs=1)

    specks = np.zeros(light.shape)
    specks[np.unravel_index(light.argmin(), light.shape)] = 1500
    image -= ctv.blur(specks, PSF)
    assert ctv.deconvolve(image, PSF).image.min() < image.min() - 10


def test_white_noise_is_no_excess():
    image = np.random.default_rng(0).poisson(20 + ctv.blur(clouds((128, 128), 500), PSF))
    assert calibrate([image], PSF, None).excess == 1


def test_correlated_noise_is_not_amplified():
    truth = 100 + clouds((128, 128), 500)
    grain = scipy.ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 30, truth.shape), 0.8)
    image = ctv.blur(truth, PSF) + grain
    result = ctv.deconvolve(image, PSF)
    assert any("finer detail than this PSF" in note for note in result.notes)
    assert ctv.psnr(result.image, truth) > ctv.psnr(image, truth) + 1
    assert ctv.compare(image, PSF, ["rl"]).rows[0].held_out is None


@pytest.mark.parametrize("boundary", ["open", "reflect", "periodic"])
@pytest.mark.parametrize("photons", [200, 20000])
def test_sparse_points_keep_their_light(boundary, photons):
    truth = np.zeros((80, 80))
    truth[20:70:13, 20:70:17] = photons
    rng = np.random.default_rng(0)
    image = rng.poisson(ctv.blur(truth, PSF) + 1) + rng.normal(100, 2, truth.shape)
    result = ctv.deconvolve(image, PSF, boundary=boundary).image
    assert np.sum(result - 100) == pytest.approx(np.sum(image - 100), rel=0.01)


@pytest.mark.parametrize("shape", [(64, 64), (16, 48, 48)])
def test_an_empty_field_comes_out_quieter(shape):
    spacing = (0.25, 0.1, 0.1)[-len(shape) :]
    optics = {"na": 1.3, "wavelength": 520, "immersion_index": 1.515, "spacing": spacing}
    psf = ctv.psf.widefield(**optics, shape=(11, 21, 21)[-len(shape) :])
    image = np.random.default_rng(0).poisson(100, shape)
    assert ctv.deconvolve(image, psf, spacing=spacing).image.std() < image.std() / 3
