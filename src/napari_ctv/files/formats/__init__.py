"""One module for each file format, and what they have in common.

Each has a context manager ``open_scenes(path)`` that gives the file's images without reading
their pixels. Those that we write also have ``storage`` and ``create``.
"""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Region, Shape
from ...base.extras import installing
from ...base.metadata import Metadata
from ..raw import extent, indices

# The key under which a file holds what we record about it.
RECORD_KEY = "napari-ctv"

_MODULES = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf2", ".tf8"), "tiff"),
    ".png": "png",
    ".zarr": "ome_zarr",
    ".czi": "czi",
    ".nd2": "nikon",
    ".lif": "lif",
}
_EXTRA_PACKAGES = ("czifile", "nd2", "liffile")


class Unsupported(ValueError):
    """A sound file of a kind that we do not read."""


@dataclass(frozen=True)
class Scene:
    """One image of an open file. ``block`` is the smallest shape that can be read by itself."""

    metadata: Metadata
    dtype: np.dtype[Any]
    block: Shape
    read: Callable[[Region], Array]


def is_zarr(path: Path) -> bool:
    """Whether a folder is a Zarr store, whatever its name."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def is_image(path: Path) -> bool:
    """Whether a path is named like an image that we read."""
    if path.is_dir():
        return path.suffix.lower() == ".zarr" or is_zarr(path)
    return path.suffix.lower() in _MODULES


def format_of(path: Path) -> ModuleType:
    """The module that reads a file."""
    if not path.exists():
        raise ValueError(f"{path} does not exist: check the name.")
    if not is_image(path) or not (path.is_file() or path.is_dir()):
        raise ValueError(
            f"{path.name} is not a TIFF, PNG, OME-Zarr, CZI, ND2 or LIF file: "
            "convert it to OME-TIFF."
        )
    name = "ome_zarr" if path.is_dir() else _MODULES[path.suffix.lower()]
    try:
        return importlib.import_module(f".{name}", __name__)
    except ModuleNotFoundError as error:
        if error.name not in _EXTRA_PACKAGES:
            raise
        raise ValueError(
            f"Reading {path.name} needs the formats extra: {installing('formats')}."
        ) from error


def scene_of_frames(
    metadata: Metadata, dtype: Any, frame_axes: int, read_frame: Callable[[Shape], Array]
) -> Scene:
    """A scene whose library reads one frame, the last ``frame_axes`` axes, at a time."""
    loops = len(metadata.shape) - frame_axes
    frame_shape = metadata.shape[loops:]

    def read(region: Region) -> Array:
        values = np.empty(extent(region), dtype)
        for absolute, relative in indices(region[:loops]):
            values[relative] = read_frame(absolute).reshape(frame_shape)[region[loops:]]
        return values

    return Scene(metadata, np.dtype(dtype), (1,) * loops + frame_shape, read)


class Sink(NamedTuple):
    """A file being written: ``put`` fills a region; ``finish`` gets the range and record."""

    put: Callable[[Region, Array], None]
    finish: Callable[[tuple[float, float], Mapping[str, Any]], None]
