"""Fit a channel's optics on one column of a stack, and keep the result only on clear evidence.

Two tests share the decision. The phase of the detail proposes microscopes, and favours neither
sharp nor wide ones. Cross-validation of the restored column then tests a widefield PSF's cone of
haze, which tells most on specimens with little detail. The thresholds were set on the
tuning draws of benchmarks/optics.py.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..base.arrays import Region
from ..base.progress import Monitor, part
from ..base.regions import around, whole
from ..optics import depths
from ..optics.fit_state import OpticsFit
from ..optics.microscope import Microscope
from .optics_trials import Trials
from .plan import Plan

if TYPE_CHECKING:
    from ..optics.search import Search

_FEWEST_PLANES, _FEWEST_PIXELS, _MOST_PLANES = 8, 32, 128
# In Nyquist pixels.
_COARSEST_SAMPLING = 5
# The column's voxels: a share of the stack's, within these bounds.
_SHARE, _FEWEST_VOXELS, _MOST_VOXELS = 1 / 8, 700_000, 3_500_000
# The z-scores of the phase over the plain model: worth a trial, enough with the
# trial's help, and enough alone.
_HINT, _ENOUGH, _CLEAR = 0.5, 3.0, 4.0
# Neighbouring voxels share a model's error, so a trial's z-score counts for this much.
_TRIAL_WEIGHT = 1 / 3
# A share of the score too small to change a result.
_LEAST_GAIN = 0.003
# The step in which a dimmer rim of the pupil is tried, and the most that is tried.
_APODISATION_STEP, _MOST_APODISATION = 1.5, 3.0
# A softer PSF predicts dim texture a little better, whatever the lens. So it must save this
# share of the error, and the less it saves, the greater its z-score must be.
_LEAST_SAVED, _SURELY_SAVED, _WORTH_ANOTHER_STEP = 0.05, 0.55, 0.2


def fitted_optics(plan: Plan, frame: Any, monitor: Monitor) -> OpticsFit:
    """A surveyed plan's optics, with what is unknown of them found around its sample."""
    from ..optics.search import Search
    from ..optics.skewness import Skewness

    optics, (step, *pixel) = plan.optics, plan.model.spacing
    assert optics is not None
    # Pixels finer than the optics need hold no more evidence, and far coarser ones hold none.
    sampling = max(pixel) / optics.microscope.nyquist[-1]
    binning = max(1, math.floor(1.25 / sampling))
    too_small = len(frame) < _FEWEST_PLANES or min(frame.shape[1:]) < _FEWEST_PIXELS * binning
    if too_small or sampling > _COARSEST_SAMPLING:
        return optics.concluded(optics.microscope, "unclear")
    region = _column(frame.shape, plan.survey.region, binning)
    column = plan.problem(plan.read(frame, region), region[0])[0]
    # The fit serves every method, whatever part of the model each can use.
    column = replace(column, model=plan.model.for_region(column.data.shape)).binned(binning)
    # With no noise, detail is still known only so well.
    variance = np.maximum(column.noise.variance_at(column.data), 1e-8)

    offset = step * (region[0].start + region[0].stop - len(frame)) / 2
    plain, depth = _refocused(optics.microscope, offset), step * len(column.data)
    skewness = Skewness(column.data, variance, plain, column.model.spacing)
    search = Search(skewness, plain, optics.unknown, depth, part(monitor, 0, 0.6))
    trials = Trials(column, plain, part(monitor, 0.6, 1))
    found = search.with_astigmatism(_dimmed(_chosen(search, trials, plain), trials))
    if found == plain:
        outcome = "confirmed" if search.rules_out_aberration(_ENOUGH) else "unclear"
        return optics.concluded(optics.microscope, outcome)
    middle = _refocused(found, -offset) if "depth" in optics.unknown else optics.microscope
    return optics.concluded(replace(found, depth=middle.depth), "fitted")


def _chosen(search: "Search", trials: Trials, plain: Microscope) -> Microscope:
    """The candidate with the highest score among those that the evidence bears out."""
    least = search.score(plain).value + _LEAST_GAIN * abs(search.score(plain).value)
    hinted = [
        one
        for one in search.candidates()
        if search.score(one).value > least and search.z_score(one) > _HINT
    ]
    if clear := [one for one in hinted if search.z_score(one) > _CLEAR]:
        return clear[0]
    # The best, and the one that keeps most of the aperture, which passes where the others fail.
    mildest = sorted(hinted, key=lambda one: abs(depths.aberration_rate(one)))[:1]
    for candidate in dict.fromkeys([*hinted[:1], *mildest]):
        if search.z_score(candidate) + _TRIAL_WEIGHT * trials.z_score(candidate, plain) > _ENOUGH:
            return candidate
    return plain


def _dimmed(microscope: Microscope, trials: Trials) -> Microscope:
    """With a dimmer rim as long as that predicts clearly better. Real lenses lose light there."""
    if microscope.depth and (microscope.sample_index or math.inf) < microscope.na:
        # The medium keeps light from the rim already, and a dimmer one would mend other errors.
        return microscope
    while microscope.apodisation < _MOST_APODISATION:
        dimmer = replace(microscope, apodisation=microscope.apodisation + _APODISATION_STEP)
        z_score = trials.z_score(dimmer, microscope)
        saved = 1 - trials.error(dimmer) / trials.error(microscope) if z_score > _CLEAR else 0
        if saved < _LEAST_SAVED or z_score * saved < _SURELY_SAVED:
            break
        microscope = dimmer
        if saved < _WORTH_ANOTHER_STEP:
            break
    return microscope


def _column(shape: tuple[int, ...], sample: Region, binning: int) -> Region:
    """As many planes as may be, and a square of pixels, around the sample's middle."""
    planes = min(shape[0], _MOST_PLANES)
    area = binning**2 * min(max(_SHARE * math.prod(shape), _FEWEST_VOXELS), _MOST_VOXELS) / planes
    narrow = min(round(math.sqrt(area)), *shape[1:])
    sides = [min(n, round(area / narrow)) for n in shape[1:]]
    sides = [
        2 * binning * scipy.fft.prev_fast_len(max(side // (2 * binning), 1), real=True)
        for side in sides
    ]
    return around(sample, (planes, *sides), whole(shape))


def _refocused(microscope: Microscope, offset: float) -> Microscope:
    """With its middle so many µm later in the stack."""
    if not microscope.depth or not offset:
        return microscope
    change = offset * depths.depth_per_stage(microscope) * (-1) ** microscope.towards_coverslip
    return replace(microscope, depth=round(max(microscope.depth + change, 0.01), 2))
