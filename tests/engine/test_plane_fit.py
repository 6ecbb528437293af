"""The aperture and the haze of single planes."""

import numpy as np
import pytest
import scipy
from scenes import Camera, record

import napari_ctv as ctv
from napari_ctv import io

PIXEL = 0.05


def recording(specimen, na):
    psf = ctv.psf.widefield(na=na, immersion_index=1.515, wavelength=520, spacing=(PIXEL, PIXEL))
    return record(specimen, (192, 192), psf, 3000, Camera(2, 100, 2), 0)


def restore(image, na, fit=True, **options):
    optics = io.Widefield(na=na, immersion_index=1.515, wavelength=520, fit=fit)
    return ctv.deconvolve(image, optics, spacing=PIXEL, **options)


@pytest.mark.parametrize("told", [1.05, 1.45])
def test_the_aperture_that_acts_is_found_and_told(told):
    image, truth = recording("points", 1.25)
    fitted, plain = restore(image, told), restore(image, told, fit=False)
    assert told * fitted.settings["fitted"][0]["aperture"] == pytest.approx(1.25, abs=0.07)
    assert "acts like NA" in fitted.notes[0]
    assert ctv.psnr(fitted.image, truth) > ctv.psnr(plain.image, truth) + 0.5


@pytest.mark.parametrize("specimen", ["points", "filaments", "nuclei", "membranes"])
def test_the_fit_does_no_harm_to_a_thin_specimen_under_a_perfect_lens(specimen):
    image, truth = recording(specimen, 1.25)
    fitted, plain = (ctv.psnr(restore(image, 1.25, fit).image, truth) for fit in (True, False))
    assert fitted > plain - 0.3


def test_haze_is_found_and_tiles_and_reuse_keep_it(assert_close):
    sharp = recording("filaments", 1.25)[0]
    image = 0.7 * sharp + 0.3 * scipy.ndimage.gaussian_filter(sharp, 12)
    whole = restore(image, 1.25)
    assert whole.settings["fitted"][0]["haze"] > 0.08
    np.testing.assert_array_equal(restore(image, 1.25, reuse=whole).image, whole.image)
    assert_close(restore(image, 1.25, tile=(96, 96)).image, whole.image, 0.03)
