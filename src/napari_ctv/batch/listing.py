"""Which images a batch holds, and the name that each result gets."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ..base.metadata import Metadata
from ..files.file_sets import shared_images
from ..files.formats import is_image
from ..files.reading import read_metadata

FORMATS = ("ome.tif", "ome.zarr")

_LITTER = {"thumbs.db", "desktop.ini", "ehthumbs.db", "__macosx", "@eadir", "icon\r"}
_LONGEST_SCENE_NAME = 40


@dataclass(frozen=True)
class Outcome:
    """What became of one image of a batch.

    Attributes
    ----------
    source
        The input file.
    status
        "done"; "kept" if an earlier run had made this very result; "failed"; or "ignored" for
        something in a folder that is no input.
    message
        Why the run stopped, or why it failed or was ignored.
    output
        The result's file, where one was planned.
    notes
        Sentences on the PSF and the image.
    seconds
        How long it took.
    """

    source: Path
    status: Literal["done", "kept", "failed", "ignored"]
    message: str = ""
    output: Path | None = None
    notes: tuple[str, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class Item:
    """One scene of one file, and where its result goes. ``other_files`` hold planes of it too."""

    source: Path
    scene: int
    metadata: Metadata
    output: Path
    label: str
    other_files: tuple[Path, ...] = ()


def stem(path: Path) -> str:
    """A file's name without its suffix and without ``.ome``."""
    name = path.resolve().name if path.name in ("", "..") else path.name
    return re.sub(r"(?i)(?<=.)(\.ome)?\.(tiff?|btf|tf[28]|png|zarr|czi|nd2|lif)$", "", name)


def listed_items(
    inputs: Iterable[Path], folder: Path, suffix: str, psfs: Iterable[Path]
) -> Iterator[Item | Outcome]:
    """An item for each image, or an outcome where there is nothing to run."""
    psf_files = {_identity(path) for path in psfs}
    listed: dict[object, tuple[Path, bool]] = {}
    for path, named in _listing(inputs):
        listed.setdefault(_identity(path), (path, named))
    claimed: dict[str, Path] = {}
    first_of_set: dict[object, Path] = {}
    for identity, (path, named) in listed.items():
        if identity in psf_files:
            message = f"{path.name} is the PSF: choose another file as the image."
            yield Outcome(path, "failed", message) if named else _ignored(path, "It is the PSF.")
            continue
        if not named and not is_image(path):
            if _identity(path) != _identity(folder):
                yield _ignored(path, "It is a subfolder." if path.is_dir() else "It is no image.")
            continue
        try:
            scenes, shared = read_metadata(path), shared_images(path)
        except (ValueError, OSError) as error:
            yield Outcome(path, "failed", str(error))
            continue
        # With the results beside the inputs, a second run must not restore the restored.
        if not named and "job" in scenes[0].record and _identity(path.parent) == _identity(folder):
            continue
        for index, scene in enumerate(scenes):
            others: tuple[Path, ...] = ()
            if image := shared.get(index):
                others = image.other_files
                members = frozenset(map(_identity, (path, *others)))
                first = first_of_set.setdefault((members, image.number), path)
                if first != path:
                    yield _ignored(path, f"It is part of the same image as {first.name}.")
                    continue
            name = stem(path) + (_scene_name(index, scene) if len(scenes) > 1 else "")
            output = folder / f"{name}.{suffix}"
            # As Windows and macOS compare names, wherever the folder ends up.
            key = unicodedata.normalize("NFC", output.name).casefold()
            rival = claimed.setdefault(key, path)
            if rival != path:
                message = f"{rival} also gives {output.name}: rename one, or run them apart."
                yield Outcome(path, "failed", message, output)
            elif _is_input(output, listed, psf_files):
                message = f"{output} is itself an input: choose another output folder."
                yield Outcome(path, "failed", message, output)
            else:
                label = path.name + (f", scene {index + 1}" if len(scenes) > 1 else "")
                yield Item(path.absolute(), index, scene, output, label, others)


def _ignored(path: Path, reason: str) -> Outcome:
    return Outcome(path, "ignored", reason)


def _listing(inputs: Iterable[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether the user named it or only its folder."""
    for path in inputs:
        if not path.is_dir() or is_image(path):
            # The shell expands * to Thumbs.db too.
            if not (path.name.startswith("._") or path.name.lower() in {".ds_store", *_LITTER}):
                yield path, True
            continue
        try:
            children = sorted(path.iterdir())
        except OSError as error:
            raise ValueError(f"{path} cannot be listed ({error.strerror}): check it.") from error
        for child in children:
            if not (child.name.startswith((".", "~$")) or child.name.lower() in _LITTER):
                yield child, False


def _identity(path: Path) -> object:
    """The same for every name of one file: through links, and in any case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _is_input(output: Path, listed: dict[object, tuple[Path, bool]], psfs: set[object]) -> bool:
    identity = _identity(output)
    if identity not in listed:
        return identity in psfs
    try:
        return listed[identity][1] or "job" not in read_metadata(output)[0].record
    except ValueError:
        return True


def _scene_name(index: int, scene: Metadata) -> str:
    # The name comes from the file, so nothing of it may read as a path.
    safe = re.sub(r"[^\w-]+", "-", scene.name).strip("-")[:_LONGEST_SCENE_NAME]
    return f"_{index + 1}_{safe}" if safe else f"_{index + 1}"
