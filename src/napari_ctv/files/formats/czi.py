"""Zeiss CZI, through czifile.

Python 3.11 gets czifile 2019, and later ones its 2026 rewrite. Both list a file's blocks of
pixels, under different names, so scenes are put together from those.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from ...base.arrays import Array, Region
from ...base.immersions import immersion_index
from ...base.metadata import Channel, labelled
from ...base.regions import shape_of
from ...base.units import nanometres, positive, seconds, typical_step, voxel_side
from . import Scene
from .wording import hex_colour, modality

_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_KINDS_OF_LIGHT = ("AcquisitionMode", "IlluminationType", "ContrastMethod", "ChannelType")


@dataclass(frozen=True)
class _Block:
    """A block of pixels. ``spans`` gives its start and size by axis, colour (S) included.

    ``factor`` is how many times coarser it is than the finest level.
    """

    scene: int
    factor: int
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
            block = _block(czi, entry)
            scenes[block.scene].append(block)
        names = {s.get("Index"): s.get("Name", "") for s in root.iterfind(".//S/Scenes/Scene")}
        known = _describe(root)
        yield [_pyramid(scenes[i], name=names.get(str(i), ""), **known) for i in sorted(scenes)]


def _block(czi: Any, entry: Any) -> _Block:
    rewritten = hasattr(entry, "dims")
    axes = entry.dims if rewritten else entry.axes
    spans = dict(zip(axes, zip(entry.start, entry.stored_shape, strict=True), strict=True))
    shrunk = entry.shape[axes.index("X")] / spans["X"][1]
    # A pyramid's block gives its place in the pixels of the finest level.
    factor = 1 if entry.shape == entry.stored_shape else max(round(shrunk), 2)
    spans |= {a: (spans[a][0] // factor, spans[a][1]) for a in "YX"}
    if rewritten:
        scene, dtype = entry.scene_index, entry.pixel_type.dtype
        return _Block(scene, factor, spans, dtype, lambda: entry.read_segment_data(czi).data())
    scene, dtype = spans.pop("S", (0, 1))[0], np.dtype(entry.dtype).base
    spans["S"] = spans.pop("0")
    return _Block(scene, factor, spans, dtype, functools.partial(_decoded, entry, dtype))


def _decoded(entry: Any, dtype: np.dtype[Any]) -> Array:
    """czifile 2019 is older than the two kinds of Zstandard compression."""
    if entry.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return entry.data_segment().data(resize=False)
    packed = entry.data_segment().data(raw=True)
    header = packed[: packed[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    octets = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if header[1:3] == b"\1\1":  # All the low bytes come first, and then the high ones.
        octets = octets.reshape(2, -1).T.ravel()
    pixels = octets.view(dtype).reshape(entry.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 2 else pixels


def _pyramid(blocks: list[_Block], **known: Any) -> Scene:
    levels = defaultdict(list)
    for block in blocks:
        levels[block.factor].append(block)
    sides = known["voxel_size"]
    corner = {a: min(block.spans[a][0] for block in levels[1]) for a in "YX"}
    origin = {a: at * sides[a] for a, at in corner.items() if at and sides[a]}
    finest = _scene(levels.pop(1), origin=origin, **known)
    return replace(finest, coarser=[_scene(levels[factor]) for factor in sorted(levels)])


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
        values = np.zeros(shape_of(region), dtype)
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
    displays = root.findall("Metadata/DisplaySetting/Channels/Channel")
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = {ref.get("Id") for ref in root.iterfind(f"{image}/ObjectiveSettings/ObjectiveRef")}
    objectives = [o for o in objectives if o.get("Id") in used] or objectives
    lens = objectives[0] if len(objectives) == 1 else ElementTree.Element("Objective")
    times = root.findtext(f"{image}/Dimensions/T/Positions/List/Offsets", "").split()
    distance = "Metadata/Scaling/Items/Distance[@Id='{}']/Value"
    interval = root.findtext(f"{image}/Dimensions/T/Positions/Interval/Increment")
    return {
        "voxel_size": {a: voxel_side(root.findtext(distance.format(a)), "m") for a in "ZYX"},
        "time_step": seconds(interval, "s") or typical_step(times),
        "channels": [
            Channel(
                channel.get("Name"),
                nanometres(channel.findtext("EmissionWavelength")),
                nanometres(channel.findtext("ExcitationWavelength")),
                positive(channel.findtext("PinholeSizeAiry")),
                modality(*map(channel.findtext, _KINDS_OF_LIGHT)),
                hex_colour(display.findtext("Color")),
            )
            for channel, display in zip(
                channels, displays if len(displays) == len(channels) else channels, strict=True
            )
        ],
        "na": positive(lens.findtext("LensNA")),
        "immersion_index": positive(root.findtext(f"{image}/ObjectiveSettings/RefractiveIndex"))
        or positive(lens.findtext("ImmersionRefractiveIndex"))
        or immersion_index(lens.findtext("Immersion")),
    }
