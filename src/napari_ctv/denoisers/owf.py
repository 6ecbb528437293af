"""The optimal weights filter of Jin, Grama and Liu, which their CTV paper calls OPF.

Each pixel x₀ becomes a weighted mean of the pixels x in its search window:

1. d(x)² is the squared difference of the patches at x and x₀, averaged with a kernel that is the
   mean of the normalised boxes of radius 1 to ``patch_radius``.
2. ρ(x) = max(d(x) − √2 σ, 0).
3. The bandwidth a solves Σ ρ max(a − ρ, 0) = σ².
4. The weights are max(1 − ρ/a, 0).

In a stack, patches stay flat and the search also visits the planes nearby.
"""

from functools import cache, partial
from itertools import product

import numpy as np
from numpy import uintp

from ..base.arrays import Array, Region, Shape
from ..base.progress import Monitor, silent
from ..operators.compiled import kernel
from .tiling import in_tiles

# Tiles are flat arrays with a row length that is known when compiling. That, and passing the box
# weights as a tuple, lets the compiler unroll the loops over radii and vectorise those over x.
# Unsigned indices spare it the test for a negative one, which would prevent that.
_ROW = 208
_TILE = (1, 64, 128)
_LANES = 64
_MAX_REACH = (_ROW - _TILE[2] - 16) // 2

# Planes further off than this are too unlike to help.
_PLANES_SEARCHED = 1
_RADIUS_IN_OTHER_PLANES = 2

_compiled = partial(kernel, fastmath={"contract"})


def denoise(
    image: Array,
    sigma: float,
    monitor: Monitor = silent,
    *,
    search_radius: int = 6,
    patch_radius: int = 13,
) -> Array:
    """Filter one frame, mirrored at its borders. The default radii are the paper's."""
    reach = search_radius + patch_radius
    if min(search_radius, patch_radius) < 1 or reach > _MAX_REACH:
        raise ValueError(
            f"The search and patch radii must be 1 or more and add up to {_MAX_REACH} at most, "
            f"not {search_radius} and {patch_radius}."
        )
    boxes = tuple(np.float32((2 * k + 1) ** -2 / patch_radius) for k in range(1, patch_radius + 1))

    def filter_tile(window: Array, inner: Region) -> Array:
        plane, rows, columns = inner
        height, width = rows.stop - rows.start, columns.stop - columns.start
        # A spare row at each end takes the reads of lanes that run past the tile.
        y = _mirrored(rows.start - reach - 1, height + 2 * reach + 2, window.shape[1])
        x = _mirrored(columns.start - reach, _ROW, window.shape[2])
        source = window.take(y, axis=1).take(x, axis=2)
        shifts, paired = _shifts(window.shape, plane.start, y.size, search_radius)
        origin = (plane.start * y.size + reach + 1) * _ROW + reach
        rho = np.empty((shifts.size, (height + search_radius) * _ROW), np.float32)
        result = np.empty((1, height, _TILE[2]), np.float32)
        flat = source.ravel()
        _dissimilarities(flat, origin, shifts, paired, height, width, search_radius, boxes, rho)
        _average(flat, origin, shifts, paired, width, search_radius, rho, result[0])
        return result[..., :width]

    overlap = (_PLANES_SEARCHED, reach, reach)
    return in_tiles(
        filter_tile, image, sigma, monitor, tile=_TILE, overlap=overlap, tiles_per_report=16
    )


def _mirrored(start: int, count: int, length: int) -> Array:
    index = np.arange(start, start + count) % (2 * length)
    return np.minimum(index, 2 * length - 1 - index)


@cache
def _shifts(shape: Shape, plane: int, rows: int, radius: int) -> tuple[Array, int]:
    """Flat offsets to the candidates, and how many of the first also stand for their opposite."""

    def square(radius: int) -> list[int]:
        # Searching further than the image is long would only count the same pixels again.
        sides = [range(-min(radius, n - 1), min(radius, n - 1) + 1) for n in shape[1:]]
        return [dy * _ROW + dx for dy, dx in product(*sides)]

    in_plane = [shift for shift in square(radius) if shift > 0]
    in_others = [
        (z - plane) * rows * _ROW + shift
        for z in range(shape[0])
        for shift in square(min(radius, _RADIUS_IN_OTHER_PLANES))
        if z != plane
    ]
    return np.array(in_plane + in_others, np.int64), len(in_plane)


