"""A large widefield stack takes its first steps on binned pixels, at no loss."""

import numpy as np
import pytest
from scenes import Camera, record

import napari_ctv as ctv
from napari_ctv.methods.base import Problem
from napari_ctv.methods.ctv import head_start
from napari_ctv.operators.binning import binned
from napari_ctv.solvers.enlarging import enlarged

OPTICS = ctv.io.Widefield(na=1.4, wavelength=540, immersion_index=1.515, fit=False)
FINE = (0.2, 0.065, 0.065)


def recording(specimen, shape, spacing=FINE):
    _, light = record(specimen, shape, np.ones((1, 1, 1)), 1000, Camera(1, 0, 0), 0, spacing)
    blurred = ctv.blur(light, OPTICS, spacing=spacing).clip(0)
    return 100.0 + np.random.default_rng(0).poisson(blurred), 100 + light


@pytest.fixture
def binnings(monkeypatch):
    """Small stacks count as large, and each one that is binned is listed."""
    seen = []
    monkeypatch.setattr(head_start, "_FEWEST_VOXELS", 0)
    plain = Problem.binned
    monkeypatch.setattr(
        Problem, "binned", lambda one, *a, **k: seen.append(one) or plain(one, *a, **k)
    )
    return seen


@pytest.mark.filterwarnings("ignore:.*NaN")
@pytest.mark.parametrize("specimen", ["nuclei", "filaments"])
def test_it_costs_no_quality_with_odd_sides_and_gaps(specimen, binnings, monkeypatch):
    image, truth = recording(specimen, (20, 75, 81))
    image[7, 20:31, 40:45] = np.nan
    quick = ctv.deconvolve(image, OPTICS, spacing=FINE, reference=truth)
    assert binnings
    assert quick.history["psnr"][1:] == sorted(quick.history["psnr"][1:])
    monkeypatch.setattr(head_start, "_FEWEST_VOXELS", 2**60)
    plain = ctv.deconvolve(image, OPTICS, spacing=FINE)
    assert quick.steps == plain.steps
    assert ctv.psnr(quick.image, truth) > ctv.psnr(plain.image, truth) - 0.1
    assert quick.image.mean() == pytest.approx(plain.image.mean(), rel=0.01)


def test_the_scene_does_not_swing_after_the_change_of_pixels(binnings):
    """A swing dies away too slowly, and leaves stripes along the borders."""
    image, estimates = 100 + 30 * recording("nuclei", (20, 75, 81))[0], []
    ctv.deconvolve(
        image,
        OPTICS,
        ctv.CTV(steps=24, smoothness=1),
        spacing=FINE,
        sigma=30,
        progress=lambda now: now.estimate and estimates.append(now.estimate().mean(axis=2)),
    )
    changes = np.diff(estimates[14:20], axis=0).reshape(5, -1)
    assert np.diag(np.corrcoef(changes), 1).mean() > 0.15


def test_a_coarsely_sampled_stack_keeps_its_pixels(binnings):
    spacing = (0.3, 0.13, 0.13)
    ctv.deconvolve(recording("nuclei", (10, 64, 64), spacing)[0], OPTICS, spacing=spacing)
    assert not binnings


def test_a_ramp_comes_back_from_binning_in_its_place():
    ramp = np.add.outer(3 * np.arange(12), np.arange(10), dtype="f4")[None]
    again = enlarged(binned(ramp, 2), np.empty_like(ramp), ramp.shape)
    np.testing.assert_allclose(again[:, 1:-1, 1:-1], ramp[:, 1:-1, 1:-1], atol=1e-5)
    assert binned(ramp[:, :11], 2)[0, -1, 0] == 30.5
