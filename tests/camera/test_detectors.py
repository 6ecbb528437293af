"""Properties of the detectors of flaws, on random scenes."""

import numpy as np
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_ctv as ctv
from napari_ctv.camera.defects import find_defects
from napari_ctv.camera.noise import Noise
from napari_ctv.camera.scan_lines import line_shift

READ_VARIANCE = 4.0
KINDS = ("hot", "dead", "blank", "planes")


@st.composite
def recordings(draw):
    """Photons with read noise, or counted one by one; their PSF; their noise."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = draw(st.sampled_from([(56, 64), (14, 32, 40)]))
    psf = ctv.psf.gaussian(rng.uniform(0.9, 2.2, len(shape)))
    field = scipy.ndimage.gaussian_filter(rng.normal(size=shape), draw(st.sampled_from([0, 1, 4])))
    scene = field > np.quantile(field, draw(st.sampled_from([0.5, 0.9, 0.998])))
    light = scipy.signal.fftconvolve(scene, psf, "same").clip(0)
    light *= draw(st.sampled_from([2, 50, 3000])) / light.max()
    variance = draw(st.sampled_from([0.0, READ_VARIANCE]))
    image = rng.poisson(light) + rng.normal(0, variance**0.5, shape)
    return image, psf, Noise(1.0, max(variance, 0.25))


def findings(image, psf, noise):
    found = find_defects(image, psf, noise)
    masks = (getattr(found, kind) for kind in KINDS)
    return np.array([np.zeros(image.shape, bool) if mask is None else mask for mask in masks])


def test_bright_fine_texture_has_no_specks_even_at_its_border():
    for seed in (0, 3, 9, 15):
        rng, shape = np.random.default_rng(seed), (14, 32, 40)
        psf, field = ctv.psf.gaussian(rng.uniform(0.9, 2.2, 3)), rng.normal(size=shape)
        scene = field > np.quantile(field, 0.9 if seed % 2 else 0.5)
        light = scipy.signal.fftconvolve(scene, psf, "same").clip(0)
        image = rng.poisson(3000 * light / light.max()).astype(float)
        assert not findings(image, psf, Noise(1.0, 0.25)).any()


@settings(max_examples=120)
@given(recordings())
def test_a_clean_scene_has_no_finding(recording):
    assert not findings(*recording).any()
    assert line_shift(recording[0], 0) == 0


@settings(max_examples=40)
@given(recordings(), st.data())
def test_findings_follow_flips_and_ignore_the_scale(recording, data):
    image, psf, noise = recording
    y, x = data.draw(st.tuples(st.integers(3, 12), st.integers(3, 25)))
    image[..., y : y + 2, x] += 20_000
    image[..., y + 14, :] = -100
    found = findings(image, psf, noise)
    assert found[0][..., y : y + 2, x].all()
    assert found[1][..., y + 14, :].all()

    axis = data.draw(st.integers(-image.ndim, -1))
    flipped = findings(np.flip(image, axis), np.flip(psf, axis), noise)
    np.testing.assert_array_equal(np.flip(flipped, axis), found)
    scale = data.draw(st.sampled_from([2.0**-20, 2.0**9]))
    scaled = findings(image * scale, psf, Noise(noise.gain * scale, noise.variance * scale**2))
    np.testing.assert_array_equal(scaled, found)
