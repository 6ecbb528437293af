from itertools import product

import numpy as np
import pytest
from scipy.signal import fftconvolve
from skimage import data

from napari_ctv.denoisers import DENOISERS, owf


def plain_owf(image, sigma, search=6, patch=13):
    kernel = sum(
        np.pad(np.full((2 * k + 1,) * 2, (2 * k + 1) ** -2.0), patch - k)
        for k in range(1, patch + 1)
    )
    padded = np.pad(image, search + patch, mode="symmetric")
    height, width = np.add(image.shape, 2 * patch)
    corners = product(range(2 * search + 1), repeat=2)
    moved = np.array([padded[y : y + height, x : x + width] for y, x in corners])
    squares = (moved - moved[len(moved) // 2]) ** 2
    d = np.sqrt(np.abs(fftconvolve(squares, kernel[None] / kernel.sum(), "valid", axes=(1, 2))))
    rho = np.maximum(d - 2**0.5 * sigma, 0)
    rising = np.sort(rho, axis=0)
    with np.errstate(divide="ignore"):
        a = ((sigma**2 + np.cumsum(rising**2, axis=0)) / np.cumsum(rising, axis=0)).min(axis=0)
    weights = np.maximum(1 - rho / a, 0)
    return np.average(moved[:, patch:-patch, patch:-patch], axis=0, weights=weights)


def noisy_camera(shape, sigma=20):
    clean = data.camera()[100 : 100 + shape[0], 150 : 150 + shape[1]]
    return clean + np.random.default_rng(0).normal(0, sigma, shape)


@pytest.mark.parametrize(
    ("shape", "sigma"), [((70, 135), 20), ((20, 128), 2), ((7, 9), 20), ((9, 65), 50)]
)
def test_it_agrees_with_the_formula(shape, sigma):
    image = noisy_camera(shape, sigma)
    np.testing.assert_allclose(owf.denoise(image, sigma), plain_owf(image, sigma), atol=0.01)


@pytest.mark.parametrize(("search", "patch"), [(3, 2), (19, 13)])
def test_other_radii_agree_with_the_formula(search, patch):
    image = noisy_camera((20, 128))
    result = owf.denoise(image, 20, search_radius=search, patch_radius=patch)
    np.testing.assert_allclose(result, plain_owf(image, 20, search, patch), atol=0.01)


def test_a_very_bright_spot_changes_nothing_beyond_the_reach():
    image = noisy_camera((60, 120))
    spotted = image.copy()
    spotted[5, 5] = 1e9
    far = np.s_[:, 6 + DENOISERS["owf"].reach :]
    np.testing.assert_allclose(owf.denoise(spotted, 20)[far], owf.denoise(image, 20)[far])


def test_a_stack_gains_from_the_planes_nearby():
    clean = noisy_camera((48, 48), sigma=0)
    stack = clean + np.random.default_rng(1).normal(0, 20, (3, 48, 48))
    together, alone = owf.denoise(stack, 20)[1], owf.denoise(stack[1], 20)
    assert np.std(together - clean) < 0.95 * np.std(alone - clean)


@pytest.mark.parametrize("radii", [{"search_radius": 0}, {"patch_radius": 40}])
def test_radii_out_of_range_are_refused(radii):
    with pytest.raises(ValueError, match="radii"):
        owf.denoise(np.zeros((8, 8)), 1, **radii)
