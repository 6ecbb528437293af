"""Each kind of flaw is named, and the sound voxels come out about as well as without it."""

import functools
import warnings

import numpy as np
import pytest
import scipy

import napari_ctv as ctv

BLUR = {2: ctv.psf.gaussian(1.4), 3: ctv.psf.gaussian((1.7, 1.3, 1.3))}
PLANE, STACK = (72, 80), (18, 40, 44)


def camera(photons, seed=3):
    rng = np.random.default_rng(seed)
    return np.round(200 + 3 * rng.poisson(photons) + rng.normal(0, 4, photons.shape))


def restore(image, psf=None, method="ctv"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ctv.deconvolve(image, BLUR[image.ndim] if psf is None else psf, method)


@functools.cache
def sound(shape):
    """The photons, their recording, the truth and its restoration."""
    field = scipy.ndimage.gaussian_filter(np.random.default_rng(2).normal(size=shape), 3)
    truth = 15 + 400 * scipy.special.expit(6 * (field / field.std() - 0.8))
    photons = scipy.ndimage.convolve(truth, BLUR[len(shape)], mode="reflect")
    return photons, camera(photons), 200 + 3 * truth, restore(camera(photons))


def assert_copes(spoilt, words, flawed=None, loss=1.0):
    _, _, truth, intact = sound(spoilt.shape)
    result, kept = restore(spoilt), np.ones(spoilt.shape, bool)
    if flawed is not None:
        kept[flawed] = False
    assert words in " ".join(result.notes)
    before, after = (ctv.psnr(one.image[kept], truth[kept]) for one in (intact, result))
    assert after > before - loss


@pytest.mark.parametrize("shape", [PLANE, STACK])
def test_a_sound_recording_gets_no_note(shape):
    assert sound(shape)[3].notes == []


@pytest.mark.parametrize(
    ("planes", "words"),
    [(np.s_[-1], "blank padding"), (np.s_[:3], "blank padding"), (np.s_[7], "Plane 7 ")],
)
def test_planes_that_were_never_written(planes, words):
    spoilt = sound(STACK)[1].copy()
    spoilt[planes] = 0
    assert_copes(spoilt, words, planes)


@pytest.mark.parametrize("flaw", ["unlit", "half lit", "out of order"])
def test_a_plane_that_does_not_belong(flaw):
    photons, image, *_ = sound(STACK)
    light = {
        "unlit": 0 * photons[11],
        "half lit": photons[11] * (np.arange(STACK[2]) > 20),
        "out of order": photons[1],
    }
    spoilt = image.copy()
    spoilt[11] = camera(light[flaw])
    assert_copes(spoilt, "Plane 11 ", np.s_[11])


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (np.s_[30], "dead pixels or seams"),
        (np.s_[:, 50:52], "blank padding"),
        (np.s_[:, 20:34], "blank padding"),
        (np.random.default_rng(0).random(PLANE) < 0.004, "dead pixels"),
    ],
    ids=["seam", "double seam", "gap", "dead pixels"],
)
def test_pixels_that_read_zero(place, words):
    spoilt = sound(PLANE)[1].copy()
    spoilt[place] = 0
    assert_copes(spoilt, words, place)


@pytest.mark.parametrize(
    ("shape", "place", "counts"),
    [
        (STACK, np.s_[:, 9:12, 25:27], 2500),
        (STACK, np.s_[..., 13], 600),
        (PLANE, np.s_[41], 1500),
        (PLANE, (np.arange(20, 34), np.arange(20, 34) // 2 + 30), 4000),
    ],
    ids=["cluster", "column", "row", "cosmic ray"],
)
def test_pixels_that_read_high(shape, place, counts):
    spoilt = sound(shape)[1].copy()
    spoilt[place] += counts
    assert_copes(spoilt, "hot pixels", place)


@pytest.mark.parametrize("shift", [-3, 2])
def test_lines_of_a_bidirectional_scan_are_aligned(shift):
    image = sound(PLANE)[1]
    spoilt, places = image.copy(), np.arange(PLANE[1])
    for start, by in ((1, shift - shift // 2), (0, -(shift // 2))):
        spoilt[start::2] = image[start::2].take(places - by, axis=1, mode="clip")
    assert_copes(spoilt, f"aligned by {abs(shift)}", np.s_[:, np.r_[:4, -4:0]])


def test_a_psf_that_is_upside_down_is_named():
    optics = {"na": 1.3, "wavelength": 520, "immersion_index": 1.515, "sample_index": 1.33}
    psf = ctv.psf.widefield(**optics, depth=8, spacing=(0.3, 0.12, 0.12), shape=(21, 31, 31))
    spots = 3e5 * (np.random.default_rng(0).random(STACK) < 0.001)
    image = camera(scipy.signal.fftconvolve(spots, psf, "same").clip(0) + 10)
    said = [" ".join(restore(image, one, ctv.CTV(steps=3)).notes) for one in (psf, psf[::-1])]
    assert ["upside down" in text for text in said] == [False, True]


def test_dark_ends_and_a_dark_gap_are_no_flaws():
    truth = np.zeros((36, 40, 40))
    truth[7:11, 10:30, 12:28] = truth[26:29, 8:20, 8:32] = 300
    photons = scipy.ndimage.convolve(truth, BLUR[3], mode="constant")
    for image in (camera(photons), np.random.default_rng(0).poisson(photons / 50)):
        assert restore(image, method="wiener").notes == []


@pytest.mark.parametrize("filling", ["interpolated zeros", "grey", "bright grey"])
def test_any_padding_spoils_its_rim_no_more_than_hard_zeros(filling):
    rng, psf = np.random.default_rng(3), ctv.psf.gaussian(1.3)
    truth = 400 + 1500 * (ctv.blur(rng.normal(size=(72, 60)), ctv.psf.gaussian(3)) > 0)
    image = rng.poisson(ctv.blur(truth, psf)).astype("f4")
    inside = np.clip(np.arange(72)[:, None] - 3 - 0.29 * np.arange(60), 0, 1)
    level = {"grey": 400, "bright grey": 1000}.get(filling)
    padded = image * inside if level is None else np.where(inside == 1, image, level)
    rim = (inside == 1) & (np.roll(inside, 5, axis=0) < 1) & (np.arange(72)[:, None] > 4)
    with pytest.warns(UserWarning, match="padding"):
        results = [ctv.deconvolve(one, psf).image for one in (padded, image * (inside == 1))]
    ours, hard = (np.mean((one - truth)[rim] ** 2) for one in results)
    assert ours < 1.6 * hard
