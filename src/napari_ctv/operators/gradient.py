"""Forward differences, their adjoint, and the total variation with its gradient L."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .compiled import after, axis_weights, before, kernel, over_rows, volume

# The paper rounds the corner of |∇f| by this much, on intensities of 0..255.
SMOOTHING = 1e-3


def gradient(image: Array, aspect: Sequence[float], wrap: bool) -> Array:
    """Forward differences times ``aspect``, stacked on a new first axis.

    Without ``wrap``, the last difference of each axis is zero.
    """
    return np.stack(
        [
            weight * np.diff(image, axis=axis, append=image.take([0 if wrap else -1], axis))
            for axis, weight in enumerate(map(float, aspect))
        ]
    )


def gradient_adjoint(field: Array, aspect: Sequence[float], wrap: bool) -> Array:
    """Minus the divergence."""
    result = np.zeros_like(field[0])
    for axis, weight in enumerate(map(float, aspect)):
        flux = weight * field[axis]
        if not wrap:
            np.moveaxis(flux, axis, 0)[-1] = 0
        result += np.roll(flux, 1, axis) - flux
    return result


def curvature(
    image: Array, aspect: Sequence[float], wrap: bool, smoothing: float, out: Array
) -> float:
    """Write L f = −div(∇f / √(|∇f|² + smoothing²)) into ``out``; return the TV, Σ √(…)."""
    row_sums = np.empty(image.size // image.shape[-1])
    weights = axis_weights(aspect, image.dtype)
    squared = image.dtype.type(smoothing**2)
    over_rows(_curvature, image, weights, wrap, squared, volume(out), row_sums)
    return float(row_sums.sum())


@kernel
def _unit_gradient(
    f: Array, z: int, y: int, weights: Array, wrap: bool, squared: float, out: Array
) -> float:
    """One row of ∇f / |∇f|, times the weights once more for the divergence."""
    depth, height, width = f.shape
    row, below, behind = f[z, y], f[z, after(y, height, wrap)], f[after(z, depth, wrap), y]
    wz, wy, wx = weights[0], weights[1], weights[2]
    along_z, along_y, along_x = out[0], out[1], out[2]
    for x in range(width - 1):
        along_x[x] = row[x + 1] - row[x]
    along_x[width - 1] = row[after(width - 1, width, wrap)] - row[width - 1]
    total = squared - squared
    for x in range(width):
        dz, dy, dx = wz * (behind[x] - row[x]), wy * (below[x] - row[x]), wx * along_x[x]
        length = np.sqrt(dz * dz + dy * dy + dx * dx + squared)
        inverse = np.float32(1) / length
        along_z[x], along_y[x], along_x[x] = wz * dz * inverse, wy * dy * inverse, wx * dx * inverse
        total += length
    return total


@kernel
def _curvature(
    start: int,
    stop: int,
    f: Array,
    weights: Array,
    wrap: bool,
    squared: float,
    out: Array,
    row_sums: Array,
) -> None:
    depth, height, width = f.shape
    here, above = np.zeros((3, width), f.dtype), np.zeros((3, width), f.dtype)
    front = np.zeros((3, width), f.dtype)
    for index in range(start, stop):
        z, y = divmod(index, height)
        # The last row of an axis has no flux unless it wraps, so it can stand before the first.
        if index == start or y == 0:
            _unit_gradient(f, z, before(y, height, True), weights, wrap, squared, above)
        if depth > 1:
            _unit_gradient(f, before(z, depth, True), y, weights, wrap, squared, front)
        row_sums[index] = _unit_gradient(f, z, y, weights, wrap, squared, here)
        row, along_x = out[z, y], here[2]
        for x in range(width):
            row[x] = front[0, x] - here[0, x] + above[1, x] - here[1, x] - along_x[x]
        row[0] += along_x[width - 1]
        for x in range(width - 1):
            row[x + 1] += along_x[x]
        here, above = above, here
