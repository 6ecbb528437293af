import numpy as np
import pytest

from napari_ctv.measures.profiles import widths_of_peak

PLACES = np.linspace(0, 10, 201)


def peak(middle, width):
    return 0.5 ** ((2 * (PLACES - middle) / width) ** 2)


def test_the_haze_under_a_peak_is_no_part_of_its_width():
    before = 50 + 10 * peak(4, 0.8) + 5 * peak(8, 0.8)
    before[-3:] = np.nan
    soft, sharp = widths_of_peak(PLACES, before, 90 * peak(4, 0.3) + 40 * peak(8, 0.5))
    assert soft == pytest.approx((3.6, 4.4, 55), abs=0.01)
    assert (soft.told("µm"), sharp.told("px")) == ("800 nm", "0.3 px")


def test_a_peak_that_the_recording_does_not_show_is_passed_over():
    before, after = PLACES / 2 + 4 * peak(8, 1), 3 * peak(3, 0.3) + peak(8, 0.5)
    assert widths_of_peak(PLACES, before, after)[1][:2] == pytest.approx((7.75, 8.25), abs=0.01)
    assert widths_of_peak(PLACES, PLACES, after) is None
    assert widths_of_peak(PLACES, before, 0 * after) is None


def test_noise_on_a_broad_peak_does_not_make_it_narrow():
    before = 10 * peak(5, 3) + np.random.default_rng(0).normal(0, 0.7, PLACES.size)
    soft, _ = widths_of_peak(PLACES, before, peak(5, 2))
    assert soft.stop - soft.start == pytest.approx(3, rel=0.1)
