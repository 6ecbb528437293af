"""Arrays that are read in chunks: as dask arrays, and computed in the calling thread."""

import math
import sys
from typing import Any

import numpy as np

from .arrays import Array
from .limits import MAX_TASKS


def is_lazy(image: Any) -> bool:
    """Whether this is a dask or zarr array, or another that is read in chunks."""
    return not isinstance(image, np.ndarray) and getattr(image, "chunks", None) is not None


def as_dask(image: Any) -> Any:
    """A dask array that neither reads nor copies the image."""
    import dask.array

    if isinstance(image, dask.array.Array):
        return image
    if not is_lazy(image):
        return dask.array.from_array(_Uncopied(image), name=False, meta=np.empty(0, image.dtype))
    # dask lists the chunks along each axis, which takes memory by itself.
    sides = zip(image.shape, image.chunks, strict=True)
    most = max((math.ceil(n / side) for n, side in sides if isinstance(side, int)), default=0)
    if most > MAX_TASKS:
        raise ValueError(
            f"The image has {most:,} chunks along one axis, past the limit of {MAX_TASKS:,}: "
            "restore a part at a time."
        )
    return dask.array.from_array(image, chunks=image.chunks, name=False)


def read_now(image: Any) -> Array:
    """In this thread, which may itself be a task of a scheduler that has no thread to spare."""
    return image.compute(scheduler=get_here) if is_lazy(image) else image


def get_here(graph: Any, keys: Any, **options: Any) -> Any:
    """dask's synchronous scheduler, which also fetches chunks that were persisted on a cluster."""
    import dask

    if distributed := sys.modules.get("distributed"):
        from dask.optimization import cull

        graph = graph if isinstance(graph, dict) else dict(graph.__dask_graph__())
        if any(isinstance(task, distributed.Future) for task in graph.values()):
            graph = {key: _fetched(task, distributed) for key, task in cull(graph, keys)[0].items()}
    return dask.get(graph, keys)


def _fetched(task: Any, distributed: Any) -> Any:
    if not isinstance(task, distributed.Future):
        return task
    # A future that was sent to a worker has lost its client.
    return (
        task if task.client else distributed.Future(task.key, distributed.get_client())
    ).result()


class _Uncopied:
    """dask copies whatever has a ``copy`` method, which would bring a memory map into RAM."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self._array[key])
