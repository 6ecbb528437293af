"""Which of two microscopes lets the default method predict a block's hidden voxels better."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..base.progress import Monitor, Progress, silent
from ..methods import CTV, Method
from ..methods.base import Problem
from ..methods.cross_validation import CrossValidation, Trial
from ..optics.microscope import Microscope
from .plan import Plan

_USUAL_TRIALS = 4
# The last steps of the fade fit any PSF to the data, and tell no more.
_FADE_SHARE = 0.75


class Trials:
    """Runs on a column's pixels binned by 2, since haze is coarse."""

    def __init__(self, column: Problem, plain: Microscope, monitor: Monitor) -> None:
        self._column, self._plain, self._monitor = column, plain, monitor
        self._done: dict[Microscope, Trial] = {}

    def z_score(self, candidate: Microscope, other: Microscope) -> float:
        """By how many standard errors it predicts better; 0 where trials cannot tell."""
        # A confocal PSF has no cone of haze, and any penalty then favours the sharpest.
        if not candidate.has_haze or not self._setup:
            return 0.0
        return self._trial(candidate).z_score_over(self._trial(other))

    def error(self, microscope: Microscope) -> float:
        return float(self._trial(microscope).errors.mean())

    @cached_property
    def _setup(self) -> tuple[CrossValidation, Method] | None:
        coarse = self._column.binned(2)
        block = (
            coarse.data
            if coarse.observed is None
            else np.where(coarse.observed, coarse.data, np.nan)
        )
        # Larger pixels have their own noise and flaws, so those are measured afresh.
        plan = Plan(coarse.model.with_microscope(self._plain), CTV(spot_steps=0)).calibrated(
            [block]
        )
        if not plan.calibration or not plan.calibration.scaled_noise:
            return None
        problem = plan.problem(block)[0]
        method, held_out = CTV(spot_steps=0).tune(problem, silent), CrossValidation(problem)
        brief = replace(method, steps=round(_FADE_SHARE * method.most_steps()))
        return (held_out, brief) if held_out.sound else None

    def _trial(self, microscope: Microscope) -> Trial:
        assert self._setup is not None
        if microscope not in self._done:
            held_out, method = self._setup
            # The PSF sets the regulariser, which must be the same for every candidate.
            model = held_out.problem.model.with_microscope(microscope, same_psf=True)
            held_out.problem = replace(held_out.problem, model=model)
            self._done[microscope] = held_out.trial(method, self._tell, to_the_end=True)
        return self._done[microscope]

    def _tell(self, progress: Progress) -> None:
        done = (len(self._done) + progress.fraction) / _USUAL_TRIALS
        self._monitor(Progress(min(done, 1), "testing the optics"))
