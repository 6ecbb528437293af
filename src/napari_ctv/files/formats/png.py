"""PNG, which carries no calibration that a microscopist could trust."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
from PIL import PngImagePlugin

from ...base.metadata import Metadata
from . import Scene

# Deflate packs at best 1032 bytes into one, and a pixel takes at least a bit.
_PIXELS_PER_BYTE = 1032 * 8


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The one image of a PNG file."""
    with PngImagePlugin.PngImageFile(path) as header:
        if header.width * header.height > _PIXELS_PER_BYTE * path.stat().st_size:
            raise ValueError("its header claims more pixels than it holds")
        if header.n_frames > 1:
            raise ValueError("it is an animation")
        header.verify()
    # Pillow would cut 16-bit colour down to 8 bits.
    pixels = imagecodecs.png_decode(path.read_bytes())
    metadata = Metadata("YXS"[: pixels.ndim], pixels.shape)
    yield [Scene(metadata, pixels.dtype, pixels.shape, pixels.__getitem__)]
