"""Which of two microscopes lets the default method predict a block's hidden voxels better."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.progress import Progress, Report, silent
from ..methods import CTV, Method
from ..methods.held_out import HeldOut, Trial
from ..psf.microscope import Microscope
from ..psf.stack import StackOptics
from .plan import Plan

_USUAL_TRIALS = 4
# The last steps of the fade fit any PSF to the data, and tell no more.
_FADE_SHARE = 0.75


class Trials:
    """Runs on a block whose pixels are binned by 2 from ``spacing``: haze is coarse."""

    def __init__(
        self,
        block: Array,
        observed: Array | None,
        plain: Microscope,
        spacing: tuple[float, ...],
        report: Report,
    ) -> None:
        self._optics = StackOptics(plain, (spacing[0], 2 * spacing[1], 2 * spacing[2]), len(block))
        self._block = block if observed is None else np.where(observed, block, np.nan)
        self._report = report
        self._done: dict[Microscope, Trial] = {}

    def lead(self, candidate: Microscope, other: Microscope) -> float:
        """In standard errors; 0 where trials cannot tell."""
        # A confocal PSF has no cone of haze, and any penalty then favours the sharpest.
        if not candidate.is_widefield or not self._setup:
            return 0.0
        return self._trial(candidate).lead_over(self._trial(other))

    def error(self, microscope: Microscope) -> float:
        return float(self._trial(microscope).errors.mean())

    @cached_property
    def _setup(self) -> tuple[HeldOut, Method] | None:
        optics = self._optics
        plan = Plan(
            optics.kernel, optics.aspect, "open", CTV(spot_steps=0), None, None, None, optics=optics
        )
        plan = plan.settled([self._block], silent)
        if not plan.calibration or not plan.calibration.scaled_noise:
            return None
        held_out = HeldOut(plan.problem(self._block)[0])
        assert isinstance(plan.method, CTV)
        brief = replace(plan.method, steps=round(_FADE_SHARE * plan.method.most_steps()))
        return (held_out, brief) if held_out.sound else None

    def _trial(self, microscope: Microscope) -> Trial:
        assert self._setup is not None
        if microscope not in self._done:
            held_out, method = self._setup
            transfer = self._optics.concluded(microscope, "").transfer
            held_out.problem = replace(held_out.problem, transfer=transfer)
            self._done[microscope] = held_out.trial(method, self._tell, to_the_end=True)
        return self._done[microscope]

    def _tell(self, progress: Progress) -> None:
        done = (len(self._done) + progress.fraction) / _USUAL_TRIALS
        self._report(Progress(min(done, 1), "testing the optics"))
