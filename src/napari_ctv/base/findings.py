"""What the user is told about an image or a result, as data that reads as a sentence."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

from .wording import Code, Severity

__all__ = ["Code", "Finding", "Severity", "doubts", "merged", "of_channels", "ranked"]


class Finding(str):
    """A ``code`` with its ``values``, worded as `Code` says. Programs act on those, not the words.

    It is a string because the public ``notes`` and ``findings`` are. ``channel`` names one of
    several, and ``part`` says that only so much of the image was looked at.
    """

    code: Code
    severity: Severity
    channel: str
    part: str
    values: dict[str, Any]

    def __new__(
        cls,
        code: Code,
        severity: Severity | None = None,
        channel: str = "",
        part: str = "",
        /,
        **values: Any,
    ) -> Self:
        places = filter(None, (part and f"In {part}", channel))
        self = super().__new__(cls, ": ".join([*places, code.words(**values)]))
        self.code, self.severity = code, code.value.severity if severity is None else severity
        self.channel, self.part, self.values = channel, part, values
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.code, self.severity, self.channel, self.part), self.values

    def placed(self, channel: str = "", part: str = "") -> "Finding":
        where = channel or self.channel, part or self.part
        return Finding(self.code, self.severity, *where, **self.values)


def of_channels(each: Sequence[Iterable[Finding]], names: Sequence[str] = ()) -> list[Finding]:
    """Every channel's findings in one list. They name their channel if there are several."""
    names = names or [f"Channel {number + 1}" for number in range(len(each))]
    pairs = zip(each, names, strict=True)
    return [one.placed(name if each[1:] else "") for own, name in pairs for one in own]


def merged(sentences: Iterable[str]) -> list[str]:
    """Each sentence once. A finding that channels share word for word names them all."""
    alike: dict[str, list[Finding]] = {}
    for one in filter(None, sentences):
        if isinstance(one, Finding) and one.channel:
            bare = Finding(one.code, one.severity, "", one.part, **one.values)
            alike.setdefault(bare, []).append(one)
        else:
            alike.setdefault(one, [])
    return [
        own[0].placed(", ".join(dict.fromkeys(one.channel for one in own))) if own else words
        for words, own in alike.items()
    ]


def ranked(findings: Iterable[Finding]) -> list[Finding]:
    """Those that bear on a verdict, each once, and the gravest first."""
    telling = (one for one in dict.fromkeys(findings) if one.severity > Severity.NOTE)
    return sorted(telling, key=lambda one: -one.severity)


def doubts(sentences: Iterable[str]) -> list[Finding]:
    """The findings that keep a result from being good."""
    return [one for one in sentences if isinstance(one, Finding) and one.severity >= Severity.DOUBT]
