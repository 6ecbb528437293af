"""Overlapping tiles: their size, their overlap, and the restoration of one of them."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, Region, Shape
from ..base.boundaries import PAD_MODES
from ..base.chunks import read_now
from ..base.memory import in_words
from ..base.progress import Report, silent
from ..base.values import numbers_of
from ..camera.scan_lines import aligned
from ..denoisers import DENOISERS
from ..operators.extent import core_widths, is_symmetric, reach, widefield_axis
from .guide import Guide, guide_of, is_guided
from .plan import Plan, Restored

# Beside the solver's arrays: the block as read, its scaled copy, the result and masks.
_BYTES_PER_VOXEL = 14
# A matrix and its square for each group of frequencies, of which astigmatism makes up to 900.
_BYTES_PER_PAIR_OF_LAYERS = 900 * 12
_SMALLEST_SIDE = 8
# In pixels, how far around a region its haze is followed.
_FAR = 512


def overlap(plan: Plan) -> Shape:
    """How far from a tile's edge the missing neighbours still change the result."""
    denoiser = DENOISERS[plan.denoiser].reach if plan.denoiser else 0
    ndim = plan.psf.ndim
    # Sideways, a widefield PSF's far light is smooth, and a tile's own margin stands in for it.
    across = 0 if is_guided(plan) else 1.2 if widefield_axis(plan.psf) == 0 else 2
    return tuple(
        max(
            math.ceil((across if axis else 2) * haze),
            math.ceil((16 if ndim == 3 else 12) * core) + 4,
            denoiser if axis >= ndim - 2 else 0,
        )
        for axis, (haze, core) in enumerate(
            zip(reach(plan.psf, 0.05), core_widths(plan.psf), strict=True)
        )
    )


def _as_tile(plan: Plan) -> Plan:
    if not plan.transfer or not is_guided(plan):
        return plan
    halos = zip(plan.transfer.margin, overlap(plan)[1:], strict=True)
    return replace(plan, margin=tuple(min(whole, 2 * halo) for whole, halo in halos))


def memory_needed(plan: Plan, shape: Shape, tile: Shape | None = None) -> int:
    """The predicted peak, in bytes, for a frame whole or for one of its tiles."""
    if tile is not None and tile != shape:
        plan = _as_tile(plan) if tile[1:] != shape[1:] else plan
        shape = tuple(min(n, t + 2 * o) for n, t, o in zip(shape, tile, overlap(plan), strict=True))
    if transfer := plan.transfer:
        scene = transfer.grid_shape(shape)
        solver = plan.method.layered_memory(scene, shape)
        solver += _BYTES_PER_PAIR_OF_LAYERS * scene[0] ** 2
    else:
        solver = plan.method.memory(plan.psf, shape, plan.boundary)
    return solver + _BYTES_PER_VOXEL * math.prod(shape)


def checked_tile(tile: Any, shape: Shape) -> Shape:
    """The caller's tile for a frame: one side for all axes, or one for each of the last axes."""
    sides = numbers_of("tile", tile, int)
    wanted = np.repeat(sides, 3) if np.size(sides) == 1 else (*shape[: -len(sides)], *sides)
    return tuple(min(n, int(side)) for n, side in zip(shape, wanted[-len(shape) :], strict=True))


