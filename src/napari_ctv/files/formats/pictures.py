"""PNG and JPEG, which carry no calibration that a microscopist could trust."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import JpegImagePlugin, PngImagePlugin

from ...base.arrays import Array
from ...base.metadata import Metadata
from . import Scene

# Deflate packs at best 1032 bytes into one, and a pixel takes at least a bit.
_PIXELS_PER_BYTE = 1032 * 8


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The one image of a file."""
    pixels = _png(path) if path.suffix.lower() == ".png" else _jpeg(path)
    metadata = Metadata("YXS"[: pixels.ndim], pixels.shape)
    yield [Scene(metadata, pixels.dtype, pixels.shape, pixels.__getitem__)]


def _png(path: Path) -> Array:
    with PngImagePlugin.PngImageFile(path) as header:
        _check_size(path, header.width * header.height)
        if header.n_frames > 1:
            raise ValueError("it is an animation")
        header.verify()
    # Pillow would cut 16-bit colour down to 8 bits.
    return imagecodecs.png_decode(path.read_bytes())


def _jpeg(path: Path) -> Array:
    with JpegImagePlugin.JpegImageFile(path) as picture:
        _check_size(path, picture.width * picture.height)
        return np.array(picture if picture.mode == "L" else picture.convert("RGB"))


def _check_size(path: Path, pixels: int) -> None:
    if pixels > _PIXELS_PER_BYTE * path.stat().st_size:
        raise ValueError("its header claims more pixels than it holds")
