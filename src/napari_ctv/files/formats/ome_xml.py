"""The OME-XML of an OME-TIFF: what we take from it, and what we add to tifffile's."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import tifffile

from ...base.immersions import immersion_index
from ...base.limits import MAX_PLANES
from ...base.metadata import Channel, Metadata
from ...base.units import (
    micrometres,
    nanometres,
    position,
    positive,
    seconds,
    typical_step,
    voxel_side,
)
from ..storage import Storage
from . import RECORD_KEY
from .wording import colour, hex_colour, modality

# libxml2 refuses a text of over 10 MB, so a longer value goes on under the same key.
_PIECE = 2**20
_KINDS_OF_LIGHT = ("AcquisitionMode", "IlluminationType", "ContrastMethod")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def describe(root: Element, own: list[Element]) -> list[dict[str, Any]]:
    """For some of the XML's images, the fields of ``Metadata`` that it gives."""
    images = root.findall("{*}Image")
    planes = sum(
        math.prod(int(pixels.get(f"Size{a}", 1)) for a in "ZCT")
        for pixels in root.iterfind("{*}Image/{*}Pixels")
    )
    counts = [int(data.get("PlaneCount", 0)) for data in root.iterfind(".//{*}TiffData")]
    if max(planes, sum(counts)) > MAX_PLANES:
        raise ValueError(f"its header claims over {MAX_PLANES} planes")
    objectives = {o.get("ID"): o for o in root.iterfind("{*}Instrument/{*}Objective")}
    record = _record(root) if len(images) == 1 else {}
    return [{**_describe(image, objectives), "record": record} for image in own]


def _describe(image: Element, objectives: dict[str | None, Element]) -> dict[str, Any]:
    pixels = _attributes(image.find("{*}Pixels"))
    settings = _attributes(image.find("{*}ObjectiveSettings"))
    sole = next(iter(objectives.values())) if len(objectives) == 1 else None
    objective = _attributes(objectives.get(settings.get("ID"), sole))
    channels = [element.attrib for element in image.iterfind("{*}Pixels/{*}Channel")]
    planes = [element.attrib for element in image.iterfind("{*}Pixels/{*}Plane")]

    def quantity(attributes: dict[str, str], key: str, unit: str) -> tuple[Any, str]:
        return attributes.get(key), attributes.get(f"{key}Unit", unit)

    def steps(axis: str, key: str, unit: str) -> tuple[Any, str]:
        """How far apart the planes along one axis say that they are."""
        others = [f"The{a}" for a in "ZCT" if a != axis]
        row = [one for one in planes if all(one.get(name, "0") == "0" for name in others)]
        row.sort(key=lambda one: int(one.get(f"The{axis}", 0)))
        return typical_step(one.get(key) for one in row), quantity(first, key, unit)[1]

    first = planes[0] if planes else {}
    sides = {a: voxel_side(*quantity(pixels, f"PhysicalSize{a}", "µm")) for a in "ZYX"}
    sides["Z"] = sides["Z"] or micrometres(*steps("Z", "PositionZ", "µm"))
    # A position with no unit is in the stage's own, which is not known.
    places = {a: quantity(first, f"Position{a}", "") for a in "ZYX" if sides[a]}
    return {
        "name": image.get("Name", ""),
        "voxel_size": sides,
        "origin": {a: at for a, place in places.items() if (at := position(*place))},
        "time_step": seconds(*quantity(pixels, "TimeIncrement", "s"))
        or seconds(*steps("T", "DeltaT", "s")),
        # PinholeSize is left out: writers differ on the plane in which they measure it.
        "channels": [
            Channel(
                channel.get("Name") or None,
                nanometres(*quantity(channel, "EmissionWavelength", "nm")),
                nanometres(*quantity(channel, "ExcitationWavelength", "nm")),
                modality=modality(*map(channel.get, _KINDS_OF_LIGHT)),
                colour=_colour(channel.get("Color", "")),
            )
            for channel in channels
        ],
        "na": positive(objective.get("LensNA")),
        "immersion_index": positive(settings.get("RefractiveIndex"))
        or immersion_index(settings.get("Medium"))
        or immersion_index(objective.get("Immersion")),
    }


