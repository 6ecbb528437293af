"""Linear interpolation from pixels that were binned two by two."""

import numpy as np
from numpy import uintp

from ..base.arrays import Array, Shape
from ..operators.compiled import kernel, over_rows
from .duals import packed, unpacked


def enlarged(coarse: Array, out: Array, image_shape: Shape) -> Array:
    """Fill ``out``: an image, or a scene whose margins wrap around. Both may be duals."""
    sides = zip(coarse.shape[1:], out.shape[1:], image_shape[1:], strict=True)
    rows, columns = (_between(*one) for one in sides)
    over_rows(_enlarge, out, coarse, *rows, *columns)
    return out


def _between(coarse: int, fine: int, seen: int) -> tuple[Array, Array]:
    """For each fine pixel, the coarse one before it, and the weight of the next."""
    places = np.arange(fine) / 2 - 0.25
    if fine == seen:
        places = places.clip(0, coarse - 1)
    # The two margins need not be as one to two, so their far half counts from the end.
    places[(seen + fine + 1) // 2 :] += coarse - fine / 2
    return (np.floor(places) % coarse).astype(np.uint32), (places % 1).astype("f4")


@kernel
def _enlarge(
    start: int,
    stop: int,
    out: Array,
    coarse: Array,
    rows: Array,
    down: Array,
    columns: Array,
    across: Array,
) -> None:
    height, width = coarse.shape[1:]
    line = np.zeros(width + 1, np.float32)
    for index in range(start, stop):
        z, y = divmod(index, out.shape[1])
        above, below = coarse[z, rows[y]], coarse[z, (rows[y] + 1) % height]
        for x in range(width):
            line[x] = unpacked(above[x]) + down[y] * (unpacked(below[x]) - unpacked(above[x]))
        line[width] = line[0]
        for x in range(out.shape[2]):
            left, right = line[columns[x]], line[uintp(columns[x] + 1)]
            out[z, y, x] = packed(left + across[x] * (right - left), out)
