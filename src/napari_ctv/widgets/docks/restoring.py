"""What the Deconvolve dock's worker does. Nothing here touches a widget or a layer."""

import contextlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...base.arrays import Array, Region
from ...base.findings import Code
from ...base.progress import Monitor, Progress, part, without_estimate
from ...io import Recipe
from ...measures.metrics import psnr
from ...methods import RichardsonLucy
from ...optics.description import Optics
from ...recipes.applying import Subject, restored_on_disk
from ...recipes.recipe import with_psf_loaded
from ...workflows.restoration import Restoration, record_of_run
from ..layers.channels import by_layer
from ..layers.outputs import Output, output

_NO_DENOISER = "No denoiser ran, so there is no denoised layer."
_NO_DENOISED_ON_DISK = "A result on disk has no denoised layer: preview a part to see one."


@dataclass(frozen=True)
class Request:
    """One press of Run or Preview. A result that is too large for memory goes into ``folder``."""

    subject: Subject
    name: str
    region: Region | None = None
    keep_denoised: bool = False
    folder: Path = Path()
    layer_count: int = 1


@dataclass(frozen=True)
class Answer:
    """The layers to add, the main one first, and the sentences to show.

    Where the image is several layers, ``by_layer`` has each one's part of the outputs.
    """

    outputs: list[Output]
    sentences: list[str]
    failed: bool = False
    kernels: Sequence[Array] = ()
    by_layer: Sequence[list[Output]] = ()
    result: Restoration | None = None


def psnr_gain(before: Subject, after: Any, data_range: float | None = None) -> str:
    if before.reference is None:
        return ""
    old, new = (psnr(one, before.reference, data_range=data_range) for one in (before.data, after))
    return f"PSNR went from {old:.2f} to {new:.2f} dB."


def restore(request: Request, recipe: Recipe, monitor: Monitor) -> Answer:
    subject, region, recipe = request.subject, request.region, with_psf_loaded(recipe)
    if region is None and subject.belongs_on_disk():
        result, error, path = restored_on_disk(
            recipe, subject, request.folder, request.name, monitor
        )
        remark, lacking = f"The result is large, so it is in {path}.", _NO_DENOISED_ON_DISK
    else:
        subject = subject if region else subject.in_memory(monitor)
        if region and "Z" in subject.metadata.axes:
            first_look(subject.cropped(region), recipe, monitor)
        result = recipe.apply(
            subject.data,
            subject.metadata,
            reference=subject.reference,
            region=region,
            keep_denoised=request.keep_denoised,
            keep_prediction=subject.reference is None,
            progress=part(monitor, 0, 0.95),
        )
        subject = subject.cropped(region).in_memory(part(monitor, 0.95, 1))
        monitor(Progress(0.95, "Measuring the error"))
        error = subject.error_of(result)
        remark, lacking = psnr_gain(subject, result.image, recipe.data_range), _NO_DENOISER
    outputs = outputs_of(result, error, subject, recipe)
    run, result.report.name = result.report.run, request.name
    fits = [found for plan in run.plans if plan.optics for found in plan.optics.findings]
    confirmed = [one for one in fits if one.code is Code.OPTICS_CONFIRMED]
    # The finding on a failure has its reason.
    sentences = [result.stop_reason * (not result.failed), remark, *result.notes, *confirmed]
    if result.denoised is not None:
        by = str(result.settings["denoiser"]).upper()
        outputs.append(
            output(result.denoised, "denoised", subject.metadata, role="denoised", made_by=by)
        )
    elif request.keep_denoised:
        sentences.append(lacking)
    own = by_layer(outputs, request.layer_count)
    kept = replace(result, prediction=None, denoised=None)
    return Answer(outputs, sentences, result.failed, run.psf.whole_kernels, own, kept)


def first_look(part_of_stack: Subject, recipe: Recipe, monitor: Monitor) -> None:
    """Show a few plain steps at once, since fitting the optics takes most of a preview's time."""
    psf = replace(recipe.psf, fit=False) if isinstance(recipe.psf, Optics) else recipe.psf
    quick = replace(recipe, psf=psf, method=RichardsonLucy(4), denoiser=None, tile=None, reuse=None)
    data = part_of_stack.in_memory(monitor).data
    # The preview itself tells of whatever is wrong.
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        known = replace(part_of_stack.metadata, shape=data.shape)
        image = quick.apply(data, known, progress=part(without_estimate(monitor), 0, 0)).image
        monitor(Progress(0, "Measuring", lambda: image))


def outputs_of(
    result: Restoration, error: tuple[Any, str], seen: Subject, recipe: Recipe
) -> list[Output]:
    """The restored image and its error, for the part of the image that was restored."""
    record = {"recipe": recipe, "history": result.history, **record_of_run(result)}
    record["made_by"] = "Paper's CTV" if recipe.method.name == "ctv-paper" else recipe.method.label
    return [
        output(result.image, "restored", seen.metadata, role="restored", **record),
        output(*error, None if seen.rgb else seen.metadata, role="error", **record),
    ]
