"""How an image's axes map onto the five or six that OME files have."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Shape


@dataclass(frozen=True)
class Storage:
    """Each axis of an image goes to the stored axis that its role names. Several may share one.

    Attributes
    ----------
    axes
        The stored axes. One that no role names has length 1.
    roles
        For each axis of the image, a letter of ``axes``.
    image_shape
        The shape of the image.
    """

    axes: str
    roles: str
    image_shape: Shape

    @staticmethod
    def roles_of(axes: str, colour: str = "C") -> str:
        """The role of each axis: all frame axes are stored as T, and S as ``colour``."""
        return "".join(a if a in "CZYX" else colour if a == "S" else "T" for a in axes)

    def sources(self, stored_axis: str) -> list[int]:
        """The image's axes that a stored axis holds."""
        return [i for i, role in enumerate(self.roles) if role == stored_axis]

    @property
    def order(self) -> list[int]:
        """The image's axes in the order in which they are stored."""
        return [i for a in self.axes for i in self.sources(a)]

    @property
    def shape(self) -> Shape:
        """The stored shape."""
        return tuple(math.prod(self.image_shape[i] for i in self.sources(a)) for a in self.axes)

    def fits(self, shape: Shape) -> bool:
        """Whether ``shape`` is the stored shape, give or take axes of length 1."""
        return [n for n in shape if n != 1] == [n for n in self.shape if n != 1]

    def restore(self, stored: Any) -> Any:
        """A stored NumPy or dask array, in the image's own shape."""
        split = stored.reshape([self.image_shape[i] for i in self.order])
        return split.transpose(np.argsort(self.order).tolist())
