"""Leica LIF, through liffile."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import liffile

from ...base.arrays import Array, Shape
from ...base.metadata import Channel, labelled
from ...base.units import modality, nanometres, positive, seconds, towards_coverslip, voxel_side
from . import Scene, Unsupported, scene_of_frames

_DIMENSIONS = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_HARDWARE = "Data/Image/Attachment[@Name='HardwareSetting']"


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The images of a LIF file."""
    with liffile.LifFile(path) as file:
        images = [image for image in file.images if not image.is_flim]
        if len(file.images) and not images:
            raise Unsupported("holds only FLIM data: export its intensity images")
        for image in images:
            block = image.memory_block
            if block.offset < 0 or block.offset + image.nbytes > path.stat().st_size:
                raise ValueError(f"it ends before the pixels of {image.name!r} do")
        yield [_scene(image) for image in images]


def _scene(image: Any) -> Scene:
    steps, upwards = {}, None
    for dimension in image.xml_element.iterfind("Data/Image/ImageDescription/Dimensions/*"):
        # The length runs from the first sample to the last, and is negative for a scan downwards.
        length = float(dimension.get("Length", 0))
        upwards = length > 0 if dimension.get("DimID") == "3" and length else upwards
        gaps = int(dimension.get("NumberOfElements", 1)) - 1
        step = abs(length) / gaps if gaps > 0 else None
        steps[_DIMENSIONS.get(dimension.get("DimID"))] = (step, dimension.get("Unit"))
    stand = image.xml_element.find(f"{_HARDWARE}/*[@IsInverseMicroscopeModel]")
    inverted = None if stand is None else stand.get("IsInverseMicroscopeModel") == "1"
    metadata = labelled(
        # Wavelength, mosaic tile and the like count frames.
        [a if a in ("T", "C", "Z", "Y", "X", "S") else "T" for a in image.dims],
        image.shape,
        name=image.path,
        voxel_size={a: voxel_side(*steps[a]) for a in "ZYX" if a in steps},
        time_step=seconds(*steps["T"]) if "T" in steps else None,
        towards_coverslip=towards_coverslip(upwards, inverted),
        **_optics(image.xml_element.find(_HARDWARE)),
    )

    def read_frame(index: Shape) -> Array:
        return image.frame(**dict(zip(image.dims, index, strict=False)))

    return scene_of_frames(metadata, image.dtype, len(image.frames.frame_dims), read_frame)


def _optics(hardware: Any) -> dict[str, Any]:
    setting = None if hardware is None else hardware.find("*[@NumericalAperture]")
    if setting is None:
        return {}
    # Each pass of a sequential scan has its own detectors and lasers.
    passes = hardware.findall(".//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    source = hardware.get("DataSourceTypeName")
    return {
        "na": positive(setting.get("NumericalAperture")),
        "immersion_index": positive(setting.get("RefractionIndex")),
        "modality": modality(source),
        "channels": [c for scan in passes or [setting] for c in _channels(scan, setting)],
    }


def _channels(scan: Any, setting: Any) -> Iterator[Channel]:
    """A channel for each active detector: the middle of its band, and the laser line below it."""
    lines = [
        float(line.get("LaserLine", 0))
        for line in scan.iterfind("AotfList/Aotf/LaserLineSetting")
        if positive(line.get("IntensityDev"))
    ]
    bands = {b.get("Channel"): b for s in (setting, scan) for b in s.iterfind("Spectro/MultiBand")}
    airy = positive(setting.get("PinholeAiry"))
    airy_wavelength = positive(setting.get("EmissionWavelengthForPinholeAiryCalculation"))
    for detector in scan.iterfind("DetectorList/Detector[@IsActive='1']"):
        band = bands.get(detector.get("Channel"))
        if band is None:
            yield Channel(detector.get("Name"))
            continue
        low, high = (float(band.get(side, 0)) for side in ("LeftWorld", "RightWorld"))
        emission = nanometres((low + high) / 2)
        yield Channel(
            band.get("DyeName", "").removeprefix("Leica/") or detector.get("Name"),
            emission,
            nanometres(max((line for line in lines if line < low), default=None)),
            airy * airy_wavelength / emission if airy and airy_wavelength and emission else airy,
        )
