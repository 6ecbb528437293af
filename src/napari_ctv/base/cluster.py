"""Run independent tasks a few at a time, on this machine or on a ``distributed`` scheduler."""

import contextlib
import functools
import itertools
import queue
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from . import threads
from .arrays import Array, Region
from .chunks import get_here
from .extras import installing
from .progress import Cancelled, Monitor, Progress, silent

Label = TypeVar("Label")

_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 15

_task_monitor: ContextVar[Monitor] = ContextVar("task_monitor", default=silent)
_staying: ContextVar[bool] = ContextVar("staying", default=False)
_chunk_news: ContextVar[list[Any] | None] = ContextVar("chunk_news", default=None)


@contextlib.contextmanager
def on_this_machine() -> Iterator[None]:
    """Say that lazy results made here are computed here, so one tile may take all memory."""
    token = _staying.set(True)
    try:
        yield
    finally:
        _staying.reset(token)


def stays_on_this_machine() -> bool:
    return _staying.get()


def leave_with_chunk(news: Any) -> bool:
    """Send something back with the chunk that `stream` is computing, if it is computing one."""
    if (gathered := _chunk_news.get()) is not None:
        gathered.append(news)
    return gathered is not None


def monitor_of_task(progress: Progress) -> None:
    """The monitor for work inside a task. On this machine it moves the bar and hears a cancel."""
    _task_monitor.get()(progress)


@dataclass
class _Watch:
    """How far one task on this machine is."""

    stopped: threading.Event
    fraction: float = 0

    def __call__(self, progress: Progress) -> None:
        if self.stopped.is_set():
            raise Cancelled
        self.fraction = max(self.fraction, progress.fraction)

    def run(self, task: Callable[[], Any]) -> Any:
        _task_monitor.set(self)
        return task()


@contextlib.contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for a scheduler's address. None and a ``distributed.Client`` pass through."""
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        import distributed
    except ImportError as error:
        raise ValueError(
            f"A scheduler needs the distributed extra: {installing('distributed')}."
        ) from error
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"No dask scheduler answers at {scheduler}: check that it runs, "
            "and give its address as tcp://HOST:PORT."
        ) from error
    with client:
        yield client


def as_finished(
    tasks: Iterable[tuple[Label, Callable[[], Any]]], client: Any, waiting: Callable[[float], None]
) -> Generator[tuple[Label, Callable[[], Any]]]:
    """Run labelled tasks, and give each label with a function that returns or raises its result.

    Only as many tasks are under way as keep the threads busy, so results never pile up.
    ``waiting`` is called several times a second with the fractions that running tasks have
    reported, summed, and may raise to stop. A task whose worker dies is run again by the
    scheduler. Close the generator to stop early.
    """
    remaining = iter(tasks)
    running: dict[Any, tuple[Label, _Watch]] = {}
    stopped = threading.Event()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with contextlib.ExitStack() as stack:
        if client is None:
            submit = stack.enter_context(ThreadPoolExecutor(_width(None), "napari-ctv-task")).submit
            stack.callback(stopped.set)
        else:
            submit = functools.partial(client.submit, _on_one_thread, pure=False)
            stack.callback(lambda: client.status != "running" or client.cancel(list(running)))
        while True:
            for label, task in itertools.islice(remaining, max(0, _width(client) - len(running))):
                watch = _Watch(stopped)
                future = submit(watch.run, task) if client is None else submit(task)
                running[future] = label, watch
                future.add_done_callback(finished.put)
            if not running:
                return
            waiting(sum(watch.fraction for _, watch in running.values()))
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=_POLL_SECONDS)
                yield running.pop(future)[0], functools.partial(_result, future)
                del future


def _width(client: Any) -> int:
    """How many tasks to have under way. A cluster may grow, and needs some in reserve."""
    import dask

    if client is None:
        return dask.config.get("num_workers", None) or threads.count()
    return 2 * max(1, sum(client.nthreads().values()) if client.status == "running" else 0)


def _on_one_thread(task: Callable[[], Any]) -> Any:
    # A worker already runs a task on each of its cores.
    with threads.limit(1):
        return task()


def _result(future: Any) -> Any:
    try:
        return future.result()
    except Exception as error:
        if not type(error).__module__.startswith("distributed"):
            raise
        raise ValueError(
            f"The cluster gave up on a task ({type(error).__name__}): check that the scheduler "
            "runs, and give its workers more memory or use smaller tiles."
        ) from error


class _Chunk:
    """One chunk of a dask array, with only the part of the graph that it needs."""

    def __init__(self, graph: Any, key: Any) -> None:
        self.graph, self.key = graph, key

    def __call__(self) -> tuple[Array, list[Any]]:
        news: list[Any] = []
        token = _chunk_news.set(news)
        try:
            return np.asarray(get_here(self.graph, self.key)), news
        finally:
            _chunk_news.reset(token)


def stream(
    array: Any, put: Callable[[Region, Array], None], monitor: Monitor, scheduler: Any = None
) -> list[Any]:
    """Compute each chunk of a dask array once, and hand it to ``put`` in the calling thread.

    Each chunk reads its own input. In one graph, dask would keep the input that neighbours
    share until the last of them has run, and memory would grow with the volume.
    Returns what the chunks' tasks gave to `leave_with_chunk`.
    """
    from dask.optimization import cull

    graph = dict(array.__dask_graph__())
    edges = (itertools.accumulate(sides, initial=0) for sides in array.chunks)
    spans = (itertools.starmap(slice, itertools.pairwise(along)) for along in edges)
    regions = list(itertools.product(*spans))
    keys = ((array.name, *index) for index in np.ndindex(*array.numblocks))
    tasks = ((r, _Chunk(cull(graph, [k])[0], k)) for r, k in zip(regions, keys, strict=True))
    done, news = 0, []

    def tell(under_way: float = 0) -> None:
        monitor(Progress((done + under_way) / len(regions), f"{done} of {len(regions)} tiles"))

    with (
        connected(scheduler) as client,
        contextlib.closing(as_finished(tasks, client, tell)) as results,
    ):
        for region, result in results:
            values, own = result()
            put(region, values)
            news += own
            del result, values
            done += 1
    tell()
    return news
