"""What the Deconvolve dock's worker does. Nothing here touches a widget or a layer."""

import itertools
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Region
from ...base.inputs import is_lazy
from ...base.memory import free_memory
from ...base.progress import Progress, Report, part
from ...files import reading
from ...io import Metadata, Recipe, compute_to_zarr
from ...measures.metrics import psnr
from ...recipes.recipe import with_prepared_psf
from ...workflows.deconvolution import Restoration, deconvolve
from ...workflows.errors import error_or_residual, over_colours
from ..forms.image import Subject
from ..layers.outputs import Output, output

# The result, its error and the estimate on screen, in float32, with as much again to work in.
_BYTES_PER_VOXEL = 24


@dataclass(frozen=True)
class Request:
    """One press of Run or Preview. A result that is too large for memory goes into ``folder``."""

    subject: Subject
    name: str
    rgb: bool
    region: Region | None = None
    keep_denoised: bool = False
    folder: Path = Path()


@dataclass(frozen=True)
class Answer:
    """The layers to add, the main one first, and the sentences to show."""

    outputs: list[Output]
    sentences: list[str]
    failed: bool = False


def is_large(data: Any) -> bool:
    """Whether the result belongs on disk."""
    lazy_and_long = is_lazy(data) and data.size > reading.LAZY_ABOVE_VOXELS
    return lazy_and_long or data.size * _BYTES_PER_VOXEL > free_memory()


def in_memory(subject: Subject, report: Report) -> Subject:
    report(Progress(0, "Reading"))
    reference = None if subject.reference is None else np.asarray(subject.reference)
    return replace(subject, data=np.asarray(subject.data), reference=reference)


def cropped(subject: Subject, region: Region | None) -> Subject:
    if region is None:
        return subject
    reference = None if subject.reference is None else subject.reference[region]
    return replace(subject, data=subject.data[region], reference=reference)


def psnr_gain(before: Subject, after: Any, data_range: float | None = None) -> str:
    if before.reference is None:
        return ""
    old, new = (psnr(one, before.reference, data_range=data_range) for one in (before.data, after))
    return f"PSNR went from {old:.2f} to {new:.2f} dB."


def prepared(
    recipe: Recipe, metadata: Metadata, report: Report
) -> tuple[Recipe, dict[str, Any], list[str]]:
    """The recipe with its PSF at hand, the arguments of `deconvolve`, and notes on the PSF."""
    report(Progress(0, "Preparing the PSF"))
    recipe, cleaning = with_prepared_psf(recipe)
    arguments, notes = recipe.arguments(metadata)
    return recipe, arguments, [*cleaning, *notes]


def restore(request: Request, recipe: Recipe, report: Report) -> Answer:
    subject, region = request.subject, request.region
    recipe, arguments, notes = prepared(recipe, subject.metadata, report)
    if region is None and is_large(subject.data):
        return _restore_to_disk(request, recipe, arguments, notes, report)
    if region is None:
        subject = in_memory(subject, report)
    result = deconvolve(
        subject.data,
        reference=subject.reference,
        region=region,
        keep_denoised=request.keep_denoised,
        progress=part(report, 0, 0.95),
        **arguments,
    )
    report(Progress(0.95, "Measuring the error"))
    seen = in_memory(cropped(subject, region), part(report, 0.95, 1))
    outputs = outputs_of(result, seen, recipe, arguments, request.rgb)
    if result.denoised is not None:
        outputs.append(output(result.denoised, "denoised", subject.metadata, role="denoised"))
    elif request.keep_denoised:
        notes.append("No denoiser ran, so there is no denoised layer.")
    gain = psnr_gain(seen, result.image, recipe.data_range)
    return Answer(outputs, [result.stop_reason, gain, *notes, *result.notes], result.failed)


def outputs_of(
    result: Restoration, seen: Subject, recipe: Recipe, arguments: dict[str, Any], rgb: bool
) -> list[Output]:
    """The restored image and its error, for the part of the image that was restored."""
    error, title = _error(result.image, result, seen, arguments, rgb)
    record = _record(result, recipe)
    return [
        output(result.image, "restored", seen.metadata, role="restored", **record),
        output(error, title, None if rgb else seen.metadata, role="error", **record),
    ]


def _record(result: Restoration, recipe: Recipe) -> dict[str, Any]:
    names = ("settings", "stop_reason", "notes", "history")
    return {"recipe": recipe, **{name: getattr(result, name) for name in names}}


def _error(
    restored: Any, result: Restoration, seen: Subject, arguments: dict[str, Any], rgb: bool
) -> tuple[Any, str]:
    boundary = result.settings["boundary"]
    error, title = error_or_residual(restored, seen.data, seen.reference, arguments, boundary)
    return over_colours(error, rgb), title


def _restore_to_disk(
    request: Request, recipe: Recipe, arguments: dict[str, Any], notes: list[str], report: Report
) -> Answer:
    """Compute the result and its error once, so that showing them only reads the disk."""
    import dask.array

    subject, metadata = request.subject, request.subject.metadata
    if not is_lazy(subject.data):
        subject = replace(subject, data=dask.array.from_array(subject.data, name=False))
    result = deconvolve(subject.data, progress=part(report, 0, 0.05), **arguments)
    path, error_path = _free_paths(request.folder, request.name)
    stored = compute_to_zarr(
        path, result, metadata, recipe=recipe, progress=part(report, 0.05, 0.9)
    )
    try:
        error, title = _error(stored, result, subject, arguments, request.rgb)
        known = None if request.rgb else metadata
        error = compute_to_zarr(error_path, error, known, progress=part(report, 0.9, 1, "Error"))
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)
        raise
    record = _record(result, recipe)
    outputs = [
        output(stored, "restored", metadata, role="restored", **record),
        output(error, title, known, role="error", **record),
    ]
    if request.keep_denoised:
        notes.append("A result on disk has no denoised layer: preview a part to see one.")
    sentences = [result.stop_reason, f"The result is large, so it is in {path}.", *notes]
    return Answer(outputs, [*sentences, *result.notes], result.failed)


def file_stem(name: str) -> str:
    """A layer's name as part of a file's, which cannot lead to another folder."""
    return re.sub(r"[^\w-]+", "_", name).strip("_")[:80] or "image"


def _free_paths(folder: Path, name: str) -> tuple[Path, ...]:
    stems = (f"{file_stem(name)}-{number}" for number in itertools.count(1))
    pairs = (
        tuple(folder / f"{stem}-{end}.ome.zarr" for end in ("restored", "error")) for stem in stems
    )
    return next(pair for pair in pairs if not any(path.exists() for path in pair))
