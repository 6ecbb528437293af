"""One piece of work on a napari worker, which leaves its news for the GUI thread to collect."""

import atexit
import threading
import time
import weakref
from collections.abc import Callable
from typing import Any

from napari.qt import create_worker

from ...base.arrays import Array
from ...base.progress import Cancelled, Monitor, Progress

Work = Callable[[Monitor], Any]

_SECONDS_TO_FIRST_ESTIMATE, _SECONDS_BETWEEN_ESTIMATES = 0.5, 0.4
# Copying estimates for the screen may take at most this share of a run.
_SHARE_FOR_ESTIMATES = 0.05
_started: "weakref.WeakSet[Task]" = weakref.WeakSet()


class Task:
    """Runs ``work(monitor)``. The worker touches no widget, so a dock may vanish at any time."""

    def __init__(self, title: str, work: Work) -> None:
        self._title = title
        self._work: Work | None = work
        self._estimate: Array | None = None
        # A run that is over at once would only be slowed by a layer for its estimate.
        self._next_estimate = time.monotonic() + _SECONDS_TO_FIRST_ESTIMATE
        self._stop, self._ended = threading.Event(), threading.Event()
        self.progress = Progress(0, "Starting")
        self.result: Any = None
        self.error: Exception | None = None
        self.warnings: list[str] = []
        self.finished = False

        self._worker = create_worker(self, _start_thread=False)
        self._worker.warned.connect(self._note)
        self._worker.finished.connect(lambda: setattr(self, "finished", True))
        _started.add(self)
        self._worker.start()

    def __str__(self) -> str:
        # napari shows this when it is asked to close in mid-run.
        return self._title

    def __call__(self) -> None:
        work, self._work = self._work, None
        assert work is not None
        try:
            self.result = work(self._monitor)
        except Exception as error:
            self.error = error
        finally:
            self._ended.set()

    @property
    def cancelled(self) -> bool:
        return self._stop.is_set() or self.aborted

    @property
    def aborted(self) -> bool:
        """Whether napari ended the task, as it does when its window closes."""
        return self._worker.abort_requested

    def cancel(self) -> None:
        self._stop.set()

    def wait(self) -> None:
        # A worker that is still queued will never start once Python exits.
        if self._work is None:
            self._ended.wait()

    def take_estimate(self) -> Array | None:
        estimate, self._estimate = self._estimate, None
        return estimate

    def take_outcome(self) -> tuple[Any, Exception | None]:
        """The result and the error, which are let go of here since napari keeps its workers."""
        outcome = self.result, self.error
        self.result = self.error = self._estimate = None
        return outcome

    def _note(self, warning: tuple[Any, ...]) -> None:
        message, category, *_ = warning
        if category is UserWarning:
            self.warnings.append(str(message))

    def _monitor(self, progress: Progress) -> None:
        if self.cancelled:
            raise Cancelled
        self.progress = Progress(progress.fraction, progress.message)
        start = time.monotonic()
        due = start >= self._next_estimate or not progress.fraction
        if progress.estimate and self._estimate is None and due:
            self._estimate = progress.estimate()
            pause = (time.monotonic() - start) / _SHARE_FOR_ESTIMATES
            self._next_estimate = start + max(_SECONDS_BETWEEN_ESTIMATES, pause)


@atexit.register
def _end_all() -> None:
    """A script that ends in mid-run must not pull Python from under a worker."""
    for task in list(_started):
        task.cancel()
        task.wait()