def fitting_tile(plan: Plan, shape: Shape, budget: float) -> Shape:
    """The whole frame if it fits the budget, or else the tile that wastes least on overlap."""
    tile, halo = shape, overlap(plan)
    while memory_needed(plan, shape, tile) > budget:
        splittable = [a for a, side in enumerate(tile) if side > max(_SMALLEST_SIDE, halo[a] // 2)]
        if not splittable:
            raise ValueError(
                f"Even the smallest tile needs {in_words(memory_needed(plan, shape, tile))} with "
                f"this PSF, and {in_words(budget)} can be had: crop the PSF, or free some memory."
            )
        axis = max(splittable, key=lambda a: tile[a] / halo[a])
        # Tiles of equal size, about a tenth shorter each round.
        side = math.ceil(shape[axis] / math.ceil(shape[axis] / (0.9 * tile[axis])))
        tile = (*tile[:axis], min(side, tile[axis] - 1), *tile[axis + 1 :])
    return tile


def tiles_of(region: Region, tile: Shape) -> list[Region]:
    cuts = [
        [slice(start, min(start + side, span.stop)) for start in range(span.start, span.stop, side)]
        for span, side in zip(region, tile, strict=True)
    ]
    return list(itertools.product(*cuts))


def restore_tile(
    plan: Plan,
    frame: Any,
    tile: Region,
    report: Report,
    record: bool = False,
    reference: Any = None,
    predict: bool = False,
    guide: Guide | None = None,
) -> Restored:
    """Restore one tile of a frame, which may be lazy, with the overlap that it needs."""
    places = [np.arange(n) for n in frame.shape]
    wanted, is_part = (
        tile,
        any(span.stop - span.start < n for span, n in zip(tile, frame.shape, strict=True)),
    )
    if is_part:
        places, wanted = _surroundings(plan, frame.shape, tile)
    plan = (_as_tile(plan) if guide else plan).located(frame, places[0])
    if is_part and plan.boundary != "open":
        plan = replace(plan, boundary=plan.method.boundary(plan.psf, "open"), optics=None)
    truth = None if reference is None or not record else _read(reference, places)
    block = _read(frame, places)
    block = aligned(block, places[-2], plan.line_shift) if plan.line_shift else block
    correction = (
        guide.for_block(places) if guide and min(block.shape[1:]) >= 2 * guide.binning else None
    )
    options: dict[str, Any] = {"record": record, "reference": truth, "predict": predict}
    return plan.restore(block, wanted, report, correction=correction, **options)


def guide_for(plan: Plan, frame: Any, region: Region, tile: Shape, report: Report) -> Guide | None:
    """The guide for the tiles of a region, unless they see the whole field by themselves."""
    if not is_guided(plan):
        return None
    halo, sides = (
        overlap(plan),
        [min(t, s.stop - s.start) for t, s in zip(tile, region, strict=True)],
    )
    if tuple(sides[1:]) == frame.shape[1:]:
        return None
    field = tuple(
        slice(max(span.start - _FAR, 0), min(span.stop + _FAR, n))
        for span, n in zip(region[1:], frame.shape[1:], strict=True)
    )
    voxels = math.prod(min(n, s + 2 * h) for n, s, h in zip(frame.shape, sides, halo, strict=True))
    return guide_of(plan, frame, field, voxels, report)


def restore_alone(plan: Plan, frame: Any, sample: Region, record: bool = False) -> Restored:
    """Restore a block with none of its surroundings, which is quick and says enough about it."""
    block = read_now(frame[sample])
    plan, whole = plan.located(frame, np.r_[sample[0]]), tuple(slice(0, n) for n in block.shape)
    return plan.restore(block, whole, silent, record=record)


def _surroundings(plan: Plan, shape: Shape, tile: Region) -> tuple[list[Array], Region]:
    """The indices to read on each axis, and where the tile lies among them."""
    # A mirrored image is the blur of a mirrored scene only if the PSF is symmetric too.
    closed = plan.boundary == "periodic" or (plan.boundary == "reflect" and is_symmetric(plan.psf))
    places, wanted = [], []
    for length, span, halo in zip(shape, tile, overlap(plan), strict=True):
        if closed:
            continued = np.pad(np.arange(length), halo, PAD_MODES[plan.boundary])  # type: ignore[call-overload]
            places.append(continued[span.start : span.stop + 2 * halo])
        else:
            places.append(np.arange(max(span.start - halo, 0), min(span.stop + halo, length)))
        lead = halo if closed else min(halo, span.start)
        wanted.append(slice(lead, lead + span.stop - span.start))
    return places, tuple(wanted)


def _read(frame: Any, places: list[Array]) -> Array:
    for axis, indices in enumerate(places):
        straight = (np.diff(indices) == 1).all()
        index = slice(indices[0], indices[-1] + 1) if straight else indices
        frame = frame[(slice(None),) * axis + (index,)]
    return read_now(frame)
