"""What trial runs on a sample decide: the method's parameters, and whether a PSF is upside down."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.progress import Monitor, Steady
from ..denoisers.stabilisation import refiner
from ..methods import RichardsonLucy
from ..methods.base import Problem
from ..methods.cross_validation import CrossValidation
from .plan import Plan

# The share of a PSF's norm by which its mirror image must differ to matter.
_LOPSIDED = 0.15
# The mirror image must predict better by so many standard errors, and miss by this share at most.
_CLEAR, _CLEARLY_LESS = 4, 0.98
_STEPS = 20


def tuned(plan: Plan, sample: Array, planes: Array | slice, monitor: Monitor) -> Plan:
    """A calibrated plan, with each parameter that was left open chosen on a sample."""
    if plan.calibration is None:
        return plan
    problem, told = plan.problem(sample, planes)[0], Steady(monitor)
    if plan.denoiser:
        # The quick denoiser stands in for any other while the method makes its choices.
        optional = plan.options.denoiser_optional
        problem = replace(problem, denoise=refiner("owf", told.pulse), denoiser_optional=optional)
    method = plan.method.tune(problem, told)
    survey = plan.survey
    if survey.upside_down is None:
        survey = survey._replace(
            upside_down=not plan.optics and _is_upside_down(problem, told.pulse)
        )
    denoiser = plan.denoiser if method.denoises() else None
    return replace(plan, method=method, denoiser=denoiser, survey=survey)


def _is_upside_down(sample: Problem, monitor: Monitor) -> bool:
    """A PSF and its mirror image blur alike, but only the right one explains positive light."""
    psf = sample.model.psf
    if psf.ndim != 3 or not sample.noise:
        return False
    # About the peak, or a PSF that is merely off centre would count as lopsided.
    off_centre = int(np.unravel_index(psf.argmax(), psf.shape)[0]) - len(psf) // 2
    mirrored = np.roll(psf[::-1], 2 * off_centre, axis=0)
    if np.linalg.norm(psf - mirrored) < _LOPSIDED * np.linalg.norm(psf):
        return False
    models = sample.model, replace(sample.model, psf=mirrored)
    held_outs = [CrossValidation(replace(sample, model=one)) for one in models]
    if not held_outs[0].sound:
        return False
    given, other = (one.trial(RichardsonLucy(_STEPS), monitor, True) for one in held_outs)
    return bool(
        other.z_score_over(given) > _CLEAR
        and other.errors.mean() < _CLEARLY_LESS * given.errors.mean()
    )
