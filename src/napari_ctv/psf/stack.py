"""One channel's optics for a stack, with what is still to be found from the specimen."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..base.arrays import Array
from ..operators.transfer import Transfer
from . import depths
from .microscope import Microscope

STATED = (
    "sample_index",
    "depth",
    "towards_coverslip",
    "spherical",
    "astigmatism",
    "astigmatism_angle",
)
# No user knows this one, so it is only ever fitted.
FITTED = (*STATED, "apodisation")
CONFIRMED = "The specimen agrees with the optics as given, so the plain PSF was kept."
UNCLEAR = "The specimen says too little about the optics to fit them, so the plain PSF was kept."
NEEDS_DEPTH = "The sample index changes nothing without a depth: give that too."


@dataclass(frozen=True)
class StackOptics:
    """``unknown`` names the fields that a fit may change, and ``finding`` says what it found."""

    microscope: Microscope
    spacing: tuple[float, ...]
    planes: int
    unknown: frozenset[str] = frozenset()
    finding: str = ""
    wants_depth: bool = False

    @cached_property
    def kernel(self) -> Array:
        return depths.middle_kernel(self.microscope, self.spacing, self.planes)

    @cached_property
    def transfer(self) -> Transfer:
        return depths.stack_transfer(self.microscope, self.spacing, self.planes)

    @property
    def aspect(self) -> tuple[float, ...]:
        return tuple(min(self.spacing) / side for side in self.spacing)

    @property
    def notes(self) -> list[str]:
        found = [] if self.finding in ("", CONFIRMED) else [self.finding]
        return found + [NEEDS_DEPTH] * (self.wants_depth and not self.microscope.depth)

    def concluded(self, microscope: Microscope, finding: str) -> "StackOptics":
        result = replace(self, microscope=microscope, unknown=frozenset(), finding=finding)
        if microscope == self.microscope:
            vars(result).update(
                {k: v for k, v in vars(self).items() if k in ("kernel", "transfer")}
            )
        return result

    def found(self, microscope: Microscope) -> "StackOptics":
        return self.concluded(
            microscope, f"Fitted the PSF to the specimen: {_in_words(microscope)}."
        )

    def fitted(self) -> dict[str, Any]:
        """As plain values for `reusing`."""
        values = {name: getattr(self.microscope, name) for name in FITTED}
        values["sample_index"] = self.microscope.glow.sample_index
        return values | ({"optics": self.finding} if self.finding else {})

    def reusing(self, fitted: Mapping[str, Any]) -> "StackOptics":
        """With an earlier run's values for those that are unknown here."""
        if not self.unknown:
            return self
        earlier = {name: fitted[name] for name in self.unknown if name in fitted}
        microscope = replace(self.microscope, **earlier)
        return self.concluded(microscope, str(fitted.get("optics", "")))


def _in_words(microscope: Microscope) -> str:
    parts = []
    if microscope.glow.sample_index != microscope.immersion_index:
        parts += [
            f"sample index {microscope.sample_index:.3g}",
            f"middle plane {microscope.depth:.3g} µm deep",
            f"planes running {'towards' if microscope.towards_coverslip else 'from'} the coverslip",
        ]
    if microscope.spherical:
        parts.append(f"spherical aberration {microscope.spherical:+.0f} nm")
    if microscope.astigmatism:
        parts.append(
            f"astigmatism {microscope.astigmatism:.0f} nm at {microscope.astigmatism_angle:.0f}°"
        )
    if microscope.apodisation:
        parts.append(f"the lens's rim passes {math.exp(-microscope.apodisation):.0%} of its light")
    return ", ".join(parts)
