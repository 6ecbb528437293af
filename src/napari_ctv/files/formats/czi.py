"""Zeiss CZI, through czifile.

Python 3.11 gets czifile 2019, and later ones its 2026 rewrite. Both list a file's blocks of
pixels, under different names, so scenes are put together from those.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import numpy as np

from ...base.arrays import Array, Region
from ...base.metadata import Channel, labelled
from ...base.units import modality, nanometres, positive, seconds, voxel_side
from ..raw import extent
from . import Scene


@dataclass(frozen=True)
class _Block:
    """A block of pixels. ``spans`` gives its start and size by axis, colour (S) included."""

    scene: int
    spans: dict[str, tuple[int, int]]
    dtype: np.dtype[Any]
    read: Callable[[], Array]


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The scenes of a CZI file. The tiles of a mosaic are put in their places."""
    with czifile.CziFile(str(path)) as czi:
        # czifile falls back on the blocks that it can find, which would hide a cut.
        if max(czi.header.directory_position, czi.header.metadata_position) >= path.stat().st_size:
            raise ValueError("it ends before its directory")
        root = ElementTree.fromstring(czi.metadata())
        scenes = defaultdict(list)
        for entry in czi.filtered_subblock_directory:
            if entry.stored_shape == entry.shape:  # The others are a pyramid's coarser levels.
                block = _block(czi, entry)
                scenes[block.scene].append(block)
        names = {s.get("Index"): s.get("Name", "") for s in root.iterfind(".//S/Scenes/Scene")}
        known = _describe(root)
        yield [_scene(scenes[i], name=names.get(str(i), ""), **known) for i in sorted(scenes)]


def _block(czi: Any, entry: Any) -> _Block:
    rewritten = hasattr(entry, "dims")
    axes = entry.dims if rewritten else entry.axes
    spans = dict(zip(axes, zip(entry.start, entry.shape, strict=True), strict=True))
    if rewritten:
        scene, dtype = entry.scene_index, entry.pixel_type.dtype
        segment = functools.partial(entry.read_segment_data, czi)
    else:
        scene, dtype = spans.pop("S", (0, 1))[0], np.dtype(entry.dtype).base
        spans["S"] = spans.pop("0")
        segment = entry.data_segment
    return _Block(scene, spans, dtype, lambda: segment().data())


def _scene(blocks: list[_Block], **known: Any) -> Scene:
    every_axis = list(blocks[0].spans)
    spans = np.array([[block.spans[a] for a in every_axis] for block in blocks])
    starts = spans[..., 0] - spans[..., 0].min(axis=0)
    stops = starts + spans[..., 1]
    kept = [i for i, a in enumerate(every_axis) if a in "YX" or stops[:, i].max() > 1]
    starts, stops = starts[:, kept], stops[:, kept]
    metadata = labelled([every_axis[i] for i in kept], stops.max(axis=0), **known)
    dtype = np.result_type(*{block.dtype for block in blocks})

    def read(region: Region) -> Array:
        values = np.zeros(extent(region), dtype)
        corner = np.array([s.start for s in region])
        lows, highs = np.maximum(starts, corner), np.minimum(stops, [s.stop for s in region])
        for i in np.flatnonzero((lows < highs).all(axis=1)):
            pixels = blocks[i].read().reshape(stops[i] - starts[i])
            part = pixels[*map(slice, lows[i] - starts[i], highs[i] - starts[i])]
            values[*map(slice, lows[i] - corner, highs[i] - corner)] = part
        return values

    return Scene(metadata, dtype, tuple((stops[0] - starts[0]).tolist()), read)


def _describe(root: ElementTree.Element) -> dict[str, Any]:
    image = "Metadata/Information/Image"
    channels = root.findall(f"{image}/Dimensions/Channels/Channel")
    modes = {modality(channel.findtext("AcquisitionMode")) for channel in channels} - {None}
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = {ref.get("Id") for ref in root.iterfind(f"{image}/ObjectiveSettings/ObjectiveRef")}
    objectives = [o for o in objectives if o.get("Id") in used] or objectives
    distance = "Metadata/Scaling/Items/Distance[@Id='{}']/Value"
    interval = root.findtext(f"{image}/Dimensions/T/Positions/Interval/Increment")
    return {
        "voxel_size": {a: voxel_side(root.findtext(distance.format(a)), "m") for a in "ZYX"},
        "time_step": seconds(interval, "s"),
        "channels": [
            Channel(
                channel.get("Name"),
                nanometres(channel.findtext("EmissionWavelength")),
                nanometres(channel.findtext("ExcitationWavelength")),
                positive(channel.findtext("PinholeSizeAiry")),
            )
            for channel in channels
        ],
        "na": positive(objectives[0].findtext("LensNA")) if len(objectives) == 1 else None,
        "immersion_index": positive(root.findtext(f"{image}/ObjectiveSettings/RefractiveIndex")),
        "modality": modes.pop() if len(modes) == 1 else None,
    }
