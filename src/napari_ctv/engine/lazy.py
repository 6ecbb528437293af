"""A lazy result: one dask task for each tile of each frame."""

import math
import uuid
from collections.abc import Callable
from typing import Any

import dask.array
import numpy as np

from ..base import threads
from ..base.arrays import Array, Region, Shape
from ..base.inputs import result_dtype
from ..base.layout import Layout
from ..base.limits import MAX_TASKS

TileWork = Callable[[tuple[int, ...], Any, Region], Array]


def map_tiles(work: TileWork, image: Any, layout: Layout, tile: Shape, alone: bool = False) -> Any:
    """A dask array whose chunks are ``work(frame's index, ordered image, tile)``.

    With ``alone`` they take turns, each with all cores, since two would not fit in memory.
    """
    source = layout.ordered(image)
    sides = list(zip(source.shape, (1,) * len(layout.looped_shape) + tile, strict=True))
    tasks = math.prod(math.ceil(n / side) for n, side in sides)
    if tasks > MAX_TASKS:
        raise ValueError(
            f"The image makes {tasks:,} tiles, past the limit of {MAX_TASKS:,}: "
            "give a larger tile, or restore a part at a time."
        )
    chunks = tuple(tuple(min(side, n - at) for at in range(0, n, side)) for n, side in sides)
    result = dask.array.map_blocks(
        _Task(work, source, len(tile), tasks, alone),
        chunks=chunks,
        dtype=result_dtype(image),
        meta=np.empty((0,) * source.ndim, result_dtype(image)),
        name=f"napari-ctv-{uuid.uuid4().hex}",
    )
    return layout.unordered(result)


class _Task:
    """Reads its own tile and overlap from the source.

    Were the source's chunks its dependencies, dask would hold each one until all of its tiles
    were done: for a file chunked by planes, the whole volume.
    It is no dataclass, since dask would look inside one and find the source.
    """

    def __init__(self, work: TileWork, source: Any, ndim: int, tasks: int, alone: bool) -> None:
        self.work, self.source, self.ndim, self.tasks = work, source, ndim, tasks
        self.alone = alone

    def __call__(self, block_info: Any = None) -> Array:
        spans = block_info[None]["array-location"]
        index = tuple(start for start, _ in spans[: -self.ndim])
        tile = tuple(slice(*span) for span in spans[-self.ndim :])
        # dask runs one task for each core, so only the cores that it leaves idle are ours.
        cores = threads.cores() if self.alone else max(1, threads.cores() // self.tasks)
        arguments = index, self.source, tile
        with threads.limit(cores):
            image = threads.in_turn(self.work, *arguments) if self.alone else self.work(*arguments)
        return image[(None,) * len(index)]

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex
