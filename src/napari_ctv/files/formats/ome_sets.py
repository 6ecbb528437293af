"""OME-TIFF images whose planes lie in several files, or whose files have been renamed."""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from . import FileSet, Unsupported

_SOURCES = "{*}Pixels/{*}TiffData/{*}UUID"


def whole_xml(tiff: Any, path: Path) -> Element:
    """The XML of a file's whole set, with this file's UUID and the names that files have now."""
    root = ElementTree.fromstring(tiff.ome_metadata)
    own = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        name = PureWindowsPath(pointer.get("MetadataFile", "")).name
        present = name and path.with_name(name).is_file()
        master = path.with_name(name) if present else _by_uuid(path).get(pointer.get("UUID"))
        if master is None:
            raise Unsupported(f"is part of a set that {name} describes: put that file beside it")
        root = _xml_in(master)
    sources = root.findall(f"{{*}}Image/{_SOURCES}")
    uuids = {source.text for source in sources}
    if own not in uuids:
        named = [s.text for s in sources if s.get("FileName", "").lower() == path.name.lower()]
        renamed = len(uuids) == 1 and _holds_all(tiff, root)
        own = named[0] if named else sources[0].text if renamed else own
    if own:
        root.set("UUID", own)
    _follow_renamings([source for source in sources if source.text != own], path)
    return root


def first_member(companion: Path) -> Path:
    """The first of the files that a ``.companion.ome`` describes."""
    sources = _xml_in(companion).findall(f"{{*}}Image/{_SOURCES}")[:1]
    _follow_renamings(sources, companion)
    first = companion.parent / (sources[0].get("FileName", "") if sources else "")
    if not first.is_file() or first.suffix.lower() == ".ome":
        raise Unsupported("describes TIFF files that are not beside it: put them there")
    return first


def images_in(root: Element, path: Path) -> Iterator[tuple[Element, FileSet]]:
    """Each image that has planes in a file, with all the files that hold its planes."""
    images = root.findall("{*}Image")
    for number, image in enumerate(images):
        members = {
            path if source.text == root.get("UUID") else path.parent / source.get("FileName", "")
            for source in image.iterfind(_SOURCES)
        } or {path}
        if path in members:
            yield image, FileSet(tuple(sorted(members)), number, len(images))


def _holds_all(tiff: Any, root: Element) -> bool:
    """An edited copy may have kept its original's XML."""
    images, page = root.findall("{*}Image/{*}Pixels"), tiff.pages.first
    planes = sum(math.prod(int(one.get(f"Size{a}", 1)) for a in "ZCT") for one in images)
    sides = [int(images[0].get(f"Size{a}", 0)) for a in "YX"]
    held = len(tiff.pages) * page.samplesperpixel
    return held >= planes and sides == [page.imagelength, page.imagewidth]


def _follow_renamings(sources: list[Element], path: Path) -> None:
    lost = [one for one in sources if not (path.parent / one.get("FileName", "")).is_file()]
    files = _by_uuid(path) if lost else {}
    for source in lost:
        if source.text in files:
            source.set("FileName", files[source.text].name)


def _by_uuid(path: Path) -> dict[str | None, Path]:
    """The OME files beside this one."""
    files: dict[str | None, Path] = {}
    for file in path.parent.iterdir():
        if file.suffix.lower() in (".tif", ".tiff", ".btf", ".ome") and file.is_file():
            with contextlib.suppress(Exception):  # A stranger's fault is none of this image's.
                files[_xml_in(file).attrib["UUID"]] = file
    return files


def _xml_in(file: Path) -> Element:
    if file.suffix.lower() == ".ome":
        return ElementTree.parse(file).getroot()
    with tifffile.TiffFile(file) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata or "")
