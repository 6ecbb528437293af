"""How long work reports on itself, and how it is cancelled."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .arrays import Array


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


Report = Callable[[Progress], None]


def silent(progress: Progress) -> None:
    """The report of a caller who is not listening."""


def part(report: Report, start: float, end: float, label: str = "") -> Report:
    """A report for the part of the work that lies between two fractions of the whole."""

    def forward(progress: Progress) -> None:
        message = f"{label}: {progress.message}" if label else progress.message
        fraction = start + (end - start) * progress.fraction
        report(replace(progress, fraction=fraction, message=message))

    return forward


def without_estimate(report: Report) -> Report:
    """A report for work on a sample, whose estimates are not the result."""
    return lambda progress: report(replace(progress, estimate=None))


class Steady:
    """A report that never goes back, and can carry signs of life from work of unknown length."""

    def __init__(self, report: Report) -> None:
        self._report, self._fraction = report, 0.0

    def __call__(self, progress: Progress) -> None:
        self._fraction = max(self._fraction, progress.fraction)
        self._report(replace(progress, fraction=self._fraction))

    def pulse(self, progress: Progress) -> None:
        self(Progress(0, progress.message))
