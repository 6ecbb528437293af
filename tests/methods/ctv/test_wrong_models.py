"""With a wrong PSF or streaky noise, the default is softer or noisier, never patterned."""

import numpy as np
import pytest
import scipy
import simulated
from scenes import Camera, record

import napari_ctv as ctv
from napari_ctv import io

LENS = {"na": 1.3, "immersion_index": 1.515}


def airy(pixel):
    return ctv.psf.widefield(**LENS, wavelength=520, spacing=(pixel, pixel), shape=41)


@pytest.mark.parametrize("specimen", ["cell", "filaments", "smooth"])
@pytest.mark.parametrize("finer", [1, 3])
@pytest.mark.parametrize(("stretch", "line_noise"), [(1.2, 0), (1 / 1.2, 0), (1, 0.3)])
def test_the_result_is_nearer_the_truth_than_the_recording(specimen, finer, stretch, line_noise):
    pixel, camera = 0.08 / finer, Camera(1, 100, 1, line_noise=line_noise)
    image, truth = record(specimen, (128, 128), airy(pixel), 60, camera, 0, zoom=finer)
    restored = ctv.deconvolve(image, airy(pixel / stretch)).image
    assert ctv.psnr(restored, truth) > ctv.psnr(image, truth) + 0.5


def test_a_crop_is_treated_like_the_whole():
    image = record("filaments", (256, 256), airy(0.07), 300, Camera(2, 100, 2), 0)[0]
    whole, crop = (ctv.deconvolve(one, airy(0.07)) for one in (image, image[40:200, 60:220]))
    chosen = [one.settings["fitted"][0]["smoothness"] for one in (whole, crop)]
    assert (crop.steps, chosen[1]) == (whole.steps, pytest.approx(chosen[0], abs=0.1))
    assert (
        np.std((whole.image[40:200, 60:220] - crop.image)[12:-12, 12:-12]) < whole.image.std() / 15
    )


def test_a_few_planes_are_treated_like_their_stack():
    psf = ctv.psf.gaussian(1.5, 3)
    image = record("nuclei", (32, 56, 56), psf, 1000, Camera(2, 100, 2), 0)[0]
    whole, thin = (ctv.deconvolve(one, psf).settings["fitted"][0] for one in (image, image[11:21]))
    assert thin["smoothness"] == pytest.approx(whole["smoothness"], abs=0.2)


@pytest.mark.parametrize("shape", [(64, 64), (16, 48, 48)])
def test_no_points_are_drawn_from_an_empty_field(shape):
    image = np.random.default_rng(1).poisson(100, shape)
    optics = io.Widefield(**LENS, wavelength=520)
    restored = ctv.deconvolve(image, optics, spacing=(0.25, 0.1, 0.1)[-len(shape) :]).image
    assert restored.max() < image.max()


def test_an_even_background_stays_where_it_was_under_a_lens_with_little_haze():
    image = simulated.recording("nucleus", rim_transmission=0.07)[0] + 600.0
    restored = ctv.deconvolve(image, simulated.optics(), spacing=simulated.SPACING).image
    glass = scipy.ndimage.uniform_filter(restored, (1, 5, 5))[:, 3, 3]
    assert glass.max() < 1.05 * image[:, :6, :6].mean()
