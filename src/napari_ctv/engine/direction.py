"""Whether a PSF that was given runs the other way along z than the stack does."""

from dataclasses import replace

import numpy as np

from ..base.notes import Doubt
from ..base.progress import Report
from ..methods import RichardsonLucy
from ..methods.base import Problem
from ..methods.held_out import HeldOut

UPSIDE_DOWN = Doubt(
    "The PSF fits this stack better upside down, but was used as given: if their planes run in "
    "opposite directions, flip it along Z."
)

# The share of a PSF's norm by which its mirror image must differ to matter.
_LOPSIDED = 0.15
# The mirror image must predict better by so many standard errors, and miss by this share at most.
_CLEAR, _CLEARLY_LESS = 4, 0.98
_STEPS = 20


def is_upside_down(sample: Problem, report: Report) -> bool:
    """A PSF and its mirror image blur alike, but only the right one explains positive light."""
    psf = sample.psf
    if psf.ndim != 3 or not sample.noise:
        return False
    # About the peak, or a PSF that is merely off centre would count as lopsided.
    off_centre = int(np.unravel_index(psf.argmax(), psf.shape)[0]) - len(psf) // 2
    mirrored = np.roll(psf[::-1], 2 * off_centre, axis=0)
    if np.linalg.norm(psf - mirrored) < _LOPSIDED * np.linalg.norm(psf):
        return False
    held_outs = [HeldOut(replace(sample, psf=one)) for one in (psf, mirrored)]
    if not held_outs[0].sound:
        return False
    given, other = (one.trial(RichardsonLucy(_STEPS), report, True) for one in held_outs)
    return bool(
        other.lead_over(given) > _CLEAR
        and other.errors.mean() < _CLEARLY_LESS * given.errors.mean()
    )
