"""The calibration and optics of plain and ImageJ TIFF files."""

import re
from typing import Any

from ...base.metadata import Channel
from ...base.units import micrometres, modality, nanometres, positive, seconds, voxel_side

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}
# Inches and centimetres are what drawing programs and scanners write: 2400 dpi is 10.6 µm.
_COARSEST_IN_PRINT_UNITS = 10.0

# Fiji keeps the original file's metadata as lines of text. These are Zeiss's and Nikon's keys.
_NA = r"Objective\|LensNA|Numerical Aperture|dObjectiveNA"
_INDEX = r"Image\|(?:ObjectiveSettings\|)?RefractiveIndex|Refractive Index|dRefractIndex1"
_CHANNEL = r"Information\|Image\|Channel\|"


def describe(tiff: Any, page: Any) -> dict[str, Any]:
    """The fields of ``Metadata`` that a page's tags and ImageJ's header give."""
    header = tiff.imagej_metadata or {}
    # A file that has no unit tag is in inches by the standard, but only by default.
    unit = header.get("unit") or _TAG_UNITS.get(page.tags.valueof("ResolutionUnit"))
    voxel_size = {
        "Z": voxel_side(header.get("spacing"), header.get("zunit", header.get("unit"))),
        "Y": _pixel_side(page.tags.valueof("YResolution"), header.get("yunit", unit)),
        "X": _pixel_side(page.tags.valueof("XResolution"), unit),
    }
    # ImageJ leaves out a step of 1.
    if (
        "spacing" not in header
        and "unit" in header
        and header.get("slices", 1) > 1
        and voxel_size["X"]
    ):
        voxel_size["Z"] = voxel_side(1, header.get("zunit", header["unit"]))
    info = str(header.get("Info", ""))
    columns = [
        _values(info, _CHANNEL + key)
        for key in ("Name", "EmissionWavelength", "ExcitationWavelength", "PinholeSizeAiry")
    ]
    count = max(map(len, columns))
    channels = [
        Channel(name, nanometres(emission), nanometres(excitation), positive(pinhole))
        for name, emission, excitation, pinhole in zip(
            # A key that only some channels have cannot be matched to them.
            *(column if len(column) == count else [None] * count for column in columns),
            strict=True,
        )
    ]
    return {
        "voxel_size": voxel_size,
        "time_step": seconds(header.get("finterval"), header.get("tunit", "s")),
        "channels": channels,
        "na": positive(_only(_values(info, _NA))),
        "immersion_index": positive(_only(_values(info, _INDEX))),
        "modality": modality(_only(_values(info, _CHANNEL + "AcquisitionMode"))),
    }


def _pixel_side(resolution: Any, unit: Any) -> float | None:
    if not isinstance(resolution, tuple) or len(resolution) != 2 or not resolution[0]:
        return None
    pixels, length = resolution
    size = voxel_side(length / pixels, unit)
    in_print_units = micrometres(1, unit) in (1e4, 25400)
    return None if size and in_print_units and size > _COARSEST_IN_PRINT_UNITS else size


def _values(info: str, key: str) -> list[Any]:
    return re.findall(rf"(?:{key})(?: #\d+)? = *([^\r\n]*)", info)


def _only(values: list[str]) -> str | None:
    return values[0] if len(set(values)) == 1 else None
