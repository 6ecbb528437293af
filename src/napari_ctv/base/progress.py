"""How long work reports on itself, and how it is cancelled."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from .arrays import Array

Item = TypeVar("Item")


class Cancelled(Exception):
    """Raise this in a ``progress`` callback to end the work."""


@dataclass(frozen=True)
class Progress:
    """One report to a ``progress`` callback.

    Attributes
    ----------
    fraction
        How much of the work is done, from 0 to 1.
    message
        What is being done, in a few words.
    estimate
        Where there is one, a function that returns a copy of the result so far.
        Call it inside the callback only.
    """

    fraction: float
    message: str
    estimate: Callable[[], Array] | None = None


# A ``progress`` callback.
Monitor = Callable[[Progress], None]


def silent(progress: Progress) -> None:
    """The monitor of a caller who is not listening."""


def part(monitor: Monitor, start: float, end: float, label: str = "") -> Monitor:
    """A monitor for the part of the work that lies between two fractions of the whole."""

    def forward(progress: Progress) -> None:
        message = f"{label}: {progress.message}" if label else progress.message
        fraction = start + (end - start) * progress.fraction
        monitor(replace(progress, fraction=fraction, message=message))

    return forward


def shares(
    monitor: Monitor, items: Collection[Item], label: str = ""
) -> Iterator[tuple[Item, Monitor]]:
    """Each item, with a monitor for its equal part of the work."""
    for number, item in enumerate(items):
        yield item, part(monitor, number / len(items), (number + 1) / len(items), label)


def without_estimate(monitor: Monitor) -> Monitor:
    """A monitor for work on a sample, whose estimates are not the result."""
    return lambda progress: monitor(replace(progress, estimate=None))


class Steady:
    """A monitor that never goes back, and can pass on signs of life from work of unknown length."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor, self._fraction = monitor, 0.0

    def __call__(self, progress: Progress) -> None:
        self._fraction = max(self._fraction, progress.fraction)
        self._monitor(replace(progress, fraction=self._fraction))

    def pulse(self, progress: Progress) -> None:
        self(Progress(0, progress.message))
