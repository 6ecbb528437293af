"""Files whose names number them as the planes of one stack, such as ``cell_z003_c1.tif``."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

_COUNTER = re.compile(
    r"(?:(?<![a-zA-Z])|(?<=[a-z])(?=[A-Z]))"
    r"(?i:(?P<Z>z|plane|slice)|(?P<C>c|ch|channel|w)|(?P<T>t|time|frame))[-_ =]?(?P<number>\d+)"
)
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_FEWEST_PLANES = 3


@dataclass(frozen=True)
class Run:
    """``files`` are by their numbers along ``axes``. An axis that the names do not label is "?"."""

    name: str
    axes: str
    files: Mapping[tuple[int, ...], Path]

    @property
    def numbers(self) -> list[list[int]]:
        return [sorted(set(along)) for along in zip(*self.files, strict=True)]

    @property
    def is_whole(self) -> bool:
        planes = self.numbers[-1]
        even = len({b - a for a, b in itertools.pairwise(planes)}) == 1
        return even and all(place in self.files for place in itertools.product(*self.numbers))


def runs_among(files: Iterable[Path]) -> list[Run]:
    """Each run of three or more files that differ only in their counters, by name alone."""
    runs: dict[tuple[Path, str, str, str], dict[tuple[int, ...], Path]] = defaultdict(dict)
    for file in sorted(files):
        found = [(next(a for a in "TCZ" if m[a]), m) for m in _COUNTER.finditer(file.stem)]
        # Of two that look like one axis, the earlier may be a well, such as C03.
        counters = dict(found)
        if "Z" not in counters:
            last = _LAST_NUMBER.search(file.stem)
            counters = {"?": last} if last else {}
        name = file.stem
        for match in sorted(counters.values(), key=lambda match: -match.start()):
            name = name[: match.start()].rstrip("-_ .") + name[match.end() :]
        if axes := "".join(a for a in "TCZ?" if a in counters):
            place = tuple(int(re.sub(r"\D", "", counters[a][0])) for a in axes)
            runs[file.parent, name.strip("-_ ."), axes, file.suffix].setdefault(place, file)
    found_runs = (Run(name, axes, run) for (_, name, axes, _), run in runs.items())
    return [one for one in found_runs if len(one.numbers[-1]) >= _FEWEST_PLANES]
