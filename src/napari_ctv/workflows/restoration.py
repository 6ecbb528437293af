"""What `deconvolve` returns."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..base.arrays import Array
from ..base.values import assign
from ..engine.diagnostics import Diagnostics
from ..engine.run import Run
from .report import Report


@dataclass(frozen=True)
class Restoration:
    """What `deconvolve` returns.

    Attributes
    ----------
    image
        In the input's shape and units; float32, or float64 for float64 input.
    history
        The paper's curves, sampled at the steps in ``"step"``: ``"tv"``, ``"curvature"``
        (‖Lf‖₁), ``"gradient"`` (‖K*(Kf − u)‖₁), ``"change"`` (‖f_{k+1} − f_k‖₁), and ``"psnr"``
        if there is a reference. Of many frames or tiles, they describe one; of a short run on
        over 2**22 voxels with no reference, a sample. CTV's gradient is
        that of its iterate, before the lower bound is enforced.
    settings
        What was asked for, and under ``"fitted"`` what was measured and chosen for each channel.
    stop_reason
        One sentence.
    steps
        How many steps were taken.
    failed
        Whether the method diverged. The image is then an estimate from before that.
    notes
        Sentences on what was found in the input, and done about it. Of a lazy result, these and
        ``failed`` tell of a sample until `io.write` has computed it.
    denoised
        The first step's result, with ``keep_denoised`` and a denoiser.
    prediction
        With ``keep_prediction``, the scene blurred again, with the light from beyond the image.
    report
        How far the result can be trusted: ``verdict``, ``findings``, and ``save`` for a page.
    """

    image: Any = field(repr=False)
    history: dict[str, list[float]] = field(repr=False)
    settings: dict[str, Any]
    stop_reason: str
    steps: int
    failed: bool
    notes: list[str]
    denoised: Array | None = field(repr=False)
    prediction: Array | None = field(default=None, repr=False)
    report: Report = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    @property
    def psf(self) -> Array | list[Array]:
        """The kernel that was used, at the middle depth; a list for several channels."""
        kernels = [plan.model.psf for plan in self.report.run.plans]
        return kernels if len(kernels) > 1 else kernels[0]


def restoration_of(run: Run, name: str) -> Restoration:
    done = run.restored
    # The report may be kept for long, and needs neither of these.
    report = Report(replace(run, restored=replace(done, denoised=None, prediction=None)), name)
    outcome = done.stop_reason, done.steps, done.failed, list[str](run.notes)
    return Restoration(
        done.image, done.history, run.settings, *outcome, done.denoised, done.prediction, report
    )


def complete(result: Restoration, diagnostics: dict[int, Diagnostics]) -> None:
    """Bring a lazy result up to date with what all of its tiles found when they were computed."""
    run = result.report.run
    done = replace(run.restored, diagnostics=diagnostics)
    if failure := next((one.failure for one in diagnostics.values() if one.failure), ""):
        done = replace(done, failed=True, stop_reason=failure)
    report = Report(replace(run, restored=done, sampled=False), result.report.name)
    assign(
        result,
        report=report,
        notes=report.run.notes,
        failed=done.failed,
        stop_reason=done.stop_reason,
    )


def record_of_run(result: Restoration) -> dict[str, Any]:
    """What a saved file or a layer keeps of a run."""
    record = {"settings": result.settings, "stop_reason": result.stop_reason, "notes": result.notes}
    report = result.report
    return record | ({"verdict": report.verdict, "findings": report.findings} if report else {})
