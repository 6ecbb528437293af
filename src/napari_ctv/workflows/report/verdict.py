"""From a run's evidence to findings and a verdict.

The thresholds were set on seeds 0 and 1 of benchmarks/verdicts.py, which measures others.
"""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.notes import Doubt
from ...engine.plan import Plan
from ...engine.residuals import Residuals
from ...engine.run import Run
from ...operators.extent import core_widths
from ...psf.measures import UNDERSAMPLED
from ...psf.stack import UNCLEAR

if TYPE_CHECKING:
    from ..deconvolution import Restoration

VERDICTS = ("good", "doubtful", "poor")
_GOOD, _DOUBTFUL, _POOR = range(3)

# Pairs of the residual over the noise at 4 pixels, and its share of the image's contrast. Both must
# be passed: bright images show harmless misfits, and dim ones hide grave ones.
_MISFITS = {_DOUBTFUL: ((1.4, 0.01), (1.13, 0.05)), _POOR: ((3, 0.08), (1.4, 0.3))}
# The residuals that a penalty may cause, and one that is as good as noise.
_SMOOTHED, _FITS = (1.3, 3), 1.15
# A plane's residual against the noise, and against that of the typical plane.
_ODD_PLANE = 3
_EXCESS = 2
# Shares of the bright voxels that are saturated, and of all voxels that are left out.
_CLIPPED, _UNSEEN = {_DOUBTFUL: 0.015, _POOR: 0.25}, 0.15
_LEAST_SIGNAL = 1.5
# In standard deviations of the PSF's core along z.
_THINNEST_STACK = 4
# An end plane with this share of the richest plane's contrast cuts through the specimen.
_CUT = 0.6

Finding = tuple[int, str]


class Judgement(NamedTuple):
    verdict: str
    findings: list[str]


def judged(result: "Restoration") -> Judgement:
    run = result._run
    found = [(_DOUBTFUL, str(note)) for note in result.notes if isinstance(note, Doubt)]
    if result.failed:
        # A method that noticed in time leaves a result that can be judged like any other.
        grade = _DOUBTFUL if run.findings.residuals else _POOR
        found.append((grade, f"{result.stop_reason} Use the default method, or a denoiser."))
    for number, residuals in sorted(run.findings.residuals.items()):
        plan, name = run.plans[number], f"{run.channel_names[number]}: " * (len(run.plans) > 1)
        for look in (partial(_fit, run), _light, _depth):
            found += [(grade, name + text) for grade, text in look(plan, residuals)]
    for note in result.notes:
        if note.startswith(UNDERSAMPLED) and not isinstance(note, Doubt):
            found.append((_GOOD, note))
    grade = max((grade for grade, _ in found), default=_GOOD)
    if grade == _GOOD:
        found.insert(0, (_GOOD, _all_is_well(result)))
    found.sort(key=lambda finding: -finding[0])
    sentences = ((Doubt if grade else str)(text) for grade, text in found)
    return Judgement(VERDICTS[grade], list(dict.fromkeys(sentences)))


def _all_is_well(result: "Restoration") -> str:
    if not any(one.noise.any() for one in result._run.findings.residuals.values()):
        return "No fault was found, though with no noise there is nothing to test the fit against."
    return "Blurred again, the result matches the recording about as closely as its noise allows."


def _fit(run: Run, plan: Plan, residuals: Residuals) -> Iterator[Finding]:
    """Whether the PSF explains the recording."""
    if not residuals.noise.any():
        return
    size, share = residuals.by_scale[2], residuals.unexplained
    grades = [g for g, pairs in _MISFITS.items() if any(size > a and share > b for a, b in pairs)]
    excess = plan.calibration.excess if plan.calibration else 1
    check = "Check the PSF or the optics, the voxel size, and that the image is raw."
    if grades and _penalty_is_the_cause(run, plan, size):
        advice = "If fine detail matters, compare it with Richardson-Lucy."
        yield _GOOD, f"The PSF fits, but the result is smoother than its noise requires. {advice}"
    elif grades:
        misfit = f"{size:.1f} times the noise, or {share:.0%} of its contrast"
        yield max(grades), f"Blurred again, the result misses the recording by {misfit}. {check}"
    elif excess > _EXCESS:
        yield _DOUBTFUL, f"The recording has finer detail than this PSF lets through. {check}"
    planes = np.nan_to_num(residuals.by_plane)
    odd = np.flatnonzero(planes > _ODD_PLANE * max(np.median(planes), 1))
    if odd.size:
        listed = ", ".join(map(str, odd[:6])) + (" and more" if odd[6:].size else "")
        advice = "Look there for movement or a flash before you measure."
        yield _DOUBTFUL, f"The result fits some planes badly: {listed} (from 0). {advice}"
    if plan.optics and plan.optics.finding == UNCLEAR:
        yield _GOOD, f"{UNCLEAR} If you know the sample's index and depth, give them."


def _penalty_is_the_cause(run: Run, plan: Plan, size: float) -> bool:
    """Only a stack can tell: with no penalty, a plane fits even a PSF that is far too wide."""
    if plan.psf.ndim < 3 or not _SMOOTHED[0] < size < _SMOOTHED[1]:
        return False
    closest = run.closest_fit(plan.channel)
    return closest is not None and bool(closest.by_scale[2:].max() < _FITS)


def _light(plan: Plan, residuals: Residuals) -> Iterator[Finding]:
    """Whether there was too much light, too little, or none."""
    clipped = residuals.clipped / max(residuals.bright, residuals.clipped, 1)
    if clipped:
        grade = max((g for g, least in _CLIPPED.items() if clipped > least), default=_GOOD)
        advice = "Do not measure brightness there, and record with less light."
        yield grade, f"{clipped:.1%} of the bright voxels are saturated. {advice}"
    unseen = (residuals.unseen - residuals.clipped) / residuals.voxels
    if unseen > _UNSEEN / 100:
        grade = _DOUBTFUL if unseen > _UNSEEN else _GOOD
        yield grade, f"{unseen:.1%} of the voxels are flawed or blank. Do not measure there."
    noise = plan.calibration.scaled_noise if plan.calibration else None
    if noise and noise.deviation(1) * _LEAST_SIGNAL > 1:
        advice = "Trust only large structures, and record with more light."
        yield _DOUBTFUL, f"Even the brightest parts hardly stand out from the noise. {advice}"


def _depth(plan: Plan, residuals: Residuals) -> Iterator[Finding]:
    """Whether the planes of a stack rest on enough others."""
    if plan.psf.ndim < 3 or len(plan.psf) == 1:
        return
    signal, focus = np.trim_zeros(residuals.signal), core_widths(plan.psf)[0]
    if len(signal) < _THINNEST_STACK * focus:
        advice = "Record more planes above and below the specimen."
        yield (
            _DOUBTFUL,
            f"The stack is hardly deeper than the focus, so depth is uncertain. {advice}",
        )
    elif ends := [
        n for n, at in (("first", 0), ("last", -1)) if signal[at] > _CUT**2 * signal.max()
    ]:
        planes = f"{' and '.join(ends)} {max(round(2 * focus), 2)} planes"
        yield _GOOD, f"The specimen goes on past the stack, so trust the {planes} less."
