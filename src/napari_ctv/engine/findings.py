"""What came to light while blocks were restored. It adds up over tiles and frames."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..camera.defects import describe, describe_planes
from .residuals import Residuals


@dataclass(frozen=True)
class Findings:
    """``defects`` counts voxels by kind, and ``failure`` says why a block diverged.

    ``residuals`` are by the channel's number.
    """

    defects: Mapping[str, int] = field(default_factory=dict)
    odd_planes: frozenset[int] = frozenset()
    unsteady_light: str = ""
    failure: str = ""
    residuals: Mapping[int, Residuals] = field(default_factory=dict)

    @staticmethod
    def sum(parts: Iterable["Findings"]) -> "Findings":
        """The first block speaks for the others where findings do not add."""
        total = Findings()
        for part in parts:
            total = Findings(
                Counter(total.defects) + Counter(part.defects),
                total.odd_planes | part.odd_planes,
                total.unsteady_light or part.unsteady_light,
                total.failure or part.failure,
                {**total.residuals, **part.residuals}
                | {
                    n: total.residuals[n] + part.residuals[n]
                    for n in total.residuals
                    if n in part.residuals
                },
            )
        return total

    def warn(self, where: str = "") -> None:
        for sentence in filter(None, [*self.flaws(), self.failure]):
            warnings.warn(where + sentence, stacklevel=2)

    def flaws(self) -> list[str]:
        """A warning for each kind."""
        planes = [describe_planes(self.odd_planes)] if self.odd_planes else []
        return planes + [describe(kind, count) for kind, count in self.defects.items() if count]
