"""Missing, saturated and hot voxels, and bright things at the border."""

import numpy as np
import pytest
import scipy

import napari_ctv as ctv


def holed(image):
    image = image.copy()
    image[10:13, 20:23], image[0, 0], image[30, 5] = np.nan, np.inf, -np.inf
    return image


def away_from(mask, distance):
    return scipy.ndimage.distance_transform_edt(~mask) > distance


def test_missing_voxels_are_counted_and_do_not_spread(plane, any_method, assert_close):
    image = holed(plane.image)
    with pytest.warns(UserWarning, match="11 voxels are NaN or infinite"):
        result = ctv.deconvolve(image, plane.psf, any_method)
    assert np.isfinite(result.image).all()
    assert any("11 voxels" in note for note in result.notes)
    far = away_from(~np.isfinite(image), 5)
    clean = ctv.deconvolve(plane.image, plane.psf, any_method, reuse=result)
    assert_close(result.image[far], clean.image[far], 0.03)


def test_denoise_counts_missing_voxels_and_fills_them(plane):
    with pytest.warns(UserWarning, match="11 voxels are NaN or infinite"):
        result = ctv.denoise(holed(plane.image))
    assert np.isfinite(result).all()
    assert ctv.psnr(result, ctv.denoise(plane.image)) > 35


def test_masked_voxels_are_missing_voxels(plane):
    image = holed(plane.image)
    masked = np.ma.array(plane.image.astype(np.uint16), mask=~np.isfinite(image))
    with pytest.warns(UserWarning, match="11 voxels"):
        results = [ctv.deconvolve(one, plane.psf).image for one in (image, masked)]
    np.testing.assert_array_equal(*results)


def test_a_missing_plane_is_restored_from_its_neighbours(volume):
    image = volume.image.copy()
    image[6] = np.nan
    with pytest.warns(UserWarning, match=f"{image[6].size} voxels"):
        result = ctv.deconvolve(image, volume.psf).image
    assert ctv.psnr(result[6], volume.truth[6]) > ctv.psnr(volume.image[6], volume.truth[6])


@pytest.mark.parametrize("axes", ["TYX", "CYX"])
def test_a_missing_frame_or_channel_does_not_stop_the_rest(plane, axes):
    image = np.stack([np.full_like(plane.image, np.nan), plane.image])
    with pytest.warns(UserWarning, match=f"{plane.image.size} voxels"):
        restored = ctv.deconvolve(image, plane.psf, axes=axes).image
    with pytest.warns(UserWarning, match=f"{plane.image.size} voxels"):
        denoised = ctv.denoise(image, axes=axes)
    assert np.isfinite([restored, denoised]).all()
    assert ctv.psnr(restored[1], ctv.deconvolve(plane.image, plane.psf).image) > 50


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(
    "operation",
    [
        ctv.deconvolve,
        ctv.blur,
        lambda image, psf: ctv.denoise(image),
        lambda image, psf: ctv.compare(image, psf, ["ctv", "rl"]),
    ],
    ids=["deconvolve", "blur", "denoise", "compare"],
)
def test_an_image_with_nothing_left_is_refused(plane, operation, value):
    with pytest.raises(ValueError, match="NaN or infinite"):
        operation(np.full((16, 16), value), plane.psf)


def recorded_disc(centre, brightness, ceiling=np.inf):
    """A bright disc on an even background of 300 counts, cut from a wider scene."""
    y, x = np.mgrid[-16:80, -16:80]
    disc = np.hypot(y - centre[0], x - centre[1]) < 6
    light = scipy.ndimage.gaussian_filter(200.0 + brightness * disc, 1.5)
    counts = np.minimum(np.random.default_rng(0).poisson(light) + 100, ceiling)
    return counts[16:-16, 16:-16].astype(np.uint16), disc[16:-16, 16:-16]


@pytest.mark.parametrize("method", ["ctv", "rl"])
def test_saturation_is_told_and_spreads_no_rings(method):
    image, disc = recorded_disc((32, 32), 20000, ceiling=4095)
    with pytest.warns(UserWarning, match=f"{np.sum(image == 4095)} voxels are saturated"):
        result = ctv.deconvolve(image, ctv.psf.gaussian(1.5), method).image
    assert result[disc].min() >= 4095
    assert np.abs(result[away_from(disc, 4)] - 300).max() < 0.05 * 4095


@pytest.mark.parametrize("method", ["ctv", "rl", "wiener", "nl-tv"])
def test_hot_pixels_spread_no_rings(plane, assert_close, method):
    image = plane.image.copy()
    image[12, 30], image[35, 9], image[0, 20] = 65535, 4000, 9000
    with pytest.warns(UserWarning, match="3 voxels are hot"):
        result = ctv.deconvolve(image, plane.psf, method).image
    assert_close(result, ctv.deconvolve(plane.image, plane.psf, method).image, 0.1)


@pytest.mark.filterwarnings("error")
def test_true_points_of_light_are_not_taken_for_hot_pixels():
    truth = np.full((48, 48), 20.0)
    truth[8::16, 8::16] = 50000
    psf = ctv.psf.gaussian(1)
    result = ctv.deconvolve(np.random.default_rng(0).poisson(ctv.blur(truth, psf)), psf).image
    assert result[8::16, 8::16].min() > 25000


@pytest.mark.parametrize("centre", [(32, 0), (63, 63), (-3, 32)])
def test_a_bright_object_at_the_border_does_not_ring(centre):
    image, disc = recorded_disc(centre, 3000)
    result = ctv.deconvolve(image, ctv.psf.gaussian(1.5)).image
    assert np.abs(result[away_from(disc, 4)] - 300).max() < 0.03 * 3000
    assert result.max() < 300 + 1.5 * 3000


def test_a_crop_is_improved_right_up_to_its_border(record):
    image, psf, truth = record((72, 72))
    crop = np.s_[12:60, 12:60]
    rim = np.pad(np.zeros((42, 42), bool), 3, constant_values=True)
    result = ctv.deconvolve(image[crop], psf).image
    assert ctv.psnr(result[rim], truth[crop][rim]) > ctv.psnr(image[crop][rim], truth[crop][rim])


@pytest.mark.filterwarnings("ignore:.*voxels are")
@pytest.mark.parametrize("levels", [(0, 500), (200, 9999)], ids=["saturated", "blank"])
def test_missing_voxels_beside_flat_ones_leave_a_finite_result(plane, levels):
    image = np.clip(plane.image, *levels) - levels[0]
    image[:, :20] = np.nan
    assert np.isfinite(ctv.deconvolve(image, plane.psf).image).all()
