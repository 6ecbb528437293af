"""The linear filters, and what the non-local methods that start from them promise as well."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import skimage
from models import shift_invariant

import napari_ctv as ctv
from napari_ctv.base.progress import silent
from napari_ctv.camera.noise import Noise
from napari_ctv.methods import METHODS, loop
from napari_ctv.methods.base import Problem
from napari_ctv.methods.history import History
from napari_ctv.solvers.inverse_filter import InverseFilter

LINEAR = pytest.mark.parametrize("name", ["tikhonov", "wiener"])
BASELINES = pytest.mark.parametrize("name", ["tikhonov", "wiener", "nl-h1", "nl-tv"])
BOUNDARIES = pytest.mark.parametrize("boundary", ["open", "reflect", "periodic"])
SHARP = skimage.data.camera()[60:316:2, 150:406:2].astype(np.float32)


def problem(data, boundary="open", observed=None, denoised=None):
    psf, aspect = ctv.psf.gaussian(1, data.ndim), (0.5, 1, 1)[-data.ndim :]
    model = shift_invariant(psf, data.shape, boundary, aspect=aspect)
    return Problem(data, observed, model, Noise(0, 1e-4), 0, 255, denoised=denoised)


@BOUNDARIES
def test_filter_solves_its_least_squares_problem_with_gaps(boundary):
    rng = np.random.default_rng(0)
    data, seen = rng.random((9, 8)), rng.random((9, 8)) > 0.2
    grid = shift_invariant(rng.random((3, 3)) / 4.5, data.shape, boundary, float)
    penalty = sum(grid.laplacian((1, 1)))
    solver = InverseFilter(grid, data, seen, 0.1, penalty)
    list(solver.complete(100))
    scene = solver.scene(grid.empty())
    np.testing.assert_allclose(solver.prediction(), grid.forward(scene), atol=1e-12)
    rough = grid.from_spectrum(penalty * grid.to_spectrum(scene, solver.spare), grid.empty())
    assert np.abs(grid.adjoint(seen * (grid.forward(scene) - data)) + 0.1 * rough).max() < 1e-3


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_noise_gain_is_what_the_filter_does_to_white_noise(boundary):
    white = np.random.default_rng(0).normal(size=(200, 200))
    grid = shift_invariant(ctv.psf.gaussian(1), white.shape, boundary, float)
    solver = InverseFilter(grid, white, None, 0.01, sum(grid.laplacian((1, 1))))
    assert solver.noise_gain() == pytest.approx(solver.scene(grid.empty()).var(), rel=0.05)


@LINEAR
def test_haze_from_beyond_a_stack_is_not_amplified_at_its_ends(record, name):
    psf = ctv.psf.widefield(
        na=1.4, wavelength=520, immersion_index=1.515, spacing=(0.25, 0.1, 0.1), shape=(21, 33, 33)
    )
    image, _, truth = record((48, 56, 56), psf)
    image, truth = image[:16, :32, :32], truth[:16, :32, :32]
    result = ctv.deconvolve(image, psf, name, spacing=(0.25, 0.1, 0.1)).image
    for end in (0, -1):
        assert ctv.psnr(result[end], truth[end]) > ctv.psnr(image[end], truth[end]) + 1


@LINEAR
@pytest.mark.parametrize("shape", [(4, 16, 16), (8, 24, 24), (16, 16)])
def test_a_field_that_is_mostly_border_is_improved(record, name, shape):
    image, psf, truth = record(tuple(n + 12 for n in shape), seed=1)
    part = tuple(map(slice, shape))
    result = ctv.deconvolve(image[part], psf, name).image
    assert ctv.psnr(result, truth[part]) > ctv.psnr(image[part], truth[part]) + 1.5


@LINEAR
@pytest.mark.parametrize("noise", [{"sigma": 2}, {"sigma": 20}, {"photons": 200}])
def test_automatic_weight_is_as_good_as_one_tuned_on_the_truth(name, noise):
    psf, inner = ctv.psf.gaussian(1.5), np.s_[8:-8, 8:-8]
    image = ctv.blur(SHARP, psf, seed=0, **noise)[inner]
    result = ctv.deconvolve(image, psf, name)
    weights = result.settings["fitted"][0]["weight"] * np.array([0.25, 0.5, 2, 4])
    others = [ctv.deconvolve(image, psf, METHODS[name](weight)).image for weight in weights]
    best = max(ctv.psnr(other, SHARP[inner]) for other in others)
    assert ctv.psnr(result.image, SHARP[inner]) > best - 0.2


@BASELINES
@BOUNDARIES
def test_without_noise_the_blur_is_undone(name, boundary):
    psf = ctv.psf.gaussian(1)
    image = ctv.blur(SHARP, psf, boundary=boundary.replace("open", "reflect"))
    result = ctv.deconvolve(image, psf, name, sigma=0, boundary=boundary)
    assert ctv.psnr(result.image, SHARP) > ctv.psnr(image, SHARP) + 12


@BASELINES
@BOUNDARIES
@pytest.mark.parametrize("shape", [(60,), (7, 7), (6, 14, 15)])
def test_any_shape_keeps_its_light_and_has_a_history(name, boundary, shape):
    psf = ctv.psf.gaussian(1, len(shape))
    sharp = 100 + 30 * np.sin(np.indices(shape).sum(axis=0) / 2)
    image = ctv.blur(sharp, psf, sigma=1, seed=0, boundary=boundary.replace("open", "reflect"))
    result = ctv.deconvolve(image.astype("f4"), psf, name, sigma=1, boundary=boundary)
    assert not result.failed
    assert result.history["step"][-1] == result.steps > 0
    assert result.image.mean() == pytest.approx(image.mean(), 1e-2 if boundary == "open" else 1e-4)
    assert ctv.psnr(result.image, sharp) > ctv.psnr(image, sharp)


@BASELINES
@BOUNDARIES
def test_a_constant_target_is_kept(name, boundary):
    data = SHARP[:20, :20] / 255
    flat = problem(data, boundary, denoised=np.full_like(data, 0.7))
    method = METHODS[name]().tune(flat, silent)
    np.testing.assert_allclose(loop.run(method, flat, silent).image, 0.7, atol=1e-4)


@BASELINES
def test_each_step_knows_the_one_before(name):
    noisy = problem(SHARP[:20, :20] / 255)
    steps = METHODS[name]().tune(noisy, silent).iterate(noisy)
    pairs = [(step.previous().copy(), step.estimate().copy()) for step in steps]
    np.testing.assert_allclose(pairs[-1][0], pairs[-2][1], atol=2e-5)
    np.testing.assert_allclose(pairs[2][0], pairs[1][1], atol=2e-5)


@BASELINES
def test_unobserved_voxels_are_not_fitted(name):
    data = ctv.blur(SHARP[:40, :40] / 255, ctv.psf.gaussian(1), sigma=0.01, seed=0)
    seen = np.random.default_rng(0).random(data.shape) > 0.05
    both = [problem(values, observed=seen) for values in (data, data + 0.3 * ~seen)]
    method = METHODS[name]().tune(both[0], silent)
    clean, spoilt = (loop.run(method, one, silent).image for one in both)
    assert np.abs(clean - spoilt).max() < 0.03


@BASELINES
def test_tiles_agree_with_the_whole_and_runs_with_each_other(name):
    psf = ctv.psf.gaussian(1.5)
    image = ctv.blur(SHARP, psf, photons=500, seed=0)
    whole, again, tiled = (ctv.deconvolve(image, psf, name, tile=t).image for t in (None, None, 64))
    np.testing.assert_array_equal(whole, again)
    assert np.abs(whole - tiled)[16:-16, 16:-16].max() < 0.01 * 255


@BASELINES
@pytest.mark.parametrize(("shape", "boundary"), [((200, 200), "open"), ((16, 48, 48), "reflect")])
def test_memory_is_predicted(name, shape, boundary):
    noisy = problem(np.random.default_rng(0).random(shape, np.float32), boundary)
    method = METHODS[name]().tune(noisy, silent)
    # Compiling must not be counted.
    small = problem(noisy.data[(slice(8),) * len(shape)].copy(), boundary)
    loop.run(method, small, silent, History(small, 1, None, None))
    tracemalloc.start()
    try:
        loop.run(method, noisy, silent, History(noisy, 1, None, None))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert method.memory(noisy.model.psf, noisy.data.shape, noisy.model.boundary) == pytest.approx(
        peak, rel=0.2
    )


def test_listing_the_methods_loads_nothing_heavy():
    heavy = "{'numba', 'scipy.optimize', 'scipy.ndimage', 'scipy.fft'}"
    code = f"import sys, napari_ctv.methods; assert not {heavy} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
