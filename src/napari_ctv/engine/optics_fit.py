"""Fit a channel's optics on one column of a stack, and keep the result only on clear evidence.

Two tests share the decision. The phase of the detail proposes microscopes, and favours neither
sharp nor wide ones. Restoring the column and predicting hidden voxels then tests a widefield PSF's
cone of haze, which tells most on specimens with little detail. The thresholds were set on the
tuning draws of benchmarks/optics.py.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from ..base.arrays import Array, Region
from ..base.chunks import read_now
from ..base.progress import Report, part
from ..camera.scan_lines import aligned
from ..psf import depths
from ..psf.microscope import Microscope
from ..psf.stack import CONFIRMED, UNCLEAR, StackOptics
from .optics_trials import Trials
from .plan import Plan

if TYPE_CHECKING:
    from ..psf.fitting import Search

_FEWEST_PLANES, _FEWEST_PIXELS, _MOST_PLANES = 8, 32, 128
# In Nyquist pixels.
_COARSEST_SAMPLING = 5
# The column's voxels: a share of the stack's, within these bounds.
_SHARE, _FEWEST_VOXELS, _MOST_VOXELS = 1 / 8, 700_000, 3_500_000
# Leads of the phase over the plain model, in standard errors: worth a trial, enough with the
# trial's help, and enough alone.
_HINT, _ENOUGH, _CLEAR = 0.5, 3.0, 4.0
# Neighbouring voxels share a model's error, so a trial's lead counts for this much.
_TRIAL_WEIGHT = 1 / 3
# A share of the score too small to change a result.
_LEAST_GAIN = 0.003
# The step in which a dimmer rim of the pupil is tried, and the most that is tried.
_APODISATION_STEP, _MOST_APODISATION = 1.5, 3.0
# A softer PSF predicts dim texture a little better, whatever the lens. So it must save this
# share of the error, and the less it saves, the greater its lead must be.
_LEAST_SAVED, _SURELY_SAVED, _WORTH_ANOTHER_STEP = 0.05, 0.55, 0.2


def fitted_optics(plan: Plan, frame: Any, sample: Region, report: Report) -> StackOptics:
    """The optics of a plan that is located in a frame, with the unknown found around a sample."""
    from ..psf.fitting import Search
    from ..psf.sharpness import Sharpness

    optics = plan.optics
    assert optics is not None
    # Pixels finer than the optics need hold no more evidence, and far coarser ones hold none.
    finest = optics.microscope.finest
    sampling = max(optics.spacing[1:]) / (finest.wavelength / (4 * finest.na))
    binning = max(1, math.floor(1.25 / sampling))
    too_small = len(frame) < _FEWEST_PLANES or min(frame.shape[1:]) < _FEWEST_PIXELS * binning
    if too_small or sampling > _COARSEST_SAMPLING:
        return optics.concluded(optics.microscope, UNCLEAR)
    region = _column(frame.shape, sample, binning)
    planes, step = np.arange(len(frame))[region[0]], optics.spacing[0]
    column = aligned(read_now(frame[region]), np.r_[region[1]], plan.line_shift)
    problem = plan.at_planes(planes).problem(column)[0]
    block = _binned(problem.data, binning)
    spacing = (step, *(binning * side for side in optics.spacing[1:]))
    # With no noise, detail is still known only so well.
    variance = np.maximum(problem.noise.variance_at(block) / binning**2, 1e-8)
    observed = None if problem.observed is None else _binned(problem.observed, 2 * binning) == 1

    offset = step * float(planes.mean() - (len(frame) - 1) / 2)
    plain = _refocused(optics.microscope, offset)
    sharpness = Sharpness(block, variance, plain, spacing)
    search = Search(sharpness, plain, optics.unknown, step * len(planes), part(report, 0, 0.6))
    trials = Trials(_binned(block, 2), observed, plain, spacing, part(report, 0.6, 1))
    found = search.with_astigmatism(_dimmed(_chosen(search, trials, plain), trials))
    if found == plain:
        finding = CONFIRMED if search.rules_out_aberration(_ENOUGH) else UNCLEAR
        return optics.concluded(optics.microscope, finding)
    middle = _refocused(found, -offset) if "depth" in optics.unknown else optics.microscope
    return optics.found(replace(found, depth=middle.depth))


def _chosen(search: "Search", trials: Trials, plain: Microscope) -> Microscope:
    """The candidate with the highest score among those that the evidence bears out."""
    least = search.score(plain).value + _LEAST_GAIN * abs(search.score(plain).value)
    hinted = [
        one
        for one in search.candidates()
        if search.score(one).value > least and search.lead(one) > _HINT
    ]
    if clear := [one for one in hinted if search.lead(one) > _CLEAR]:
        return clear[0]
    # The best, and the one that keeps most of the aperture, which passes where the others fail.
    mildest = sorted(hinted, key=lambda one: abs(depths.aberration_rate(one)))[:1]
    for candidate in dict.fromkeys([*hinted[:1], *mildest]):
        if search.lead(candidate) + _TRIAL_WEIGHT * trials.lead(candidate, plain) > _ENOUGH:
            return candidate
    return plain


def _dimmed(microscope: Microscope, trials: Trials) -> Microscope:
    """With a dimmer rim as long as that predicts clearly better. Real lenses lose light there."""
    if microscope.depth and (microscope.sample_index or math.inf) < microscope.na:
        # The medium keeps light from the rim already, and a dimmer one would mend other errors.
        return microscope
    while microscope.apodisation < _MOST_APODISATION:
        dimmer = replace(microscope, apodisation=microscope.apodisation + _APODISATION_STEP)
        lead = trials.lead(dimmer, microscope)
        saved = 1 - trials.error(dimmer) / trials.error(microscope) if lead > _CLEAR else 0
        if saved < _LEAST_SAVED or lead * saved < _SURELY_SAVED:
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
    starts = (
        max(min((span.start + span.stop - side) // 2, n - side), 0)
        for span, side, n in zip(sample, (planes, *sides), shape, strict=True)
    )
    return tuple(
        slice(start, start + side) for start, side in zip(starts, (planes, *sides), strict=True)
    )


def _binned(block: Array, factor: int) -> Array:
    planes, height, width = block.shape
    squares = block.reshape(planes, height // factor, factor, width // factor, factor)
    return squares.mean(axis=(2, 4), dtype="f4")


def _refocused(microscope: Microscope, offset: float) -> Microscope:
    """With its middle so many µm later in the stack."""
    if not microscope.depth or not offset:
        return microscope
    change = offset * depths.depth_per_stage(microscope) * (-1) ** microscope.towards_coverslip
    return replace(microscope, depth=round(max(microscope.depth + change, 0.01), 2))
