"""Apply settled plans to every frame and tile of an image, at once or lazily."""

import math
import threading
import uuid
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base import threads
from ..base.arrays import Array, Region, Shape
from ..base.cluster import leave_with_chunk, report_from_task, stays_on_this_machine
from ..base.inputs import result_dtype
from ..base.layout import Layout
from ..base.memory import free_memory, in_words
from ..base.progress import Progress, Report, part
from ..base.values import shown
from .findings import Findings
from .guide import Guide
from .plan import Plan, Restored
from .tiles import checked_tile, fitting_tile, guide_for, memory_needed, restore_tile, tiles_of

# The prediction may be a tenth too low, and others need memory too.
_USABLE_SHARE = 0.75
# Larger tiles save next to no overlap, and would not suit the workers of a cluster.
_LARGEST_LAZY_TASK = 2e9
_GUIDES_KEPT = 2

_guides: dict[Any, Guide | None] = {}
_guides_lock = threading.Lock()


def checked_region(region: Any, shape: Shape) -> Region:
    """A slice with plain bounds for each axis; the slices given are for the last axes."""
    spans = () if region is None else region if isinstance(region, tuple | list) else (region,)
    if len(spans) > len(shape) or not all(isinstance(span, slice) for span in spans):
        raise ValueError(f"region must be at most {len(shape)} slices, not {shown(region)}.")
    spans = [slice(None)] * (len(shape) - len(spans)) + list(spans)
    try:
        ranges = [range(n)[span] for n, span in zip(shape, spans, strict=True)]
    except (TypeError, ValueError):
        raise ValueError(f"region must be slices of whole numbers, not {shown(region)}.") from None
    if not all(span and span.step == 1 for span in ranges):
        raise ValueError("The region is empty or has a step: choose a plain part of the image.")
    return tuple(slice(span.start, span.stop) for span in ranges)


def checked_room(result_bytes: int) -> float:
    """The bytes that are left to work in beside a result."""
    free = free_memory() * _USABLE_SHARE
    if result_bytes >= free:
        raise ValueError(
            f"The result needs {in_words(result_bytes)} and {in_words(free)} can be had: crop the "
            "image, or deconvolve it from disk to disk, as a dask array or with the shell command."
        )
    return free - result_bytes


def tile_for(plan: Plan, shape: Shape, tile: Any, result_bytes: int | None) -> Shape:
    """The caller's tile, or one that fits beside the result; a lazy result has no bytes."""
    free = free_memory() * _USABLE_SHARE
    if result_bytes is None:
        shared = min(free / threads.cores(), _LARGEST_LAZY_TASK)
        budget = free if stays_on_this_machine() else shared
    else:
        budget = checked_room(result_bytes)
    if tile is None:
        return fitting_tile(plan, shape, budget)
    sides = checked_tile(tile, shape)
    if (needed := memory_needed(plan, shape, sides)) > max(budget, free):
        raise ValueError(
            f"A tile of {sides} needs {in_words(needed)} and {in_words(free)} can be had: "
            "give a smaller tile, or none."
        )
    return sides


