"""The ``napari-ctv`` command."""

import contextlib
import io
import signal
import sys
import threading
from collections.abc import Iterator, Sequence

# These add their commands to the app.
from . import batches, comparing, making_psfs, microscopes  # noqa: F401
from .app import app
from .display import complain

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 if all went well, 1 if not, or 2 on a mistyped option."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _terminate_as_interrupt():
            app(arguments, prog_name="napari-ctv")
    except (ValueError, OSError) as error:
        complain(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        complain("Error: Memory ran out: close other programs, or give a smaller --tile.")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)


@contextlib.contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """Clean up after the SIGTERM of a queueing system as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
