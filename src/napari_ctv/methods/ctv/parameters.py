"""What can be set of the default method."""

from dataclasses import dataclass

from ...base.parameters import parameter
from ..base import Method
from . import schedule


@dataclass(frozen=True)
class Parameters(Method):
    steps: int | None = parameter(
        None, 1, 100, "More steps fade the penalty further: sharper, and noisier."
    )
    smoothness: float | None = parameter(
        None, 0, 1, "0 suits points and fibres; 1 suits soft, filled specimens."
    )
    evenness: float | None = parameter(
        None, 0, 1, "0 follows edges and brightness; 1 suits texture that fills the field."
    )
    passes: int | None = parameter(
        None,
        0,
        10,
        "How often the denoiser runs. From 2 on, pure TV takes the place of the schedule that "
        "the other parameters set, and the denoiser also refines its result.",
    )
    spot_steps: int | None = parameter(
        None, 0, 1000, "Richardson-Lucy steps after the fade, on spots alone: they gather points."
    )

    def denoises(self) -> bool:
        return self.passes != 0

    def most_steps(self) -> int:
        return self._fade_steps + (self.spot_steps or 0)

    @property
    def _refinements(self) -> int:
        return max((self.passes or 0) - 1, 0)

    @property
    def _fade_steps(self) -> int:
        plain = self.steps or schedule.PLANE_STEPS
        return schedule.EDGE_STEPS + self._refinements if self._refinements else plain
