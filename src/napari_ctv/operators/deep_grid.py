"""A grid with room for all the light from above and below an open stack."""

from typing import Any

from ..arrays import Array, Shape
from .extent import reach
from .fourier import fast_shape
from .grid import Grid, grid_boundary, grid_shape


def deep_shape(psf: Array, shape: Shape, boundary: str) -> Shape:
    usual = grid_shape(psf, shape, boundary)
    if len(shape) < 3 or grid_boundary(psf, boundary) != "open":
        return usual
    depth = shape[0] + 2 * min(reach(psf, 0.02)[0], max(shape[0], 8))
    return fast_shape((max(depth, usual[0]), *usual[1:]))


class DeepGrid(Grid):
    """A `Grid` on which the top and the bottom of a stack do not share their margin.

    A shared margin cannot explain the haze at both ends, and a solver with no bound on the light
    amplifies what is left over.
    """

    def __init__(self, psf: Array, image_shape: Shape, boundary: str, dtype: Any) -> None:
        closed = "reflect" if grid_boundary(psf, boundary) == "reflect" else "periodic"
        super().__init__(psf, deep_shape(psf, image_shape, boundary), closed, dtype)
        self.image_shape = image_shape
        self.inside = tuple(slice(n) for n in image_shape)
