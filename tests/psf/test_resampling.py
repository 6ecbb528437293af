import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_ctv import psf
from napari_ctv.psf.resampling import resample


def test_coarsening_integrates():
    fine = np.random.default_rng(0).random((9, 15))
    expected = fine.reshape(3, 3, 3, 5).sum(axis=(1, 3))
    np.testing.assert_allclose(resample(fine, (1, 1), (3, 5)), expected)


@pytest.mark.parametrize(("old", "new"), [(0.05, 0.13), (0.08, 0.05)])
def test_it_matches_a_model_on_the_new_pixels(old, new):
    optics = {"na": 1.0, "wavelength": 520, "immersion_index": 1.33}
    result = resample(psf.widefield(**optics, spacing=(old, old), shape=60), (old, old), (new, new))
    expected = psf.widefield(**optics, spacing=(new, new), shape=result.shape)
    np.testing.assert_allclose(result, expected, atol=0.04 * expected.max())


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(0.2, 50), st.integers(0, 1))
def test_sum_and_centre_stay(ratio, extra):
    kernel = 7 * np.pad(psf.gaussian((2, 0)), ((extra, 0), (0, 0)))
    result = resample(kernel, (1, 1), (ratio, ratio))
    assert result.shape[1] == 1
    assert result.sum() == pytest.approx(7)
    assert result.min() >= 0
    assert np.average(np.arange(len(result)), weights=result[:, 0]) == pytest.approx(
        len(result) // 2, abs=1e-3
    )


@pytest.mark.parametrize(("new", "cause"), [((1e-5, 1e-5), "limit"), ((1, 1, 1), "2 lengths")])
def test_bad_spacing_is_refused(new, cause):
    with pytest.raises(ValueError, match=cause):
        resample(psf.gaussian(2), (1, 1), new)
