"""Between a layer's pixels and the viewer's world.

napari draws all layers in one unit, while a layer's own transforms give that layer's unit.
"""

from typing import Any

import numpy as np

from ...base.arrays import Array


def to_pixels(viewer: Any, layer: Any, point: Any) -> Array:
    """The indices in a layer of a point in the viewer."""
    return np.array(layer.world_to_data(np.array(point)[-layer.ndim :] / _factors(viewer, layer)))


def to_viewer(viewer: Any, layer: Any, indices: Any) -> Array:
    """The point at a layer's indices. Along axes that the layer lacks, the sliders give it."""
    point = np.array(viewer.dims.point, float)
    point[-layer.ndim :] = np.array(layer.data_to_world(indices)) * _factors(viewer, layer)
    return point


def view_size(viewer: Any) -> Array:
    """The height and width, in screen pixels, of the canvas or of one cell of its grid."""
    return np.array(viewer.canvas.viewbox_size(viewer.layers))


def _factors(viewer: Any, layer: Any) -> Array:
    # With pixels and lengths in one viewer, napari converts nothing.
    shared = viewer.layers.units or layer.units
    pairs = zip(layer.units, shared[-layer.ndim :], strict=True)
    return np.array([(1 * own).m_as(unit) for own, unit in pairs], float)