def _colour(rgba: str) -> str | None:
    """White is what the schema gives a channel that has no colour."""
    if not re.fullmatch(r"-?\d+", rgba) or rgba == "-1":
        return None
    return colour((int(rgba) % 2**32).to_bytes(4))


def _attributes(element: Element | None) -> dict[str, str]:
    return {} if element is None else element.attrib


def _record(root: Element) -> dict[str, Any]:
    pieces = defaultdict(list)
    for entry in root.iterfind(f".//{{*}}MapAnnotation[@Namespace='{RECORD_KEY}']//{{*}}M"):
        pieces[entry.attrib["K"]].append(entry.text or "")
    return {key: json.loads("".join(texts)) for key, texts in pieces.items()}


def compose(
    metadata: Metadata, stored: Storage, dtype: np.dtype[Any], record: Mapping[str, Any]
) -> bytes:
    """The OME-XML of one image, with ``record`` as key-value pairs whose values are JSON."""
    sizes = dict(zip(stored.axes, stored.shape, strict=True))
    pages = math.prod(sizes.get(a, 1) for a in "TCZ")
    skeleton = tifffile.OmeXml(Creator=f"napari-ctv {record['version']}")
    page_shape = (pages, 1, 1, sizes["Y"], sizes["X"], sizes.get("S", 1))
    skeleton.addimage(dtype, stored.shape, page_shape, axes=stored.axes)
    root = ElementTree.fromstring(skeleton.tostring())
    # Not every reader accepts prefixes, and ElementTree invents them unless names are bare.
    root.set("xmlns", root.tag[1:].partition("}")[0])
    for element in root.iter():
        element.tag = element.tag.partition("}")[2]

    (image,) = root.findall("Image")
    (pixels,) = image.findall("Pixels")
    _set(image, Name=metadata.name or None)
    _set(pixels, **{f"PhysicalSize{a}": size for a, size in metadata.voxel_size.items()})
    _set(pixels, **{f"PhysicalSize{a}Unit": "µm" for a in metadata.voxel_size})
    _set(pixels, TimeIncrement=metadata.time_step)
    if "S" not in sizes:
        for element, channel in zip(pixels.findall("Channel"), metadata.channels, strict=False):
            _set(element, Name=channel.name, EmissionWavelength=channel.emission)
            _set(element, ExcitationWavelength=channel.excitation)
            if shown := hex_colour(channel.colour):
                _set(element, Color=int.from_bytes(bytes.fromhex(f"{shown[1:]}ff"), signed=True))
    if metadata.na or metadata.immersion_index:
        instrument = Element("Instrument", ID="Instrument:0")
        _set(SubElement(instrument, "Objective", ID="Objective:0"), LensNA=metadata.na)
        root.insert(0, instrument)
        settings = Element("ObjectiveSettings", ID="Objective:0")
        _set(settings, RefractiveIndex=metadata.immersion_index)
        image[:0] = [Element("InstrumentRef", ID="Instrument:0"), settings]

    SubElement(image, "AnnotationRef", ID="Annotation:0")
    annotations = SubElement(root, "StructuredAnnotations")
    annotation = SubElement(annotations, "MapAnnotation", ID="Annotation:0", Namespace=RECORD_KEY)
    entries = SubElement(annotation, "Value")
    for key, value in record.items():
        text = json.dumps(value)
        for start in range(0, len(text), _PIECE):
            SubElement(entries, "M", K=key).text = text[start : start + _PIECE]
    return b'<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root)


def _set(element: Element, **attributes: Any) -> None:
    for key, value in attributes.items():
        if value is not None:
            element.set(key, _NOT_IN_XML.sub("\ufffd", str(value)))
