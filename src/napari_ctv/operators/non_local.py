"""A graph that links each voxel to those nearby whose surroundings look alike."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from ..base import threads
from ..base.arrays import Array, Shape
from .compiled import kernel, volume

# Each link is stored once, so a voxel has twice as many: a disc of radius 5 on a plane.
MOST_LINKS = 40
_REACH = 7
# Weights are stored as bytes.
_FULL = 255
# Adjacent voxels are always linked, so that none is left free to follow its noise.
_LEAST_ADJACENT = 0.05
_PATCH = 1.0


def link_offsets(aspect: Sequence[float]) -> Array:
    """One of each opposite pair of the steps to the nearest voxels, the adjacent ones first."""
    steps = np.array(list(itertools.product(range(-_REACH, _REACH + 1), repeat=len(aspect))))
    steps = steps[len(steps) // 2 + 1 :]
    distances = np.sum((steps / np.asarray(aspect)) ** 2, axis=1).round(6)
    distances[np.abs(steps).sum(axis=1) == 1] = 0
    order = np.argsort(distances, kind="stable")
    # Equally distant voxels are taken all or none, so that no direction is favoured.
    too_far = distances[order[MOST_LINKS]] if len(order) > MOST_LINKS else np.inf
    return steps[order[distances[order] < too_far]]


class Graph:
    """Symmetric weights w(x, y) from 0 to 1; ``weights[i]`` links x to x + ``offsets[i]``."""

    def __init__(self, shape: Shape, aspect: Sequence[float], wrap: bool) -> None:
        self._aspect, self._wrap = aspect, wrap
        self.offsets = link_offsets(aspect)
        self.weights = np.zeros((len(self.offsets), *shape), np.uint8)
        self._shifts = np.zeros((len(self.offsets), 3), np.int64)
        self._shifts[:, -len(shape) :] = self.offsets % shape

    def link(self, guide: Array, tolerance: Array) -> Iterator[None]:
        """Set w = exp(−d² / (h(x)² + h(y)²)), pausing after each offset; ``tolerance`` is h².

        d² is the Gaussian-weighted mean squared difference between two patches of the guide.
        """
        axes = tuple(range(guide.ndim))
        mode = "wrap" if self._wrap else "reflect"
        distance, scale = np.empty_like(guide), np.empty_like(guide)
        widths = [_PATCH * a for a in self._aspect]
        for offset, weights in zip(self.offsets, self.weights, strict=True):
            for here, there in _overlaps(offset, guide.shape):
                np.subtract(guide[here], guide[there], out=distance[here])
                np.add(tolerance[here], tolerance[there], out=scale[here])
            ends = [] if self._wrap else [_cut_off(offset, axis) for axis in axes if offset[axis]]
            for end in ends:
                distance[end] = 0
            np.square(distance, out=distance)
            scipy.ndimage.gaussian_filter(distance, widths, output=distance, mode=mode, truncate=2)
            distance /= scale
            np.exp(np.negative(distance, out=distance), out=distance)
            if np.abs(offset).sum() == 1:
                np.maximum(distance, _LEAST_ADJACENT, out=distance)
            distance *= _FULL
            np.rint(distance, out=weights, casting="unsafe")
            for end in ends:
                weights[end] = 0
            yield

    def degrees(self, out: Array) -> Array:
        """Σ_y w(x, y)."""
        out[...] = self.weights.sum(axis=0, dtype=np.uint16)
        for offset, weights in zip(self.offsets, self.weights, strict=True):
            for here, there in _overlaps(offset, out.shape):
                out[there] += weights[here]
        out /= _FULL
        return out

    def squares(self, scene: Array, out: Array) -> Array:
        """|∇f|²(x) = Σ_y w(x, y) (f(x) − f(y))², for the non-local gradient ∇."""
        return self._sum(scene, None, out)

    def laplacian(self, scene: Array, stiffness: Array, out: Array) -> Array:
        """∇* c ∇f = Σ_y w(x, y) (c(x) + c(y)) (f(x) − f(y)), for the stiffness c."""
        return self._sum(scene, volume(stiffness), out)

    def _sum(self, scene: Array, stiffness: Array | None, out: Array) -> Array:
        f = volume(scene)
        weights = self.weights.reshape(-1, *f.shape)
        rows, work = f.shape[0] * f.shape[1], weights.size // 4
        threads.split(
            _over_links, rows, f, stiffness, weights, self._shifts, volume(out), work=work
        )
        return out


def _overlaps(offset: Array, shape: Shape) -> Iterator[tuple[tuple[slice, ...], ...]]:
    """Blocks of x that cover a periodic grid, each with its block of x + offset."""
    pairs = [
        [(slice(n - shift), slice(shift, n)), (slice(n - shift, n), slice(shift))]
        for shift, n in zip(offset % shape, shape, strict=True)
    ]
    for blocks in itertools.product(*pairs):
        yield tuple(zip(*blocks, strict=True))


def _cut_off(offset: Array, axis: int) -> tuple[slice, ...]:
    """The x for which x + offset lies beyond an end of that axis."""
    step = offset[axis]
    return (*[slice(None)] * axis, slice(-step, None) if step > 0 else slice(-step))


@kernel
def _over_links(
    start: int, stop: int, f: Array, c: Array | None, weights: Array, shifts: Array, out: Array
) -> None:
    depth, height, width = f.shape
    for index in range(start, stop):
        z, y = divmod(index, height)
        out[z, y] = 0
        for link in range(len(shifts)):
            dz, dy, dx = shifts[link, 0], shifts[link, 1], shifts[link, 2]
            # The link that starts here, then the one that ends here and is stored at its start.
            for sign in (1, -1):
                far_z, far_y = (z + sign * dz) % depth, (y + sign * dy) % height
                shift = dx if sign == 1 else width - dx
                for x, far_x, count in ((0, shift, width - shift), (width - shift, 0, shift)):
                    wz, wy, wx = (z, y, x) if sign == 1 else (far_z, far_y, far_x)
                    # Unsigned indices cannot count from the end, which lets the loop vectorise.
                    near, far, stored = np.uint64(x), np.uint64(far_x), np.uint64(wx)
                    for i in range(np.uint64(count)):
                        difference = f[z, y, near + i] - f[far_z, far_y, far + i]
                        flux = np.float32(weights[link, wz, wy, stored + i]) * difference
                        if c is None:
                            out[z, y, near + i] += flux * difference
                        else:
                            out[z, y, near + i] += flux * (
                                c[z, y, near + i] + c[far_z, far_y, far + i]
                            )
        for x in range(width):
            out[z, y, x] *= np.float32(1 / _FULL)
