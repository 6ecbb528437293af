"""From an image's pixels to larger ones."""

import numpy as np

from ..base import threads
from ..base.arrays import Array


def binned(block: Array, factor: int) -> Array:
    """Means over squares of pixels, in float32. A last square may be smaller."""
    if block.ndim == 2:
        return binned(block[None], factor)[0]
    starts = [np.arange(0, length, factor) for length in block.shape[1:]]
    sides = [np.diff(at, append=n) for at, n in zip(starts, block.shape[1:], strict=True)]
    counts, means = np.outer(*sides), np.zeros((len(block), *map(len, starts)), "f4")

    def add_up(slab: Array, out: Array) -> None:
        for y, x in np.ndindex(factor, factor):
            part = slab[:, y::factor, x::factor]
            out[:, : part.shape[1], : part.shape[2]] += part
        out /= counts

    threads.in_slabs(add_up, block, means)
    return means
