"""Which images a batch holds, and the name that each result gets."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ..base.metadata import Metadata
from ..files.formats import SUFFIXES, FileSet, is_image
from ..files.formats.folder import runs_of_planes, stacks_in
from ..files.reading import read_metadata, scenes_of

FORMATS = ("ome.tif", "ome.zarr")

_LITTER = {"thumbs.db", "desktop.ini", "ehthumbs.db", "__macosx", "@eadir", "icon\r"}
_PARTS_OF_IMAGES = {".ids", ".index", ".html"}
_LONGEST_SCENE_NAME = 40
_PART_OF_A_STACK = (
    "It is named like a plane of a stack whose planes are not all here, so it was restored by "
    "itself: a whole stack gives a much better result."
)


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
    verdict
        That of the report, for an image that was deconvolved in this run.
    """

    source: Path
    status: Literal["done", "kept", "failed", "ignored"]
    message: str = ""
    output: Path | None = None
    notes: tuple[str, ...] = ()
    seconds: float = 0.0
    verdict: str | None = None


@dataclass(frozen=True)
class Item:
    """One scene of a file or a folder, the ``files`` that hold it, and where its result goes."""

    source: Path
    scene: int
    metadata: Metadata
    output: Path
    label: str
    files: tuple[Path, ...]
    notes: tuple[str, ...] = ()


def stem(path: Path) -> str:
    """A file's name without its suffix and without ``.ome``."""
    name = path.resolve().name if path.name in ("", "..") else path.name
    suffixes = "|".join(map(re.escape, SUFFIXES))
    return re.sub(rf"(?i)(?<=.)(\.ome|\.companion)?({suffixes})$", "", name)


def listed_items(
    inputs: Iterable[Path], folder: Path, suffix: str, psfs: Iterable[Path]
) -> Iterator[Item | Outcome]:
    """An item for each image, or an outcome where there is nothing to run."""
    psf_files = {_identity(path) for path in psfs}
    listed: dict[object, tuple[Path, bool]] = {}
    for path, named in _listing(inputs):
        listed.setdefault(_identity(path), (path, named))
    claimed: dict[str, Path] = {}
    files: list[Path | Outcome] = []
    for identity, (path, named) in listed.items():
        if identity in psf_files:
            message = f"{path.name} is the PSF: choose another file as the image."
            files.append(
                Outcome(path, "failed", message) if named else _ignored(path, "It is the PSF.")
            )
        elif named or is_image(path):
            files.append(path)
        elif identity != _identity(folder) and path.suffix.lower() not in _PARTS_OF_IMAGES:
            files.append(
                _ignored(path, "It is a subfolder." if path.is_dir() else "It is no image.")
            )
    for item in _images(files, folder, suffix):
        if isinstance(item, Outcome):
            yield item
            continue
        path, output = item.files[0], item.output
        # With the results beside the inputs, a second run must not restore the restored.
        ours = "job" in item.metadata.record and _identity(path.parent) == _identity(folder)
        if ours and not listed[_identity(path)][1]:
            continue
        # As Windows and macOS compare names, wherever the folder ends up.
        rival = claimed.setdefault(unicodedata.normalize("NFC", output.name).casefold(), path)
        if rival != path:
            message = f"{rival} also gives {output.name}: rename one, or run them apart."
            yield Outcome(item.source, "failed", message, output)
        elif _is_input(output, listed, psf_files):
            message = f"{output} is itself an input: choose another output folder."
            yield Outcome(item.source, "failed", message, output)
        else:
            yield replace(item, source=item.source.absolute())


def _images(files: list[Path | Outcome], folder: Path, suffix: str) -> Iterator[Item | Outcome]:
    """Each image once, however many of the files hold a part of it."""
    planes_of, notes = _stacks_of_planes([one for one in files if isinstance(one, Path)])
    first_of_set: dict[object, Path] = {}
    # Opening each of a set's files would open all the others, each time.
    accounted_for: dict[object, Path] = {}
    for path in files:
        if isinstance(path, Outcome):
            yield path
            continue
        if first := accounted_for.get(_identity(path)):
            yield _ignored(path, f"It is part of the same image as {first.name}.")
            continue
        source = path.parent if path in planes_of else path
        try:
            scenes = scenes_of(source)
        except (ValueError, OSError) as error:
            yield Outcome(path, "failed", str(error))
            continue
        for index in [planes_of[path]] if path in planes_of else range(len(scenes)):
            scene, held = scenes[index][0], scenes[index][1] or FileSet((path,))
            others = [one for one in held.members if _identity(one) != _identity(path)]
            if others:
                members = frozenset(map(_identity, held.members))
                first = first_of_set.setdefault((members, held.number), path)
                if first != path:
                    yield _ignored(path, f"It is part of the same image as {first.name}.")
                    continue
                accounted_for |= dict.fromkeys(members if held.count == 1 else (), path)
            if path in planes_of:
                name = label = stem(Path(f"{scene.name or stem(source)}.tif"))
            elif len(scenes) > 1:
                name, label = (
                    stem(path) + _scene_name(index, scene),
                    f"{path.name}, scene {index + 1}",
                )
            else:
                name, label = stem(path), path.name
            output = folder / f"{name}.{suffix}"
            yield Item(source, index, scene, output, label, (path, *others), notes.get(path, ()))


def _stacks_of_planes(files: list[Path]) -> tuple[dict[Path, int], dict[Path, tuple[str, ...]]]:
    """For planes that are numbered by z, which scene of their folder they make; and any doubts."""
    scenes: dict[Path, int] = {}
    notes: dict[Path, tuple[str, ...]] = {}
    for run in runs_of_planes([file for file in files if file.is_file() and is_image(file)]):
        members = list(run.files.values())
        if "Z" not in run.axes:
            continue
        whole = [set(one.files.values()) for one in stacks_in(members[0].parent)]
        if set(members) in whole:
            scenes |= dict.fromkeys(members, whole.index(set(members)))
        else:
            notes |= dict.fromkeys(members, (_PART_OF_A_STACK,))
    return scenes, notes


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
