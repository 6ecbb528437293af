import numpy as np
import pytest
import scipy

import napari_ctv as ctv

RNG = np.random.default_rng(0)
IMAGE, KERNEL = RNG.random((9, 20, 23)), RNG.random((3, 4, 5))
POINT = np.ones((1, 1))


@pytest.mark.parametrize(
    ("boundary", "mode"), [("reflect", "reflect"), ("periodic", "wrap"), ("open", "nearest")]
)
@pytest.mark.parametrize("image", [IMAGE, IMAGE[:2, :3, :3]], ids=["large", "under the kernel"])
def test_blur_is_scipys_convolution(image, boundary, mode):
    expected = scipy.ndimage.convolve(image, KERNEL / KERNEL.sum(), mode=mode)
    np.testing.assert_allclose(ctv.blur(image, KERNEL, boundary=boundary), expected, atol=1e-12)


def test_gaussian_noise_has_the_deviation_asked_for():
    noisy = ctv.blur(np.zeros((200, 200), np.uint8), POINT, sigma=3, seed=0)
    assert noisy.std() == pytest.approx(3, rel=0.02)
    assert noisy.mean() == pytest.approx(0, abs=0.05)


def test_shot_noise_follows_the_light_and_keeps_the_units():
    image = np.repeat([[8.0], [2.0], [-1.0]], 20000, axis=1)
    noisy = ctv.blur(image, POINT, photons=400, seed=0)
    np.testing.assert_allclose(noisy.mean(axis=1), [8, 2, -1], rtol=0.005)
    np.testing.assert_allclose(noisy.std(axis=1), [8 / 20, 2 / 10, 0], rtol=0.02, atol=1e-9)


def test_darkness_has_no_shot_noise():
    assert not ctv.blur(np.zeros((8, 8)), POINT, photons=10).any()


def test_the_seed_fixes_the_noise():
    first, again, other = (ctv.blur(IMAGE, POINT, sigma=1, photons=9, seed=s) for s in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).all()


def test_missing_voxels_stay_missing_and_do_not_spread():
    image = np.full((12, 12), 5.0)
    image[3, 4], image[9, 9] = np.nan, np.inf
    expected = np.where(np.isfinite(image), 5, np.nan)
    np.testing.assert_allclose(ctv.blur(image, ctv.psf.box(5)), expected)


def test_each_channel_is_blurred_by_its_own_psf():
    psfs = [ctv.psf.box(3), ctv.psf.gaussian(2)]
    blurred = ctv.blur(IMAGE[:2], psfs, axes="CYX")
    np.testing.assert_array_equal(blurred, list(map(ctv.blur, IMAGE[:2], psfs)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sigma", -1),
        ("photons", 0),
        ("photons", 1e30),
        ("seed", -1),
        ("seed", np.int64(-1)),
        ("seed", 0.5),
        ("seed", "one"),
        ("boundary", "mirror"),
    ],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        ctv.blur(IMAGE, POINT, **{name: value})


def test_optics_blur_a_stack_more_the_deeper_it_goes():
    points = np.zeros((24, 24, 24))
    points[[3, 20], 12, 12] = 1
    optics = ctv.io.Widefield(
        na=1.4, immersion_index=1.515, wavelength=520, sample_index=1.35, depth=3
    )
    peaks = ctv.blur(points, optics, spacing=(0.3, 0.1, 0.1), boundary="open")[[3, 20], 12, 12]
    assert peaks[0] > 1.4 * peaks[1]


def test_flicker_and_bleaching_scale_whole_planes():
    even, point = np.ones((200, 4, 4)), np.ones((1, 1))
    bleached = ctv.blur(even, point, axes="ZYX", bleaching=0.25)
    np.testing.assert_allclose(bleached[[0, -1], 0, 0], [1, 0.75])
    flickering = ctv.blur(even, point, axes="ZYX", flicker=0.1, seed=0)
    assert np.ptp(flickering, axis=(1, 2)).max() < 1e-12
    assert flickering.std() == pytest.approx(0.1, rel=0.2)
    for image, share in ((even, 5), (even[0], 0.1)):
        with pytest.raises(ValueError, match=r"share below 1.*Z axis"):
            ctv.blur(image, point, axes="ZYX"[-image.ndim :], flicker=share)
