"""What cannot be restored gets a ValueError of one sentence, with the cause in it."""

import numpy as np
import pytest

import napari_ctv as ctv

IMAGE = np.random.default_rng(0).normal(100, 5, (16, 16))
PSF = ctv.psf.gaussian(1)


def compare(image, psf, method="ctv", **options):
    return ctv.compare(image, psf, [method], **options)


def assert_refused(cause, function, *arguments, **options):
    with pytest.raises(ValueError, match=cause) as refusal:
        function(*arguments, **options)
    sentence = str(refusal.value)
    assert sentence.endswith(".")
    assert "\n" not in sentence
    assert len(sentence) < 300


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (None, "real numbers"),
        ("cells.tif", "real numbers"),
        (IMAGE + 1j, "complex"),
        (3.0, "0 axes"),
        (np.empty((0, 8)), "empty"),
        ([[1, 2], [3]], "ragged"),
    ],
)
def test_what_is_no_image(image, cause):
    for function in (ctv.deconvolve, ctv.blur, compare):
        assert_refused(cause, function, image, PSF)
    assert_refused(cause, ctv.denoise, image)
    assert_refused(cause, ctv.psnr, image, IMAGE)


@pytest.mark.parametrize(
    ("psf", "cause"),
    [
        (np.zeros((3, 3)), "all zero"),
        (np.full((3, 3), np.nan), "NaN"),
        (np.where(PSF > 0.1, np.inf, PSF), "infinite"),
        (-PSF, "positive"),
        (np.array([[1, -1]]), "positive"),
        (None, "PSF"),
        ([], "PSF"),
        (np.ones((2, 3, 3, 3)), "4 axes"),
        ([PSF, PSF], "2 PSFs for 1 channel"),
        (np.stack([PSF, 0 * PSF, PSF]), "central plane is empty"),
    ],
)
@pytest.mark.parametrize("function", [ctv.deconvolve, ctv.blur, compare])
def test_what_is_no_psf(function, psf, cause):
    assert_refused(cause, function, IMAGE, psf)


@pytest.mark.parametrize("function", [ctv.deconvolve, compare])
def test_the_image_as_its_own_psf(function):
    assert_refused("same array", function, IMAGE, IMAGE)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("method", "lucy", "ctv, .*rl"),
        ("denoiser", "median", "owf"),
        ("denoiser", ["owf"], "owf"),
        ("boundary", "wrap", "periodic"),
        ("sigma", -1, "sigma"),
        ("sigma", np.nan, "sigma"),
        ("sigma", "3", "sigma"),
        ("sigma", np.ones((16, 16)), "sigma"),
        ("data_range", 0, "data_range"),
        ("axes", "ZYX", "2 letters"),
        ("axes", "XX", "twice"),
        ("axes", "TC", "no Z, Y or X"),
        ("spacing", (0.1, 0), "spacing"),
        ("spacing", "fine", "spacing"),
        ("spacing", np.zeros((16, 16)), "spacing"),
        ("spacing", (1, 1, 1, 1), "spacing"),
        ("psf_spacing", -1, "psf_spacing"),
        ("tile", 0, "tile"),
        ("tile", "big", "tile"),
        ("region", (slice(40, 50),), "region"),
        ("region", (slice(0, 8, 2),), "region"),
        ("region", (slice(0.0, 8.5),), "region"),
        ("region", (0, 8), "region"),
        ("reuse", "last", "reuse"),
        ("reuse", [{}, {}], "2 channel"),
        ("reference", IMAGE[:8], r"\(8, 16\).*\(16, 16\)"),
        ("reference", IMAGE[None], "same shape"),
        ("reference", np.full_like(IMAGE, np.nan), "reference"),
    ],
    ids=lambda value: "array" if isinstance(value, np.ndarray) else None,
)
@pytest.mark.parametrize("function", [ctv.deconvolve, compare])
def test_a_bad_option(function, option, value, cause):
    assert_refused(cause, function, IMAGE, PSF, **{option: value})


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        (ctv.TV, "step", 0),
        (ctv.TV, "fidelity", np.nan),
        (ctv.PaperCTV, "theta", 1.5),
        (ctv.DGD, "max_iterations", 2.5),
        (ctv.DGD, "max_iterations", "many"),
    ],
)
def test_a_bad_parameter(method, name, value):
    assert_refused(name, method, **{name: value})


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("wavelength", 0.52, "µm"),
        ("wavelength", 5.2e-7, "nm"),
        ("spacing", (250, 100, 100), "nm"),
        ("spacing", (2.5e-7, 1e-7, 1e-7), "µm"),
        ("na", 1.6, "immersion"),
    ],
)
def test_optics_in_the_wrong_unit(name, value, cause):
    optics = {"na": 1.4, "wavelength": 520, "immersion_index": 1.515, "spacing": (0.25, 0.1, 0.1)}
    assert_refused(cause, ctv.psf.widefield, **optics | {name: value})
