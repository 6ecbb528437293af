"""Channels, frames and colour, and settings shared between them."""

import json

import numpy as np
import pytest

import napari_ctv as ctv


def test_each_channel_is_restored_as_if_alone_with_its_own_psf(record):
    psfs = [ctv.psf.gaussian(1, 3), ctv.psf.gaussian((1, 2, 2), 3)]
    images = [record((8, 24, 24), psf, seed=seed).image for seed, psf in enumerate(psfs)]
    images[1] = 20 * images[1]
    result = ctv.deconvolve(np.stack(images, axis=1), psfs, axes="ZCYX", spacing=(2, 1, 1))
    assert len(result.settings["fitted"]) == 2
    for channel, (image, psf) in enumerate(zip(images, psfs, strict=True)):
        alone = ctv.deconvolve(image, psf, spacing=(2, 1, 1))
        np.testing.assert_array_equal(result.image[:, channel], alone.image)


@pytest.mark.parametrize("colours", [3, 4])
@pytest.mark.parametrize("ndim", [2, 3])
def test_colour_is_never_blurred(plane, colours, ndim):
    image = np.zeros((*plane.image.shape, colours), np.uint16)
    image[..., 1] = plane.image
    psf = ctv.psf.gaussian(1.5, ndim)
    result = ctv.deconvolve(image, psf, "rl")
    assert any("colour" in note for note in result.notes)
    for output in (result.image, ctv.blur(image, psf)):
        assert not np.delete(output, 1, axis=-1).any()
    np.testing.assert_array_equal(
        result.image[..., 1], ctv.deconvolve(plane.image, psf, "rl").image
    )


@pytest.mark.parametrize("axes", ["TYX", "CYX", "tyx"])
def test_a_3d_psf_never_blurs_across_time_or_channel(plane, axes):
    image = np.stack([plane.image, np.full_like(plane.image, 100), plane.image])
    result = ctv.deconvolve(image, ctv.psf.gaussian(1.5, 3), "rl", axes=axes).image
    np.testing.assert_array_equal(result[1], 100)
    np.testing.assert_array_equal(result[0], result[2])


@pytest.mark.parametrize("method", ["ctv", "rl"])
@pytest.mark.parametrize("axes", ["TYX", "CYX"])
def test_ratios_hold_in_a_series_that_bleaches(record, method, axes):
    scenes = [record(photons=photons) for photons in (2000, 600, 100)]
    image = np.stack([scene.image for scene in scenes])
    result = ctv.deconvolve(image, scenes[0].psf, method, axes=axes, boundary="periodic").image
    np.testing.assert_allclose((result - 100).sum((1, 2)), (image - 100).sum((1, 2)), rtol=0.01)
    for restored, scene in zip(result, scenes, strict=True):
        assert ctv.psnr(restored, scene.truth) > ctv.psnr(scene.image, scene.truth)


def test_frames_share_their_settings(record):
    frames = [record(seed=seed, photons=200 * 3**seed) for seed in range(3)]
    series = ctv.deconvolve(np.stack([frame.image for frame in frames]), frames[0].psf)
    assert len(series.settings["fitted"]) == 1
    for frame, restored in zip(frames, series.image, strict=True):
        alone = ctv.deconvolve(frame.image, frame.psf, reuse=series)
        np.testing.assert_array_equal(alone.image, restored)


def test_saved_settings_repeat_a_run(plane, any_method):
    first = ctv.deconvolve(plane.image, plane.psf, any_method)
    saved = json.loads(json.dumps(first.settings, allow_nan=False))
    again = ctv.deconvolve(plane.image, plane.psf, any_method, reuse=saved)
    np.testing.assert_array_equal(again.image, first.image)
    assert again.settings == first.settings


def test_fixed_settings_are_not_fitted_again(plane, record):
    first, other = ctv.deconvolve(plane.image, plane.psf), record(seed=1, photons=5000).image
    assert ctv.deconvolve(other, plane.psf, reuse=first).settings == first.settings
    assert ctv.deconvolve(other, plane.psf).settings != first.settings


def test_only_the_ratios_of_the_voxel_sides_matter(volume, assert_close):
    microns, nanometres, cubes = (
        ctv.deconvolve(volume.image, volume.psf, spacing=spacing).image
        for spacing in ((0.4, 0.1, 0.1), (400, 100, 100), 0.1)
    )
    assert_close(microns, nanometres)
    assert np.abs(microns - cubes).max() > 5


def test_progress_never_goes_back_and_shows_the_whole_estimate(plane):
    image, seen = np.stack([[plane.image] * 2] * 2), []

    def watch(progress):
        seen.append((progress.fraction, progress.estimate and progress.estimate().shape))

    ctv.deconvolve(image, plane.psf, axes="TCYX", progress=watch)
    fractions, shapes = zip(*seen, strict=True)
    assert np.diff([0, *fractions, 1]).min() > -1e-9
    assert set(shapes) == {None, image.shape}
