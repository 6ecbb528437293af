"""Image files, their metadata, and recipes. Light to import: each format loads on first use."""

from .kernels import Kernel, PsfFile
from .metadata import Channel, Metadata
from .psfs import Box, Confocal, Gaussian, Widefield
from .reading import Image, read, read_metadata
from .recipe import Recipe
from .writing import compute_to_zarr, write

__all__ = [
    "Box",
    "Channel",
    "Confocal",
    "Gaussian",
    "Image",
    "Kernel",
    "Metadata",
    "PsfFile",
    "Recipe",
    "Widefield",
    "compute_to_zarr",
    "read",
    "read_metadata",
    "write",
]
