"""The part of an image that is in view, or inside a drawn rectangle."""

import itertools
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...base.arrays import Array, Region
from ...base.layout import CHANNELS, SPATIAL
from ...base.regions import around
from ...io import Metadata
from .coordinates import to_pixels, to_viewer, view_size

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
    outline = _in_view(viewer) if kind == VISIBLE else _in_rectangle(viewer)
    inside = np.array([to_pixels(viewer, layer, vertex) for vertex in outline]).round()
    corners = np.array([inside.min(axis=0), inside.max(axis=0) + 1])
    point = to_pixels(viewer, layer, viewer.dims.point)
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
    return around((slice(middle, middle + 1),), [side], (slice(0, length),))[0]


def _in_view(viewer: Any) -> Array:
    """The four corners of what is on screen."""
    camera, signs = viewer.scene.camera, np.array(list(itertools.product((-1, 1), repeat=2)))
    corners = np.tile(np.array(viewer.dims.point, float), (len(signs), 1))
    reach = view_size(viewer) / (2 * camera.zoom)
    corners[:, list(viewer.dims.displayed)] = camera.center[-2:] + signs * reach
    return corners


def _in_rectangle(viewer: Any) -> Array:
    """The vertices of the selected shape, or else of the last one drawn."""
    drawn = [one for one in viewer.layers if isinstance(one, Shapes) and one.nshapes]
    if not drawn:
        raise ValueError("There is no rectangle: add a Shapes layer, and draw one on the image.")
    active = viewer.layers.selection.active
    shapes = active if active in drawn else drawn[-1]
    vertices = shapes.data[max(shapes.selected_data, default=-1)]
    return np.array([to_viewer(viewer, shapes, vertex) for vertex in vertices])
