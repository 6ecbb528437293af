"""What the one loop does for every method: progress, cancelling, history and divergence."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from differences import gradient
from models import shift_invariant

import napari_ctv as ctv
from napari_ctv.base.progress import silent
from napari_ctv.camera.noise import Noise
from napari_ctv.methods import loop
from napari_ctv.methods.base import Problem, Step

PROBLEM = Problem(np.zeros(4), None, shift_invariant(np.ones(1), (4,)), Noise(0, 0), 0, 255)


@dataclass
class Scripted:
    """A method that reports given misfits. Its estimate at step k is k, in one reused array."""

    misfits: list
    last_value: float | None = None
    closed: list = field(default_factory=list)
    label = "Scripted"

    def most_steps(self):
        return len(self.misfits) - 1

    def iterate(self, problem):
        scene = problem.data.copy()
        try:
            for k, misfit in enumerate(self.misfits):
                stop = "Done." if k == self.most_steps() else None
                scene[:] = self.last_value if stop and self.last_value else k
                yield Step(lambda: scene, lambda: scene, float, misfit=misfit, stop=stop)
        finally:
            self.closed.append(True)


def test_a_small_rise_of_the_misfit_is_borne():
    outcome = loop.run(Scripted([4, 2, 2.5, 1]), PROBLEM, silent)
    assert (outcome.steps, outcome.stop_reason, outcome.failed) == (3, "Done.", False)


@pytest.mark.parametrize(
    "method",
    [
        Scripted([4, 2, 1, 1.5, 50, 900]),
        Scripted([4, 2, 1, np.nan, 0]),
        Scripted([4, 2, 1, 1], last_value=np.nan),
    ],
)
def test_divergence_gives_an_estimate_from_before(method):
    outcome = loop.run(method, PROBLEM, silent)
    assert (outcome.failed, outcome.steps, outcome.image.tolist()) == (True, 2, [2] * 4)
    assert "Scripted is unstable" in outcome.stop_reason


def test_cancelling_closes_the_method():
    def cancel(progress):
        raise ctv.Cancelled

    method = Scripted([3, 2, 1])
    with pytest.raises(ctv.Cancelled) as kept_alive:
        loop.run(method, PROBLEM, cancel)
    assert kept_alive.traceback
    assert method.closed


def test_progress_rises_and_its_last_estimate_is_the_result(plane, any_method):
    fractions, estimates = [], []

    def watch(progress):
        assert progress.message
        fractions.append(progress.fraction)
        estimates.extend([progress.estimate()] if progress.estimate else [])

    image = plane.image[:32, :32]
    result = ctv.deconvolve(image, plane.psf, any_method, progress=watch)
    assert fractions == sorted(fractions)
    assert 0 == fractions[0] < fractions[-1] <= 1
    assert len(estimates) > result.steps
    np.testing.assert_array_equal(estimates[-1], result.image)
    # Looking at the estimates must not disturb the solver.
    np.testing.assert_array_equal(ctv.deconvolve(image, plane.psf, any_method).image, result.image)


@pytest.mark.parametrize("moment", [0.1, 0.7])
def test_a_cancel_is_the_last_report(plane, any_method, moment):
    image, heard = plane.image[:32, :32], []
    ctv.deconvolve(image, plane.psf, any_method, progress=heard.append)
    last, heard = int(moment * len(heard)), []

    def cancel(progress):
        heard.append(progress)
        if len(heard) > last:
            raise ctv.Cancelled

    with pytest.raises(ctv.Cancelled):
        ctv.deconvolve(image, plane.psf, any_method, progress=cancel)
    assert len(heard) == last + 1


def test_the_curves_end_on_the_result(plane, any_method):
    image, psf, truth = plane
    estimates = []
    result = ctv.deconvolve(
        image,
        psf,
        any_method,
        boundary="periodic",
        denoiser=None,
        # With Gaussian noise the bound on the light lies far below, and nothing is clipped to it.
        sigma=15,
        reference=truth,
        progress=lambda now: now.estimate and estimates.append(now.estimate()),
    )
    f, last = result.image.astype(float), {name: c[-1] for name, c in result.history.items()}
    assert {len(curve) for curve in result.history.values()} == {len(result.history["step"])}
    assert last["step"] == result.steps
    assert last["psnr"] == pytest.approx(ctv.psnr(f, truth), abs=1e-3)
    assert last["tv"] == pytest.approx(np.hypot(*gradient(f, (1, 1), True)).sum(), rel=1e-3)
    assert last["change"] == pytest.approx(np.abs(f - estimates[-2]).sum(), rel=0.01, abs=0.5)
    residual = ctv.blur(f, psf, boundary="periodic") - image
    pull = np.abs(ctv.blur(residual, psf, boundary="periodic")).sum()
    assert last["gradient"] == pytest.approx(pull, rel=0.02)