def restore_now(
    image: Any,
    layout: Layout,
    plans: list[Plan],
    region: Region,
    tile: Shape,
    recorded: tuple[tuple[int, ...], Region],
    reference: Any,
    keep_denoised: bool,
    keep_prediction: bool,
    report: Report,
    record: bool = True,
) -> Restored:
    """Restore a region. History and stop are those of the frame and place in ``recorded``."""
    source, looped = layout.ordered(image), len(layout.looped_shape)
    shape = tuple(span.stop - span.start for span in region)
    result = np.empty(shape, result_dtype(image))
    spans = tuple(region[axis] for axis in layout.order)
    jobs = tiles_of(spans, (1,) * looped + tile)
    # Until a part is restored, the estimate on screen shows the input there. One part alone takes
    # no memory for its result until the solver has let go of its own.
    if jobs[1:]:
        result[...] = image[region] if isinstance(image, np.ndarray) else 0
    denoised = result.copy() if keep_denoised and any(plan.denoiser for plan in plans) else None
    prediction = np.empty_like(result) if keep_prediction else None
    middle = [*recorded[0], *((span.start + span.stop) // 2 for span in recorded[1])]
    leading = next((job for job in jobs if _holds(job, middle)), jobs[0])

    summary = failure = guide = guided = None
    findings = Findings()
    for number, job in enumerate(jobs):
        index = tuple(span.start for span in job[:looped])
        place = tuple(
            slice(s.start - o.start, s.stop - o.start) for s, o in zip(job, spans, strict=True)
        )
        label = f"Part {number + 1} of {len(jobs)}" if len(jobs) > 1 else ""
        told = part(report, number / len(jobs), (number + 1) / len(jobs), label)
        plan = plans[layout.channel_of(index)]
        if index != guided:
            guided = index
            guide = guide_for(plan, source[index], spans[looped:], tile, part(told, 0, 0))
        restored = restore_tile(
            plan,
            source[index],
            job[looped:],
            partial(_show_whole, told, result, layout, place),
            record=record and job is leading,
            reference=None if reference is None else layout.ordered(reference)[index],
            predict=keep_prediction,
            guide=guide,
        )
        layout.ordered(result)[place] = restored.image
        for whole, own in ((denoised, restored.denoised), (prediction, restored.prediction)):
            if whole is not None and own is not None:
                layout.ordered(whole)[place] = own
        findings = Findings.sum([findings, restored.findings])
        restored = replace(
            restored,
            image=result,
            denoised=denoised,
            prediction=None if restored.failed else prediction,
        )
        summary = restored if job is leading else summary
        failure = failure or (restored if restored.failed else None)
    assert summary is not None
    return replace(failure or summary, history=summary.history, findings=findings)


def restore_lazily(image: Any, layout: Layout, plans: list[Plan], tile: Shape) -> Any:
    from .lazy import map_tiles

    needed = max(memory_needed(plan, layout.frame_shape, tile) for plan in plans)
    alone = stays_on_this_machine() and needed > free_memory() * _USABLE_SHARE / threads.cores()
    return map_tiles(
        partial(_lazy_tile, layout, plans, uuid.uuid4(), tile), image, layout, tile, alone
    )


def result_bytes(image: Any, region: Region) -> int:
    return math.prod(span.stop - span.start for span in region) * result_dtype(image).itemsize


def _holds(region: Region, point: list[int]) -> bool:
    return all(span.start <= at < span.stop for span, at in zip(region, point, strict=True))


def _show_whole(
    report: Report, result: Array, layout: Layout, place: Region, progress: Progress
) -> None:
    def whole() -> Array:
        assert progress.estimate is not None
        layout.ordered(result)[place] = progress.estimate()
        return result.copy()

    report(replace(progress, estimate=progress.estimate and whole))


def _lazy_tile(
    layout: Layout,
    plans: list[Plan],
    run: uuid.UUID,
    sides: Shape,
    index: tuple[int, ...],
    frame: Any,
    tile: Region,
) -> Array:
    plan, whole = plans[layout.channel_of(index)], tuple(slice(0, n) for n in frame.shape)
    # Not a task of its own, which each tile's task would run again. Each process makes it once.
    with _guides_lock:
        if (run, index) not in _guides:
            _guides[run, index] = guide_for(plan, frame, whole, sides, part(report_from_task, 0, 0))
            while len(_guides) > _GUIDES_KEPT:
                del _guides[next(iter(_guides))]
        guide = _guides[run, index]
    restored = restore_tile(plan, frame, tile, report_from_task, guide=guide)
    if not leave_with_chunk(restored.findings):
        # The caller computes the array by itself, and only a warning can reach it.
        restored.findings.warn("In one tile: ")
    return restored.image
