"""Deconvolve: check the input, settle noise and stop on samples, then restore every frame."""

import dataclasses
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, Region
from ..base.chunks import is_lazy
from ..base.inputs import checked_reference
from ..base.metadata import Metadata
from ..base.notes import prefixed
from ..base.progress import Progress, Report, part, silent, without_estimate
from ..base.values import settle
from ..camera.excess import describe_excess
from ..camera.illumination import UNSTEADY
from ..engine import running
from ..engine.findings import Findings
from ..engine.job import Job, checked_job
from ..engine.plan import Plan
from ..engine.run import Run
from ..engine.sampling import Sample
from ..engine.tiles import restore_alone, restore_tile
from ..methods import Method
from ..psf.adapting import Adapted

if TYPE_CHECKING:
    from .report import Assessment

# The share of the progress bar that settling takes.
_SETTLING = 0.25
_LONG_RUN, _SMALL_TILE = 300, 2**22
_IN_A_SAMPLE = "In a sample: "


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
    _run: Run = field(default=None, repr=False, compare=False)  # type: ignore[assignment]
    _psf: Adapted = field(default=None, repr=False, compare=False)  # type: ignore[assignment]

    @property
    def psf(self) -> Array | list[Array]:
        """The kernel that was used, at the middle depth; a list for several channels."""
        kernels = self._psf.kernels
        return kernels if len(kernels) > 1 else kernels[0]

    @property
    def report(self) -> "Assessment":
        """How far the result can be trusted: ``verdict``, ``findings``, and ``save`` for a page."""
        from .report import Assessment

        return Assessment(self)


def complete(result: Restoration, findings: Findings) -> None:
    """Bring a lazy result up to date with what all of its tiles found when they were computed."""
    notes = [note for note in result.notes if not note.startswith(_IN_A_SAMPLE)]
    if not any(note.startswith(UNSTEADY) for note in notes):
        notes += filter(None, [findings.unsteady_light])
    settle(result, notes=list(dict.fromkeys(notes + findings.flaws())))
    settle(result, _run=replace(result._run, findings=findings))
    if findings.failure:
        settle(result, failed=True, stop_reason=findings.failure)


def record_of_run(result: Restoration) -> dict[str, Any]:
    """What a saved file or a layer keeps of a run."""
    record = {"settings": result.settings, "stop_reason": result.stop_reason, "notes": result.notes}
    if result._run is None:
        return record
    report = result.report
    return record | {"verdict": report.verdict, "findings": report.findings}