@_compiled
def _dissimilarities(
    source: Array,
    origin: int,
    shifts: Array,
    paired: int,
    height: int,
    width: int,
    search: int,
    boxes: tuple[np.float32, ...],
    rho: Array,
) -> None:
    """ρ for each shift, on the tile and ``search`` pixels above it and to either side.

    Only positive terms are added. An integral image would lose dim detail beside a bright spot.
    """
    patch = len(boxes)
    squares = np.zeros((height + search + 2 * patch + 1) * _ROW, np.float32)
    columns = np.zeros((patch + 1) * _ROW, np.float32)
    # Whole vectors leave no scalar remainder.
    span = (-(-width // _LANES) * _LANES + 2 * search + 15) // 16 * 16
    padded_span = min((span + 2 * patch + 15) // 16 * 16, _ROW)
    for m in range(shifts.size):
        above = (shifts[m] + search) // _ROW if m < paired else 0
        corner = origin - (above + patch) * _ROW - search - patch
        here, there = source[corner:], source[corner + shifts[m] :]
        for i in range((height + above + 2 * patch) * _ROW):
            difference = here[i] - there[i]
            squares[i] = difference * difference
        for y in range(height + above):
            strip = squares[y * _ROW :]
            # Row k of `columns` gathers what the boxes of radius above k take from each column.
            for x in range(padded_span):
                total = strip[uintp(patch * _ROW + x)]
                for k in range(patch):
                    middle, away = patch * _ROW + x, (k + 1) * _ROW
                    total += strip[uintp(middle - away)] + strip[uintp(middle + away)]
                    columns[uintp(k * _ROW + x)] = total
                total = np.float32(0)
                for j in range(patch):
                    k = patch - 1 - j
                    total += boxes[k] * columns[uintp(k * _ROW + x)]
                    columns[uintp(k * _ROW + x)] = total
            out = rho[m, (y + search - above) * _ROW :]
            for x in range(span):
                total = columns[uintp(patch + x)]
                for k in range(patch):
                    middle = k * _ROW + patch + x
                    total += columns[uintp(middle - 1 - k)] + columns[uintp(middle + 1 + k)]
                out[x] = max(np.sqrt(total) - np.float32(2**0.5), np.float32(0))


@_compiled
def _average(
    source: Array,
    origin: int,
    shifts: Array,
    paired: int,
    width: int,
    search: int,
    rho: Array,
    result: Array,
) -> None:
    """Solve for the bandwidths and take the weighted means, ``_LANES`` pixels at a time."""
    zero, one = np.float32(0), np.float32(1)
    count = shifts.size + paired
    candidates = np.empty(count * _LANES, np.float32)
    # One array, so that the compiler sees that its parts do not overlap.
    state = np.empty(3 * _LANES, np.float32)
    first, second = _LANES, 2 * _LANES
    maps = rho.reshape(-1)
    for left in range(0, width, _LANES):
        for x in range(_LANES):
            state[x] = one
        for y in range(result.shape[0]):
            at = (y + search) * _ROW + search + left
            for c in range(count):
                # d from x₀ to x₀ − s is d from x₀ − s to x₀.
                m = c if c < shifts.size else c - shifts.size
                start = m * rho.shape[1] + (at if c == m else at - shifts[m])
                for x in range(_LANES):
                    candidates[uintp(c * _LANES + x)] = maps[uintp(start + x)]

            # Newton's method from the row above. The equation is convex and piecewise linear,
            # so after one step a falls, and it reaches the root exactly.
            for step in range(count + 2):
                for x in range(2 * _LANES):
                    state[first + x] = zero
                for c in range(count):
                    for x in range(_LANES):
                        value = candidates[uintp(c * _LANES + x)]
                        value = value if value <= state[x] else zero
                        state[first + x] += value
                        state[second + x] += value * value
                falling = 0
                for x in range(_LANES):
                    bandwidth = (one + state[second + x]) / state[first + x]
                    moves = (step == 0) | (bandwidth < state[x])
                    state[x] = bandwidth if moves else state[x]
                    falling += moves
                if falling == 0:
                    break

            centre = origin + y * _ROW + left
            own = source[centre:]
            for x in range(_LANES):
                state[x], state[first + x], state[second + x] = one / state[x], one, zero
            for c in range(count):
                start = centre + (shifts[c] if c < shifts.size else -shifts[c - shifts.size])
                for x in range(_LANES):
                    weight = max(one - candidates[uintp(c * _LANES + x)] * state[x], zero)
                    state[first + x] += weight
                    state[second + x] += weight * (source[uintp(start + x)] - own[x])
            out = result[y, left:]
            for x in range(_LANES):
                out[x] = own[x] + state[second + x] / state[first + x]
                state[x] = one / state[x]
