"""Nikon ND2, through nd2. Each stage position is a scene."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ...base.arrays import Array, Shape
from ...base.metadata import UNLABELLED, Channel, labelled
from ...base.units import modality, nanometres, positive, seconds, towards_coverslip, voxel_side
from . import Scene, scene_of_frames

_INVERTED_STANDS = ("Ti", "TE", "Ts", "Ji")
_FRAME_AXES = ("C", "Y", "X", "S")


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The positions of an ND2 file."""
    with nd2.ND2File(path) as file:
        known = _describe(file)
        count = file.sizes.get("P", 1)
        loops: list[Any] = file.experiment
        names = [
            p.name for loop in loops if loop.type == "XYPosLoop" for p in loop.parameters.points
        ]
        if len(names) != count:
            names = [""] * count
        yield [_scene(file, i, name=name or "", **known) for i, name in enumerate(names)]


def _scene(file: Any, position: int, **known: Any) -> Scene:
    sizes = {a: n for a, n in file.sizes.items() if a != "P"}
    loops = {a: n for a, n in file.sizes.items() if a not in _FRAME_AXES}

    def read_frame(index: Shape) -> Array:
        place = {"P": position, **dict(zip(sizes, index, strict=False))}
        number = np.ravel_multi_index([place[a] for a in loops], [*loops.values()]) if loops else 0
        return file.read_frame(int(number))

    labels = [UNLABELLED if a == "U" else a for a in sizes]
    metadata = labelled(labels, list(sizes.values()), **known)
    return scene_of_frames(metadata, file.dtype, sum(a in _FRAME_AXES for a in sizes), read_frame)


def _describe(file: Any) -> dict[str, Any]:
    channels = getattr(file.metadata, "channels", None)
    if not channels:
        return {}
    volume, microscope = channels[0].volume, channels[0].microscope
    sides = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    periods = [loop.parameters.periodMs for loop in file.experiment if loop.type == "TimeLoop"]
    return {
        "voxel_size": {a: voxel_side(size, "µm") for a, size, calibrated in sides if calibrated},
        "time_step": seconds(periods[0], "ms") if periods else None,
        "towards_coverslip": _direction(file),
        "channels": [_channel(channel.channel, channel.microscope) for channel in channels],
        "na": positive(microscope.objectiveNumericalAperture),
        "immersion_index": positive(microscope.immersionRefractiveIndex),
        "modality": modality(microscope.modalityFlags)
        or ("widefield" if set(microscope.modalityFlags) == {"fluorescence", "camera"} else None),
    }


def _direction(file: Any) -> bool | None:
    scans = [loop.parameters.bottomToTop for loop in file.experiment if loop.type == "ZStackLoop"]
    if not scans:
        return None
    stand = re.search(
        r"Microscope:[^\n]*?\b(Ti|TE|Ts|Ji|Ni|FN|[89]0i)[\dE\W]",
        file.text_info.get("description", ""),
    )
    return towards_coverslip(scans[0], None if stand is None else stand[1] in _INVERTED_STANDS)


def _channel(channel: Any, microscope: Any) -> Channel:
    emission = nanometres(channel.emissionLambdaNm)
    diameter = positive(microscope.pinholeDiameterUm)
    na = positive(microscope.objectiveNumericalAperture)
    magnification = positive(microscope.objectiveMagnification)
    pinhole = None
    if emission and diameter and na and magnification:
        pinhole = diameter / magnification / (1.22e-3 * emission / na)
    return Channel(channel.name, emission, nanometres(channel.excitationLambdaNm), pinhole)