def deconvolve(
    image: Any,
    psf: Any,
    method: str | Method = "ctv",
    *,
    denoiser: str | None = "auto",
    sigma: float | None = None,
    boundary: str = "open",
    axes: str | None = None,
    spacing: Any = None,
    data_range: float | None = None,
    tile: Any = None,
    psf_spacing: Any = None,
    metadata: Metadata | None = None,
    reference: Any = None,
    region: Region | None = None,
    reuse: Any = None,
    keep_denoised: bool = False,
    keep_prediction: bool = False,
    progress: Report | None = None,
) -> Restoration:
    """Restore a blurred, noisy image.

    Parameters
    ----------
    image
        An array of any real type. A dask or zarr array gives a lazy dask result; only a few
        samples of it are read during the call.
    psf
        An array of one to three axes, in Z, Y, X order and centred on index ``n // 2``, or a list
        with one for each channel. Or a description, such as `io.Widefield` or `io.PsfFile`.
    method
        "ctv", "rl", "ctv-paper", "tv", "dgd", "nl-h1", "nl-tv", "tikhonov" or "wiener", or a
        method's dataclass, such as ``TV(fidelity=10)``.
    denoiser
        The first step: "owf", "bm3d", "nl-means" or None. "auto" is "owf" for the CTV family on
        planes, and otherwise none.
    sigma
        None estimates the camera's noise. A number is the deviation of Gaussian noise, and 0
        says that there is no noise, so nothing is denoised.
    boundary
        "open" (the scene goes on, unseen), "reflect" or "periodic".
    axes
        A letter for each axis, such as "TCZYX". Z, Y and X are blurred; C and S (colour) are
        channels, each settled apart; the frames along any other letter share their settings.
        With None the PSF spans the last axes, and the others are frames.
    spacing
        The voxel's sides, in Z, Y, X order. Without it voxels count as cubes.
    data_range
        What counts as 255 for the paper's step sizes, and as the peak of the history's PSNR.
    tile
        The shape of a tile, without its overlap. With None a frame is whole if it fits in memory.
    psf_spacing
        The PSF's voxel sides. If they differ from ``spacing``, the PSF is resampled.
    metadata
        The image's, as `io.read` gives it. It fills in ``axes``, ``spacing`` and the optics.
    reference
        The truth, for the history's PSNR only.
    region
        Slices for the last axes: restore only that part, as the full run would.
    reuse
        An earlier result or its settings. Its noise, fitted optics and stop are used as they are.
    keep_denoised
        Also return the denoised image, unless the result is lazy.
    keep_prediction
        Likewise for the recording that the result predicts.
    progress
        Called with a `Progress` at every step. It may raise `Cancelled`.

    Raises
    ------
    ValueError
        For bad input, naming the cause.

    Examples
    --------
    >>> import napari_ctv as ctv, skimage
    >>> sharp, psf = skimage.data.camera()[100:228, 200:328], ctv.psf.gaussian(2)
    >>> blurred = ctv.blur(sharp, psf, photons=1000, seed=0)
    >>> ctv.psnr(ctv.deconvolve(blurred, psf).image, sharp) > ctv.psnr(blurred, sharp) + 1
    True
    """
    options: dict[str, Any] = {"denoiser": denoiser, "sigma": sigma, "boundary": boundary}
    options |= {"axes": axes, "spacing": spacing, "psf_spacing": psf_spacing, "metadata": metadata}
    job = checked_job(image, psf, method, data_range=data_range, reuse=reuse, **options)
    image, layout, report = job.image, job.layout, progress or silent
    reference = None if reference is None else checked_reference(reference, image.shape)
    lazy = is_lazy(image) and region is None
    region = running.checked_region(region, image.shape)
    held = (
        None
        if lazy
        else running.result_bytes(image, region) * (1 + keep_denoised + keep_prediction)
    )
    sides = min(running.tile_for(plan, layout.frame_shape, tile, held) for plan in job.plans)

    plans, (index, place) = _settle(job, region, part(report, 0, _SETTLING, "Measuring"))
    report = part(report, _SETTLING, 1)
    frames = [None if a is None else layout.ordered(a)[index] for a in (image, reference)]
    plan, told = plans[layout.channel_of(index)], without_estimate(report)
    if lazy:
        # One sample is restored now, for its history and its reason for stopping.
        restored = restore_tile(plan, frames[0], place, told, record=True, reference=frames[1])
        whole = running.restore_lazily(image, layout, plans, sides)
        restored = replace(restored, image=whole, denoised=None)
    else:
        # Each point of the curves costs a step, which only a long run or a small image can spare.
        brief = plan.method.most_steps() < _LONG_RUN and reference is None
        voxels = min(math.prod(sides), math.prod(span.stop - span.start for span in region))
        on_sample = brief and voxels > _SMALL_TILE
        restored = running.restore_now(
            image,
            layout,
            plans,
            region,
            sides,
            (index, place),
            reference,
            keep_denoised,
            keep_prediction,
            report,
            record=not on_sample,
        )
        if on_sample:
            alone = restore_alone(plan, frames[0], place, record=True)
            restored = replace(restored, history=alone.history)

    cautions = job.warnings + [_IN_A_SAMPLE * lazy + one for one in restored.findings.flaws()]
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    excess = describe_excess(max(p.calibration.excess if p.calibration else 1 for p in plans))
    asked, spacing = job.plans[0], job.psf.spacing
    settings = {
        "method": job.method.name,
        "parameters": dataclasses.asdict(job.method),
        "denoiser": next((plan.denoiser for plan in plans if plan.denoiser), None),
        "sigma": asked.sigma,
        "boundary": asked.boundary,
        "axes": layout.axes,
        "spacing": spacing and list(spacing),
        "data_range": asked.data_range,
        "tile": None if sides == layout.frame_shape else list(sides),
        "fitted": [plan.fitted() for plan in plans],
    }
    return Restoration(
        restored.image,
        restored.history,
        settings,
        restored.stop_reason,
        restored.steps,
        restored.failed,
        [
            *job.psf.notes,
            *_notes_on(job, plans),
            *filter(None, [restored.findings.unsteady_light]),
            *cautions,
            *filter(None, [excess]),
        ],
        restored.denoised,
        restored.prediction,
        Run(
            image, layout, plans, region, index, place, restored.findings, *_names(metadata, plans)
        ),
        replace(
            job.psf,
            kernels=[plan.psf for plan in plans],
            optics=[p.optics for p in plans if p.optics],
        ),
    )


def _notes_on(job: Job, plans: list[Plan]) -> Iterator[str]:
    for used in {plan.boundary for plan in plans} - {job.boundary}:
        yield f"{job.method.label} cannot use the {job.boundary} boundary here, and used {used}."
    for number, plan in enumerate(plans):
        for note in plan.notes():
            yield prefixed(f"Channel {number + 1}: " * (len(plans) > 1), note)


def _names(metadata: Metadata | None, plans: list[Plan]) -> tuple[str, list[str]]:
    """The image's name and each channel's."""
    given = [one.name for one in metadata.channels] if metadata else []
    given = given if len(given) == len(plans) else [None] * len(plans)
    channels = [name or f"Channel {number + 1}" for number, name in enumerate(given)]
    return metadata.name if metadata else "", channels


def _settle(
    job: Job, region: Region, report: Report
) -> tuple[list[Plan], tuple[tuple[int, ...], Region]]:
    """Settle the channels within a region; also return the frame and place of a telling sample."""
    plans, told = list(job.plans), without_estimate(report)
    spans = [range(region[axis].start, region[axis].stop) for axis in job.layout.channel_axes]
    found: list[tuple[tuple[int, ...], Sample]] = []
    for number, channel in enumerate(np.ndindex(job.layout.channel_shape)):
        if all(at in span for at, span in zip(channel, spans, strict=True)):
            share = part(told, number / len(plans), (number + 1) / len(plans))
            share(Progress(0, "noise"))
            samples = job.samples(channel)
            if plans[number].skipped:
                corner = tuple(slice(0, min(n, 8)) for n in job.layout.frame_shape)
                frame = (0,) * (len(job.layout.looped_shape) - len(channel))
                found.append((channel, Sample(frame, corner, np.empty(0))))
            elif samples:
                split = 0.9 if (optics := plans[number].optics) and optics.unknown else 0
                plan = job.surveyed(channel, samples, part(share, 0, split))
                plans[number] = plan.settled([one.data for one in samples], part(share, split, 1))
                found.append((channel, samples[0]))
    if not found:
        raise ValueError("Every voxel looked at is NaN or infinite: nothing is left to restore.")
    varied = (one for one in found if plans[job.layout.channel_of(one[0])].calibration)
    channel, sample = next(varied, found[0])
    return plans, (channel + sample.frame, sample.region)
