import numpy as np
import pytest
from scipy import ndimage

from napari_ctv import psf


@pytest.mark.parametrize("sigma", [(1, 1), (0.7, 2.3), (0, 1.5, 0.1), (3,)])
def test_gaussian_is_the_impulse_response_of_scipys_filter(sigma):
    kernel = psf.gaussian(sigma)
    impulse = np.zeros([n + 4 for n in kernel.shape])
    impulse[tuple(n // 2 for n in impulse.shape)] = 1
    np.testing.assert_allclose(np.pad(kernel, 2), ndimage.gaussian_filter(impulse, sigma))


def test_one_value_serves_every_axis():
    assert psf.gaussian(1, ndim=3).shape == (9, 9, 9)
    np.testing.assert_array_equal(psf.box(4), np.full((4, 4), 1 / 16))


@pytest.mark.parametrize(
    ("make", "value", "cause"),
    [
        (psf.gaussian, -1, "0 or more"),
        (psf.gaussian, np.nan, "finite"),
        (psf.gaussian, "wide", "finite"),
        (psf.gaussian, (), "finite"),
        (psf.gaussian, 1e6, "limit"),
        (psf.gaussian, 1e308, "limit"),
        (psf.box, 0, "whole number"),
        (psf.box, 2.5, "whole number"),
        (psf.box, 10**6, "limit"),
    ],
)
def test_bad_sizes_are_refused(make, value, cause):
    with pytest.raises(ValueError, match=cause):
        make(value)


def test_a_bad_number_of_axes_is_refused():
    with pytest.raises(ValueError, match="ndim"):
        psf.box(3, ndim=0)
