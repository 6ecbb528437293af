"""Arrays that are read in chunks: as dask arrays, and computed in the calling thread."""

import math
import sys
from collections.abc import Mapping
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
    if not is_lazy(image):
        return image
    # dask's optimiser drops futures from a graph, as a cluster would know them already.
    persisted = any(_has_futures(layer) for layer in _stored_layers(image))
    return image.compute(scheduler=get_here, optimize_graph=not persisted)


def get_here(graph: Any, keys: Any, **options: Any) -> Any:
    """dask's synchronous scheduler, which also fetches chunks that were persisted on a cluster."""
    import dask
    from dask.optimization import cull

    graph = dict(graph if isinstance(graph, Mapping) else graph.__dask_graph__())
    if _has_futures(graph):
        distributed = sys.modules["distributed"]
        graph = {key: _fetched(task, distributed) for key, task in cull(graph, keys)[0].items()}
    return dask.get(graph, keys)


def _stored_layers(image: Any) -> list[Any]:
    """Listing any other layer's tasks would build them all."""
    return [layer for layer in image.dask.layers.values() if layer.is_materialized()]


def _has_futures(graph: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return bool(distributed and any(isinstance(one, distributed.Future) for one in graph.values()))


def _fetched(task: Any, distributed: Any) -> Any:
    if not isinstance(task, distributed.Future):
        return task
    if task.client:
        return task.result()
    # A future that was sent to a worker has lost its client, and a new client hears only of tasks
    # that it submitted. This thread steps aside meanwhile, as it may be the worker's only one.
    with distributed.worker_client() as client:
        return client.submit(np.asarray, distributed.Future(task.key, client), pure=False).result()


class _Uncopied:
    """dask copies whatever has a ``copy`` method, which would bring a memory map into RAM."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self._array[key])
