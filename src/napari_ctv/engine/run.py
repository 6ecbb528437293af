"""What a report needs of a run, beyond its result."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.arrays import Region
from ..base.layout import Layout
from ..methods import RichardsonLucy
from .findings import Findings
from .plan import Plan
from .residuals import Residuals
from .tiles import restore_alone

_CLOSE_STEPS = 60


@dataclass(frozen=True)
class Run:
    """``frame`` and ``sample`` locate a telling block in the layout's order.

    ``region`` is the part of the ``image`` that was restored.
    """

    image: Any
    layout: Layout
    plans: list[Plan]
    region: Region
    frame: tuple[int, ...]
    sample: Region
    findings: Findings
    name: str
    channel_names: list[str]
    _closest: dict[int, Residuals | None] = field(default_factory=dict)

    def closest_fit(self, channel: int) -> Residuals | None:
        """What Richardson-Lucy, which has no penalty, leaves unexplained of a channel's sample."""
        if channel not in self._closest:
            own = np.unravel_index(channel, self.layout.channel_shape)
            frame = self.layout.ordered(self.image)[*own, *self.frame[len(own) :]]
            plan = replace(self.plans[channel], method=RichardsonLucy(_CLOSE_STEPS), denoiser=None)
            restored = restore_alone(plan, frame, self.sample)
            self._closest[channel] = restored.findings.residuals.get(channel)
        return self._closest[channel]
