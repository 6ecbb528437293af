import numpy as np
import pytest
import scipy

import napari_ctv as ctv
from napari_ctv.widgets import samples


@pytest.fixture(scope="module")
def layers():
    made = samples.blurred_cell() + samples.stack()
    return {options["name"]: (data, options) for data, options, _ in made}


@pytest.mark.parametrize("sample", [samples.cell, samples.camera, samples.shapes])
def test_a_sharp_sample_is_one_named_plane(sample):
    [(data, options, kind)] = sample()
    assert (data.ndim, kind) == (2, "image")
    assert options["name"]
    assert np.ptp(data) > 200


@pytest.mark.parametrize("name", ["Blurred cell", "Nuclei", "Filaments"])
def test_a_recording_says_enough_to_restore_and_score_it(layers, name):
    recording, options = layers[name]
    known = options["metadata"]["napari-ctv"]
    truth, _ = layers[known["reference"]]
    result = ctv.deconvolve(
        recording,
        known["psf"],
        sigma=known["sigma"],
        boundary=known["boundary"],
        spacing=options.get("scale"),
    )
    assert ctv.psnr(result.image, truth) > ctv.psnr(recording, truth) + 5
    assert result.notes == []


@pytest.mark.parametrize("name", ["Nuclei", "Filaments"])
def test_a_recording_is_its_blurred_truth_with_a_cameras_noise(layers, name):
    recording, truth, psf = (layers[name + suffix][0] for suffix in ("", " truth", " PSF"))
    expected = scipy.signal.fftconvolve(truth, psf, mode="valid")
    residual = recording[tuple(slice(n // 2, -(n // 2)) for n in psf.shape)] - expected
    in_deviations = residual / np.sqrt(2 * (expected - 100) + 3**2)
    assert in_deviations.mean() == pytest.approx(0, abs=0.03)
    assert in_deviations.std() == pytest.approx(1, abs=0.03)


def test_the_stack_is_calibrated_and_the_same_every_time(layers):
    for data, options, _ in samples.stack():
        assert len(options["scale"]) == len(options["units"]) == data.ndim == 3
        np.testing.assert_array_equal(data, layers[options["name"]][0])


def test_the_bluer_channel_has_the_tighter_psf(layers):
    assert layers["Nuclei PSF"][0].max() > 1.1 * layers["Filaments PSF"][0].max()
