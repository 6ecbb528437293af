"""What can be set of the default method."""

from dataclasses import dataclass

from ...base.parameters import parameter
from ...base.values import unstated
from ..base import Method
from . import schedule

# At full sharpness, the regulariser is that for so many times less noise. Bright points are held
# back more by too few steps, so the fade is also drawn out.
_MOST_CAUTION, _MOST_STRETCH = 3.0, 1.6


@dataclass(frozen=True)
class Parameters(Method):
    steps: int | None = parameter(None, 1, 100, "More steps are sharper, and noisier.")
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
    sharpness: float = parameter(
        unstated(0.0), -1, 1, "From smoother (-1) to sharper and noisier (1). 0 is automatic."
    )

    def denoises(self) -> bool:
        return self.passes != 0

    def most_steps(self) -> int:
        return self._fade_steps + (self.spot_steps or 0)

    @property
    def _caution(self) -> float:
        """The regulariser is set as for so many times the noise that there is."""
        return _MOST_CAUTION**-self.sharpness

    @property
    def _stretch(self) -> float:
        return _MOST_STRETCH**self.sharpness

    @property
    def _refinements(self) -> int:
        return max((self.passes or 0) - 1, 0)

    @property
    def _fade_steps(self) -> int:
        plain = max(round(self._stretch * (self.steps or schedule.PLANE_STEPS)), 1)
        return schedule.EDGE_STEPS + self._refinements if self._refinements else plain
