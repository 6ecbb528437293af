"""Images of awkward sizes, types and values."""

import numpy as np
import pytest

import napari_ctv as ctv

PSF = ctv.psf.gaussian(1.5)
OPERATIONS = {
    "deconvolve": lambda image: ctv.deconvolve(image, PSF).image,
    "denoise": ctv.denoise,
    "blur": lambda image: ctv.blur(image, PSF),
    "compare": lambda image: ctv.compare(image, PSF, ["rl"]).rows[0].restoration.image,
}


@pytest.fixture(params=OPERATIONS)
def operation(request):
    return OPERATIONS[request.param]


def assert_sound(result, image):
    """The same shape, and values that are neither lost nor blown up."""
    assert result.shape == image.shape
    assert np.abs(result - image).max() <= 2 * np.ptp(image) + 1e-5 * np.abs(image).max()


@pytest.mark.parametrize(
    "shape", [(45, 45), (7, 7), (2, 3), (1, 1), (1, 37), (37, 1), (1, 1, 13, 17), (2, 1, 11, 1)]
)
def test_any_size_keeps_its_shape(record, operation, shape):
    image = record(shape[-2:]).image * np.ones(shape, np.float32)
    assert_sound(operation(image), image)


@pytest.mark.parametrize("shape", [(7, 7), (2, 3), (1, 23), (23,), (2, 7, 5), (5, 1, 9)])
def test_every_method_takes_tiny_sizes(record, any_method, shape):
    image, psf, _ = record(shape)
    assert_sound(ctv.deconvolve(image, psf, any_method).image, image)


def test_singleton_axes_change_nothing(plane, operation):
    np.testing.assert_array_equal(operation(plane.image[None, None])[0, 0], operation(plane.image))


def test_every_type_and_memory_order_gives_what_clean_floats_give(plane, operation):
    clean = np.round(plane.image[:32, :32] / 8)
    before, expected = clean.copy(), operation(clean)
    np.testing.assert_array_equal(clean, before)
    forms = [clean.astype(kind) for kind in ("i1", "u1", ">u2", "i4", "u8", ">i8", "f2", ">f4")]
    forms += [np.asfortranarray(clean), clean[::-1].copy()[::-1], np.repeat(clean, 2, 1)[:, ::2]]
    for form in forms:
        form.flags.writeable = False
        result = operation(form)
        assert result.dtype == np.dtype("=f4")
        np.testing.assert_allclose(result, expected, atol=1e-3, err_msg=str(form.dtype))


@pytest.mark.parametrize("kind", ["f8", ">f8", np.longdouble])
def test_wide_floats_give_float64(plane, operation, assert_close, kind):
    result = operation(plane.image.astype(kind))
    assert result.dtype == np.dtype("=f8")
    assert_close(result, operation(plane.image), 0.01)


@pytest.mark.filterwarnings("ignore:.*hot pixels")
def test_masks_and_lists_are_images_too(plane, operation):
    mask = plane.image > 300
    np.testing.assert_array_equal(operation(mask), operation(mask.astype(np.float32)))
    np.testing.assert_array_equal(operation(mask.tolist()), operation(mask))


def test_every_method_takes_a_read_only_big_endian_image(plane, any_method, assert_close):
    clean = plane.image[:24, :24]
    odd = np.asfortranarray(clean.astype(">u2"))
    odd.flags.writeable = False
    assert_close(*(ctv.deconvolve(image, PSF, any_method).image for image in (odd, clean)), 1e-5)


def test_a_result_is_never_the_input_itself(plane):
    flat, image = np.ones((9, 9), np.float32), plane.image.copy()
    assert not np.shares_memory(ctv.deconvolve(flat, PSF).image, flat)
    assert not np.shares_memory(ctv.denoise(image, sigma=0), image)
    assert not np.shares_memory(ctv.blur(image, np.ones((1, 1))), image)


@pytest.mark.parametrize(
    ("kind", "factor"), [("f4", 1e-30), ("f4", 1e30), ("f8", 1e-200), ("f8", 1e200)]
)
def test_extreme_values_keep_their_units(plane, operation, assert_close, kind, factor):
    image = plane.image.astype(kind)
    assert_close(operation(image * factor) / factor, operation(image), 0.01)


@pytest.mark.parametrize("shift", [-200, -5000, 60000])
def test_a_background_moves_the_result_and_nothing_is_clipped(
    plane, operation, assert_close, shift
):
    assert_close(operation(plane.image + shift) - shift, operation(plane.image), 0.01)


def test_a_sharpened_peak_may_pass_the_top_of_its_type():
    points = np.zeros((33, 33))
    points[16, 16] = 1
    blurred = ctv.blur(points, PSF)
    image = np.round(blurred / blurred.max() * 65000).astype(np.uint16)
    assert ctv.deconvolve(image, PSF).image.max() > 100_000


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
@pytest.mark.parametrize("background", [0, 150])
def test_every_method_keeps_the_light_of_a_closed_field(record, any_method, boundary, background):
    mode = "wrap" if boundary == "periodic" else "symmetric"
    image = record((32, 32), mode=mode).image - background
    result = ctv.deconvolve(image, PSF, any_method, boundary=boundary).image
    assert result.sum() == pytest.approx(image.sum(), rel=0.01)


@pytest.mark.parametrize("value", [0, 7.5, -3, 1e30])
def test_constant_stays_constant(operation, value):
    np.testing.assert_allclose(operation(np.full((12, 15), value, np.float32)), value, rtol=1e-6)


@pytest.mark.parametrize("sigma", [None, 0, 2])
def test_constant_stays_constant_with_every_method(any_method, sigma):
    result = ctv.deconvolve(np.full((12, 15), 9, np.uint8), PSF, any_method, sigma=sigma)
    np.testing.assert_allclose(result.image, 9, rtol=1e-6)
    assert not result.failed


@pytest.mark.filterwarnings("ignore:.*blank padding")
def test_a_large_zero_region_stays_dark(plane, any_method):
    image = np.pad(plane.image[:24, :24], [(0, 0), (0, 40)])
    result = ctv.deconvolve(image, PSF, any_method).image
    assert_sound(result, image)
    assert np.abs(result[:, 40:]).max() < 0.02 * image.max()


def test_an_empty_frame_in_a_series_stays_empty(plane, operation):
    result = operation(np.stack([np.zeros_like(plane.image), plane.image]))
    assert not result[0].any()
    assert ctv.psnr(result[1], operation(plane.image)) > 40


@pytest.mark.filterwarnings("ignore:.*hot pixels")
def test_one_lit_pixel_in_the_dark_stays_finite(operation):
    image = np.zeros((32, 32), np.uint16)
    image[10, 20] = 1
    assert np.isfinite(operation(image)).all()


def test_multiscale_data_is_taken_at_full_resolution(plane, operation):
    from napari.layers import Image

    layer = Image([plane.image, plane.image[::2, ::2]], multiscale=True)
    np.testing.assert_array_equal(operation(layer.data), operation(plane.image))
