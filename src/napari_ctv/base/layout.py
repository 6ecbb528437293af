"""Axis roles: which axes are blurred, which are channels, and which are frames of a series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Shape
from .limits import MAX_CHANNELS

SPATIAL = "ZYX"
CHANNELS = "CS"


@dataclass(frozen=True)
class Layout:
    """An image's axes by role. Its *ordered* form has channels, then frames, then Z, Y, X.

    Attributes
    ----------
    axes
        A letter for each axis of the image.
    blurred
        The letters of the axes within one frame. An axis of length 1 is never among them.
    """

    shape: Shape
    axes: str
    blurred: str

    @property
    def channel_axes(self) -> list[int]:
        return [axis for axis, letter in enumerate(self.axes) if letter in CHANNELS]

    @property
    def order(self) -> list[int]:
        within = [self.axes.index(letter) for letter in self.blurred]
        others = [axis for axis in range(len(self.axes)) if axis not in within + self.channel_axes]
        return self.channel_axes + others + within

    @property
    def channel_shape(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.channel_axes)

    @property
    def channels(self) -> int:
        return math.prod(self.channel_shape)

    @property
    def looped_shape(self) -> Shape:
        """The shape of the channel and frame axes."""
        return tuple(self.shape[axis] for axis in self.order[: -len(self.blurred)])

    @property
    def frame_shape(self) -> Shape:
        return tuple(self.shape[axis] for axis in self.order[-len(self.blurred) :])

    def ordered(self, image: Any) -> Any:
        return image.transpose(self.order)

    def unordered(self, image: Any) -> Any:
        return image.transpose([int(axis) for axis in np.argsort(self.order)])

    def channel_of(self, index: Sequence[int]) -> int:
        """The number of the channel that a frame's index lies in."""
        if not self.channel_axes:
            return 0
        return int(np.ravel_multi_index(index[: len(self.channel_axes)], self.channel_shape))

    def letters_of(self, what: str, length: int) -> str:
        """The spatial axes that a PSF's axes, or the values of a spacing, stand for."""
        present = "".join(letter for letter in SPATIAL if letter in self.axes)
        if length > len(SPATIAL):
            raise ValueError(f"The {what} spans {length} axes: give one for Z, Y and X at most.")
        return present[-length:] if length <= len(present) else SPATIAL[-length:]


def layout_of(shape: Shape, axes: str | None, psf_ndim: int) -> Layout:
    """The roles of an image's axes, for a PSF of ``psf_ndim`` axes."""
    letters = _default_axes(shape, psf_ndim) if axes is None else _checked_axes(axes, shape)
    present = [letter for letter in SPATIAL if letter in letters][-psf_ndim:]
    blurred = [letter for letter in present if shape[letters.index(letter)] > 1]
    layout = Layout(shape, letters, "".join(blurred or present[-1:]))
    if layout.channels > MAX_CHANNELS:
        raise ValueError(
            f"The image has {layout.channels:,} channels, past the limit of {MAX_CHANNELS:,}: "
            "check the axes, and name a long series T."
        )
    return layout


def is_colour(shape: Shape) -> bool:
    """Whether the last axis is far too short to be anything but RGB or RGBA."""
    return len(shape) >= 3 and shape[-1] in (3, 4) and min(shape[-3:-1]) > 8


def _default_axes(shape: Shape, psf_ndim: int) -> str:
    colour = "S" if is_colour(shape) else ""
    spatial = SPATIAL[-min(psf_ndim, len(shape) - len(colour)) :]
    return "Q" * (len(shape) - len(spatial + colour)) + spatial + colour


def _checked_axes(axes: Any, shape: Shape) -> str:
    if not isinstance(axes, str) or not axes.isalpha() or len(axes) != len(shape):
        raise ValueError(
            f"axes must be {len(shape)} letters such as 'TCZYX', one for each axis of an image "
            f"of shape {shape}, not {axes!r}."
        )
    letters = axes.upper()
    for letter in SPATIAL + CHANNELS + "T":
        if letters.count(letter) > 1:
            raise ValueError(f"axes={axes!r} names {letter} twice: give each axis its own letter.")
    if not set(letters) & set(SPATIAL):
        raise ValueError(f"axes={axes!r} has no Z, Y or X: name the axes that are blurred.")
    return letters
