import numpy as np
import pytest
import scipy

from napari_ctv.operators import fourier

# The last two are cut into batches of rows, and into planes first.
SIZES = pytest.mark.parametrize(
    ("part", "shape"),
    [
        ((7,), (10,)),
        ((6, 9), (6, 9)),
        ((5, 7), (8, 15)),
        ((1, 3), (4, 4)),
        ((3, 5, 6), (5, 9, 10)),
        ((301, 250), (320, 256)),
        ((2, 370, 361), (3, 375, 384)),
    ],
)
TYPES = pytest.mark.parametrize(("dtype", "share"), [("f4", 1e-6), ("f8", 1e-14)])


@SIZES
@TYPES
def test_forward_is_the_transform_of_the_padded_image(part, shape, dtype, share):
    image = np.random.default_rng(0).normal(size=part).astype(dtype)
    expected, spectrum = scipy.fft.rfftn(image, shape), fourier.empty_spectrum(shape, dtype)
    spectrum.fill(np.nan)
    fourier.forward(image, shape, spectrum)
    assert spectrum.dtype == expected.dtype
    np.testing.assert_allclose(spectrum, expected, rtol=0, atol=share * np.abs(expected).max())


@SIZES
@TYPES
def test_inverse_gives_the_leading_corner(part, shape, dtype, share):
    scene = np.random.default_rng(0).normal(size=shape).astype(dtype)
    image = np.full(part, np.nan, dtype)
    fourier.inverse(scipy.fft.rfftn(scene), shape, image)
    np.testing.assert_allclose(image, scene[tuple(map(slice, part))], rtol=0, atol=5 * share)


def test_transfer_function_centres_the_psf_and_wraps_what_does_not_fit():
    transfer = fourier.transfer_function(np.array([1.0, 2, 3, 4, 5]), (4,), float)
    np.testing.assert_allclose(scipy.fft.irfft(transfer), [3, 4, 5 + 1, 2])


@pytest.mark.parametrize(
    ("shape", "corner"),
    [
        ((90, 75), (70, 33)),
        ((64, 128), (64, 128)),
        ((6, 30, 45), (5, 17, 45)),
        ((25, 1, 250), (9, 1, 201)),
        ((3, 2000, 2), (3, 1999, 1)),
    ],
)
def test_the_compiled_transforms_agree_with_scipy(shape, corner):
    image = np.random.default_rng(0).normal(size=corner).astype("f4")
    spectrum, back = fourier.empty_spectrum(shape, "f4"), np.empty(corner[::-1], "f4").T
    assert fourier._is_quick(shape, spectrum)
    fourier.forward(image, shape, spectrum)
    np.testing.assert_allclose(spectrum, scipy.fft.rfftn(image, shape), atol=1e-3)
    fourier.inverse(spectrum, shape, back)
    np.testing.assert_allclose(back, image, atol=1e-5)
