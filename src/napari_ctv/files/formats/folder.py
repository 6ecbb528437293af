"""A folder that is one image: a set of OME-TIFF or NDTiff files, or numbered planes."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...base.arrays import Array, Shape
from ...base.metadata import Channel, labelled
from ...base.regions import whole
from ..runs import Run, runs_among
from . import FileSet, Scene, Unsupported, format_of, is_image, scene_of_frames


def images_in(folder: Path) -> list[Path]:
    """The image files in a folder, without hidden ones."""
    files = (one for one in folder.iterdir() if one.is_file() and not one.name.startswith("."))
    return sorted(filter(is_image, files))


def runs_of_planes(files: list[Path]) -> list[Run]:
    """The numbered runs whose files hold one plane each."""
    return [run for run in runs_among(files) if _is_plane(next(iter(run.files.values())))]


def stacks_in(folder: Path) -> list[Run]:
    """The runs that are a folder's scenes. Plain numbers count only where none is labelled z."""
    runs = [run for run in runs_of_planes(images_in(folder)) if run.is_whole]
    return [run for run in runs if "Z" in run.axes] or runs


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The stacks of a folder, or else the images of the one set of files that it holds."""
    if stacks := stacks_in(path):
        yield [_scene(run) for run in stacks]
        return
    files, scenes = images_in(path), list[Scene]()
    if runs_of_planes(files):
        raise Unsupported("holds numbered planes, of which some are missing: copy them all")
    with contextlib.ExitStack() as stack:
        while files:
            found = stack.enter_context(format_of(files[0]).open_scenes(files[0]))
            members = {file for scene in found if scene.files for file in scene.files.members}
            files = [file for file in files[1:] if file not in members]
            scenes += found
            if files and not any(scene.files and scene.files.count > 1 for scene in found):
                break
        if files or not scenes:
            raise Unsupported("is a folder, but not of one image's files: choose a file in it")
        yield scenes


def _is_plane(file: Path) -> bool:
    try:
        with format_of(file).open_scenes(file) as (scene,):
            sizes = zip(scene.metadata.axes, scene.metadata.shape, strict=True)
            return all(n == 1 or a in "CYXS" for a, n in sizes)
    except Exception:  # Whoever opens that file is told what is wrong with it.
        return False


def _scene(run: Run) -> Scene:
    numbers = run.numbers
    members = tuple(run.files[place] for place in itertools.product(*numbers))
    loops = {a: len(along) for a, along in zip(run.axes, numbers, strict=True) if len(along) > 1}

    def opened(file: Path) -> contextlib.AbstractContextManager[list[Scene]]:
        return format_of(file).open_scenes(file)

    def file_at(index: dict[str, int]) -> Path:
        return run.files[*(n[index.get(a, 0)] for a, n in zip(run.axes, numbers, strict=True))]

    channels: list[Channel] = []
    for channel in reversed(range(loops.get("C", 1))):
        with opened(file_at({"C": channel})) as (first, *_):
            channels[:0] = first.metadata.channels
    plane = first.metadata
    frame = {a: n for a, n in zip(plane.axes, plane.shape, strict=True) if n > 1 or a in "YX"}
    axes = labelled([*loops, *frame], [*loops.values(), *frame.values()])

    def read_frame(index: Shape) -> Array:
        file = file_at(dict(zip(loops, index, strict=True)))
        with opened(file) as (scene, *_):
            if (scene.metadata.shape, scene.dtype) != (plane.shape, first.dtype):
                raise ValueError(f"{file.name} differs from the first plane in size or type")
            return scene.read(whole(plane.shape))

    metadata = replace(
        plane,
        axes=axes.axes,
        shape=axes.shape,
        guessed_axes=axes.guessed_axes,
        channels=tuple(channels),
        name=run.name,
        record={},
    )
    scene = scene_of_frames(metadata, first.dtype, len(frame), read_frame)
    return replace(scene, files=FileSet(members))
