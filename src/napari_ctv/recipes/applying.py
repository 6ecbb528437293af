"""A recipe at work on an image that someone is looking at: each result comes with its error."""

import itertools
import re
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Region
from ..base.chunks import as_dask
from ..base.cluster import on_this_machine
from ..base.memory import can_hold
from ..base.metadata import Metadata
from ..base.progress import Monitor, Progress, part
from ..engine.blocks import Extras
from ..engine.job import Job, checked_job
from ..workflows.comparison import Comparison, Entry, compare
from ..workflows.deconvolution import carry_out
from ..workflows.errors import error_or_residual, over_colours
from ..workflows.restoration import Restoration
from .recipe import Recipe, options_of
from .saving import compute_to_zarr

# The input, the result and its error.
_BYTES_PER_VOXEL = 12


@dataclass(frozen=True)
class Subject:
    """An image and its truth, neither of which need have been read.

    ``recorded`` has the image's own voxel size, where ``metadata`` has that of the recipe.
    """

    data: Any
    metadata: Metadata
    reference: Any = None
    rgb: bool = False
    recorded: Metadata | None = None

    def cropped(self, region: Region | None) -> "Subject":
        reference = None if self.reference is None else self.reference[region or ...]
        return replace(self, data=self.data[region or ...], reference=reference)

    def in_memory(self, monitor: Monitor) -> "Subject":
        monitor(Progress(0, "Reading"))
        reference = None if self.reference is None else np.asarray(self.reference)
        return replace(self, data=np.asarray(self.data), reference=reference)

    def belongs_on_disk(self) -> bool:
        return not can_hold(self.data.shape, _BYTES_PER_VOXEL)

    def error_of(self, result: Restoration) -> tuple[Any, str]:
        """The error of a result in this subject's shape, and what kind of error it is."""
        error, title = error_or_residual(result, self.data, self.reference)
        return over_colours(error, self.rgb), title


def applied(
    recipe: Recipe,
    subject: Subject,
    region: Region | None,
    extras: Extras,
    monitor: Monitor,
    earlier: Job | None = None,
) -> Restoration:
    """`Recipe.apply`, which keeps what an ``earlier`` job on this subject measured and fitted."""
    options, known = options_of(recipe), subject.recorded or subject.metadata
    tile = options.pop("tile")
    job = checked_job(subject.data, metadata=known, earlier=earlier, **options)
    return carry_out(job, region, tile, extras, monitor, known.name)


def compared(
    recipe: Recipe, subject: Subject, methods: Sequence[Entry], **options: Any
) -> Comparison:
    """`compare`, with all of a recipe that does not belong to its own method."""
    known = subject.recorded or subject.metadata
    shared: dict[str, Any] = options_of(recipe) | {"reuse": None, "metadata": known}
    del shared["method"]
    return compare(subject.data, methods=methods, reference=subject.reference, **shared, **options)


def restored_on_disk(
    recipe: Recipe,
    subject: Subject,
    folder: Path,
    name: str,
    monitor: Monitor,
    earlier: Job | None = None,
) -> tuple[Restoration, tuple[Any, str], Path]:
    """Compute a result and its error once, so that showing them only reads the disk."""
    subject = replace(subject, data=as_dask(subject.data))
    with on_this_machine():
        result = applied(
            recipe, subject, None, Extras(history=True), part(monitor, 0, 0.05), earlier
        )
    path, error_path = _free_paths(folder, name)
    told = part(monitor, 0.05, 0.9)
    stored = compute_to_zarr(path, result, subject.metadata, recipe=recipe, progress=told)
    result, known = replace(result, image=stored), None if subject.rgb else subject.metadata
    try:
        error, title = subject.error_of(result)
        error = compute_to_zarr(error_path, error, known, progress=part(monitor, 0.9, 1, "Error"))
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)
        raise
    return result, (error, title), path


def file_stem(name: str) -> str:
    """A layer's name as part of a file's, which cannot lead to another folder."""
    return re.sub(r"[^\w-]+", "_", name).strip("_")[:80] or "image"


def _free_paths(folder: Path, name: str) -> tuple[Path, ...]:
    stems = (f"{file_stem(name)}-{number}" for number in itertools.count(1))
    pairs = (
        tuple(folder / f"{stem}-{end}.ome.zarr" for end in ("restored", "error")) for stem in stems
    )
    return next(pair for pair in pairs if not any(path.exists() for path in pair))
