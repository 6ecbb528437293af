"""OME-TIFF images whose planes lie in several files, such as one for each channel."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from .formats import format_of


@dataclass(frozen=True)
class SharedImage:
    """``number`` is the image's place in the XML, which every file of the set repeats."""

    number: int
    other_files: tuple[Path, ...]


def shared_images(path: Path) -> dict[int, SharedImage]:
    """Those scenes of a readable file that have planes in other files too, by their index."""
    import tifffile

    from .formats import ome_xml, tiff

    if format_of(path) is not tiff:
        return {}
    with tifffile.TiffFile(path) as file:
        xml = file.ome_metadata
    if not xml:
        return {}
    root = ElementTree.fromstring(xml)
    scenes = []
    for number, image in enumerate(root.iterfind("{*}Image")):
        names = ome_xml.other_files(image, root.get("UUID"), path.name)
        if names is not None:
            others = tuple(path.absolute().parent / name for name in sorted(names))
            scenes.append(SharedImage(number, others))
    return {index: scene for index, scene in enumerate(scenes) if scene.other_files}
