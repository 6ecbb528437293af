"""The part of an image that is in view, or inside a drawn rectangle."""

from typing import Any

import numpy as np
from napari.layers import Shapes

from ..arrays import Array, Region
from ..io import Metadata
from ..stacks.layout import CHANNELS, SPATIAL

VISIBLE, RECTANGLE = "Visible region", "Drawn rectangle"

# A look at a part should take seconds: so many planes, and so long a side of what is in view.
_MOST_PLANES = 16
_LONGEST_SIDE = {False: 768, True: 256}


def region_of(viewer: Any, layer: Any, metadata: Metadata, kind: str) -> tuple[Region, str]:
    """The region, with all channels and the current frame, and a sentence that describes it."""
    offset = viewer.dims.ndim - layer.ndim
    shown = [axis - offset for axis in viewer.dims.displayed if axis >= offset]
    if viewer.dims.ndisplay != 2 or len(shown) != 2:
        raise ValueError(
            "A region is chosen on a plane of the image: switch napari to its 2D view."
        )
    corners = _in_view(layer) if kind == VISIBLE else _in_rectangle(viewer, layer)
    point = layer.world_to_data(viewer.dims.point)
    deep = dict(zip(metadata.axes, metadata.shape, strict=True)).get("Z", 1) > 1
    region = []
    for axis, (letter, length) in enumerate(zip(metadata.axes, metadata.shape, strict=True)):
        if letter in CHANNELS or axis >= layer.ndim:
            span = slice(0, length)
        elif axis in shown:
            start, stop = np.clip(corners[:, axis], 0, length).astype(int).tolist()
            if start >= stop:
                raise ValueError(f"The {kind.lower()} lies outside the image: move it onto it.")
            side = min(stop - start, _LONGEST_SIDE[deep]) if kind == VISIBLE else stop - start
            span = _around((start + stop) // 2, side, length)
        else:
            span = _around(round(point[axis]), _MOST_PLANES if letter in SPATIAL else 1, length)
        region.append(span)
    spans = zip(metadata.axes, region, strict=True)
    words = ", ".join(f"{a} {s.start}–{s.stop - 1}" for a, s in spans if a not in CHANNELS)
    return tuple(region), f"This is the part {words}."


def _around(middle: int, side: int, length: int) -> slice:
    start = max(0, min(middle - side // 2, length - side))
    return slice(start, min(start + side, length))


def _in_view(layer: Any) -> Array:
    corners = layer.corner_pixels + np.array([[0], [1]])
    return corners * layer.downsample_factors[layer.data_level]


def _in_rectangle(viewer: Any, layer: Any) -> Array:
    """The bounds of the selected shape, or else of the last one drawn."""
    drawn = [one for one in viewer.layers if isinstance(one, Shapes) and one.nshapes]
    if not drawn:
        raise ValueError("There is no rectangle: add a Shapes layer, and draw one on the image.")
    active = viewer.layers.selection.active
    shapes = active if active in drawn else drawn[-1]
    vertices = shapes.data[max(shapes.selected_data, default=-1)]
    world = np.tile(np.array(viewer.dims.point, float), (len(vertices), 1))
    world[:, -shapes.ndim :] = [shapes.data_to_world(vertex) for vertex in vertices]
    inside = np.array([layer.world_to_data(vertex) for vertex in world])
    return np.array([inside.min(axis=0).round(), inside.max(axis=0).round() + 1])
