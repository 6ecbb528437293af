"""Sentences for the user, of which some cast doubt on a result."""


class Doubt(str):
    """A note that keeps a result from being called good. It says what to do, too."""


def prefixed(prefix: str, note: str) -> str:
    """A note with words before it, and as doubtful as it was."""
    return type(note)(prefix + note)
