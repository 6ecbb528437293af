import numpy as np
import pytest
from scipy import ndimage

import napari_ctv as ctv


def recordings(shape, width):
    """Two of one scene, and the period in voxels at which its power is a sixth of their noise's."""
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(rng.normal(0, 300, shape), width, mode="wrap")
    period = 2 * np.pi * width / np.sqrt(np.log(6 * 30**2))
    return [scene + rng.normal(500, 10, shape) for _ in range(2)], period


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(("shape", "spacing"), [((200, 260), 0.1), ((48, 96, 96), (0.3, 0.1, 0.1))])
def test_it_agrees_with_the_formula(shape, spacing, count):
    pair, period = recordings(shape, 1.8)
    found = ctv.resolution(*pair[:count], spacing=spacing)
    assert found.lateral == pytest.approx(0.1 * period, rel=0.07)
    assert found.axial == (pytest.approx(0.3 * period, rel=0.07) if shape[2:] else None)
    assert found.curves["lateral"][1][0] > 0.99


def test_a_filtered_image_alone_gets_no_figure():
    (image, _), _ = recordings((128, 128), 1.8)
    restored = ctv.deconvolve(image, ctv.psf.gaussian(1.8), ctv.CTV(steps=20)).image
    for filtered in (restored, ndimage.gaussian_filter(image, 0.8)):
        with pytest.raises(ValueError, match="not white noise"):
            ctv.resolution(filtered, spacing=0.1)


@pytest.mark.parametrize(
    ("images", "words"),
    [
        ([np.ones((64, 64))], "constant"),
        ([np.eye(9)], "32 pixels"),
        ([np.eye(64), np.eye(40)], "differ"),
    ],
)
def test_what_cannot_be_measured_is_refused(images, words):
    with pytest.raises(ValueError, match=words):
        ctv.resolution(*images, spacing=0.1)
