"""What the shell shows: bars on a terminal, plain lines in a pipe, and tables."""

import contextlib
import datetime
import re
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ..base.findings import merged
from ..base.progress import Monitor, Progress
from ..batch import Outcome

_SECONDS_BETWEEN_LINES = 10
_MOST_WARNINGS = 5
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


def _plain(text: object) -> str:
    # A name may hold escape codes. Nothing here goes through rich's markup either.
    return _CONTROL.sub("?", str(text))


def say(text: str) -> None:
    """Print a line."""
    print(_plain(text), flush=True)


def complain(text: str) -> None:
    """Print a line on standard error."""
    print(_plain(text), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_display() -> Iterator[Monitor]:
    """A monitor that shows how far the work is, and the time left."""
    if not sys.stderr.isatty():
        yield _Lines()
        return
    from rich import progress
    from rich.console import Console
    from rich.table import Column

    columns = [
        progress.BarColumn(24),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn(
            "left  {task.description}", markup=False, table_column=Column(ratio=1, no_wrap=True)
        ),
    ]
    with progress.Progress(
        *columns,
        console=Console(stderr=True, markup=False, highlight=False, emoji=False),
        transient=True,
        expand=True,
        redirect_stdout=sys.stdout.isatty(),
        speed_estimate_period=3600,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda now: bar.update(task, completed=now.fraction, description=_plain(now.message))


class _Lines:
    """A line now and then, for a log."""

    def __init__(self) -> None:
        self.last = time.monotonic()
        # The pace is taken from the first line on, since a first run begins by compiling.
        self.first: tuple[float, float] | None = None

    def __call__(self, progress: Progress) -> None:
        now = time.monotonic()
        if now - self.last < _SECONDS_BETWEEN_LINES or progress.fraction <= 0:
            return
        self.last = now
        self.first = start, before = self.first or (now, progress.fraction)
        clock = ""
        if progress.fraction > before:
            left = (now - start) * (1 - progress.fraction) / (progress.fraction - before)
            clock = f"{datetime.timedelta(seconds=round(max(0, left)))} left  "
        complain(f"{progress.fraction:4.0%}  {clock}{progress.message}")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table. In a pipe no row is wrapped, so that it can be searched."""
    cells = [[_plain(cell) for cell in row] for row in (header, *rows)]
    if not sys.stdout.isatty():
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        for row in cells:
            say("  ".join(map(str.ljust, row, widths)).rstrip())
        return
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    drawn = Table(*(Column(name, overflow="fold") for name in header), box=box.SIMPLE_HEAD)
    for row in cells[1:]:
        drawn.add_row(*map(Text, row))
    Console().print(drawn)


@contextlib.contextmanager
def note_display() -> Iterator[Callable[[Iterable[str]], None]]:
    """A function that prints a result's notes, with the warnings that were raised on the way.

    Most warnings repeat a note, but what a single tile finds comes only as a warning.
    """
    told: list[str] = []

    def tell(notes: Iterable[str]) -> None:
        notes = list(notes)
        raised = dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning)
        caught.clear()
        further = [text for text in raised if text not in notes]
        # The PSF's notes are the same for every file.
        for note in merged(note for note in notes if note not in told) + further[:_MOST_WARNINGS]:
            say(f"  {note}")
        if len(further) > _MOST_WARNINGS:
            say(f"  And {len(further) - _MOST_WARNINGS} more such warnings.")
        told[:] = [note for note in notes if note not in raised] or told

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield tell


class BatchLog:
    """Tells of each outcome as it comes, and sums them up."""

    def __init__(self, tell: Callable[[Iterable[str]], None]) -> None:
        self.outcomes: list[Outcome] = []
        self._tell = tell

    def __call__(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        if outcome.status == "failed":
            complain(f"{outcome.source.name}: failed. {outcome.message}")
        elif outcome.status == "done":
            say(f"{outcome.source.name}: saved as {outcome.output}. {outcome.message}".rstrip())
        self._tell(outcome.notes)

    def caution(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            complain(sentence)

    def summarise(self) -> None:
        """Print the table of all outcomes, and their counts."""
        say("")
        table(["Input", "Status", "Seconds", "Verdict", "Result"], map(_row, self.outcomes))
        counts = Counter(outcome.status for outcome in self.outcomes)
        say(", ".join(f"{count} {status}" for status, count in counts.items()) + ".")


def _row(outcome: Outcome) -> list[str]:
    made = outcome.output and outcome.status in ("done", "kept")
    return [
        outcome.source.name,
        outcome.status,
        f"{outcome.seconds:.1f}" if outcome.status == "done" else "",
        outcome.verdict or "",
        outcome.output.name if outcome.output and made else outcome.message,
    ]
