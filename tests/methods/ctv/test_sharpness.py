import itertools

import numpy as np
import pytest
import scipy

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.base.findings import Code


@pytest.mark.parametrize(
    ("scene", "options"),
    [("plane", {}), ("volume", {}), ("plane", {"passes": 3}), ("plane", {"evenness": 1})],
)
def test_each_half_step_is_clearly_sharper_and_the_middle_is_automatic(request, scene, options):
    image, psf, _ = request.getfixturevalue(scene)
    first = ctv.deconvolve(image, psf, ctv.CTV(**options))
    tried = [
        ctv.deconvolve(image, psf, ctv.CTV(**options, sharpness=level), reuse=first).image
        for level in (-1, -0.5, 0, 0.5, 1)
    ]
    np.testing.assert_array_equal(tried[2], first.image)
    detail = [scipy.ndimage.laplace(one).std() for one in tried]
    assert min(more / less for less, more in itertools.pairwise(detail)) > 1.08


def test_reuse_keeps_an_earlier_sharpness_unless_one_is_given(plane):
    image, psf, _ = plane
    sharp = ctv.deconvolve(image, psf, ctv.CTV(sharpness=0.5))
    np.testing.assert_array_equal(ctv.deconvolve(image, psf, reuse=sharp).image, sharp.image)
    assert Code.SET_SHARP in [one.code for one in sharp.report.findings]
    middle = ctv.deconvolve(image, psf, ctv.CTV(sharpness=0), reuse=sharp)
    np.testing.assert_array_equal(middle.image, ctv.deconvolve(image, psf).image)


def test_a_recipe_names_it_only_if_it_is_set(tmp_path):
    for method, words in ((ctv.CTV(), "version = 1"), (ctv.CTV(sharpness=-0.3), "version = 3")):
        io.Recipe(io.Gaussian(1), method).save(tmp_path / "a.toml", overwrite=True)
        text = (tmp_path / "a.toml").read_text()
        assert words in text and ("sharpness" in text) == bool(method.sharpness)
        assert io.Recipe.load(tmp_path / "a.toml").method == method
    with pytest.raises(ValueError, match="between -1 and 1"):
        ctv.CTV(sharpness=2)


def test_a_smoother_result_is_not_blamed_on_the_psf(record):
    image, psf, _ = record((96, 96), photons=100)
    result = ctv.deconvolve(image, psf, ctv.CTV(sharpness=-1))
    assert result.report.verdict == "good"
    assert Code.SET_SMOOTH in [one.code for one in result.report.findings]
