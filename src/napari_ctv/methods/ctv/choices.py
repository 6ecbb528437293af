"""What the default method chooses for itself, one decision in each function.

The thresholds were set by trial on the specimens of benchmarks/scenes.py. After moving one, run
planes.py, and table2.py for those of the denoiser.
"""

from dataclasses import replace

from ...base import threads
from ...base.progress import Monitor, part, silent
from ..base import Problem
from ..cross_validation import CrossValidation, Trial
from . import schedule
from .parameters import Parameters
from .specimen import Specimen, measure

# Where held-out voxels cannot judge: a plane's smoothness, the share of the fade, and the steps
# that set the light of spots right.
_UNTRIED_SMOOTHNESS, _UNTRIED_SHARE, _UNTRIED_SPOT_STEPS = 0.3, 0.73, 5
# Gaussian texture has a kurtosis of 3, and sparse detail has tens. Schedules for texture ring
# around lone bright objects, which prediction does not notice, so they are not tried there.
_EVEN_KURTOSIS, _TEXTURED_KURTOSIS, _SPARSE_KURTOSIS = 4, 15, 30
_PASSES_ON_TEXTURE = 3
# Fibres begin at this smoothness. Points go on sharpening after prediction ceases to notice.
_SPOTTY_SMOOTHNESS, _MOST_SPOT_TRIALS, _SPOTS_GO_ON = 0.2, 120, 1.5
# As a z-score, how much better the denoiser's refinement must predict. Unasked, it needs a
# clear lead. Asked for, it may trail under Gaussian noise, where prediction underrates it.
_Z_UNASKED, _Z_ON_SHOT_NOISE, _Z_ON_GAUSSIAN_NOISE = 1.5, 0.0, -3.5


def tuned(asked: Parameters, sample: Problem, monitor: Monitor) -> Parameters:
    """The method with each parameter that was left open chosen on a sample."""
    fewest = 0 if sample.denoiser_optional else 1
    passes = max(asked.passes or 0, fewest) if sample.denoise else 0
    if asked.spot_steps is None and (asked.steps or passes > 1):
        asked = replace(asked, spot_steps=0)
    if None not in (asked.steps, asked.smoothness, asked.evenness, asked.passes) or passes > 1:
        return replace(asked, passes=passes)
    specimen = measure(sample)
    faded = _fade(replace(asked, spot_steps=0), passes, sample, specimen, monitor)
    if asked.spot_steps is not None:
        return replace(faded, spot_steps=asked.spot_steps)
    return _with_spot_steps(faded, sample, specimen, part(monitor, 1, 1))


def _fade(
    asked: Parameters, passes: int, sample: Problem, specimen: Specimen, monitor: Monitor
) -> Parameters:
    """The schedule, and where it stops."""
    planned = _planned(replace(asked, passes=passes), sample, specimen)
    if sample.data.ndim == 3:
        return planned if asked.steps else _stopped_in_stack(planned, sample, monitor)
    held_out = CrossValidation(sample)
    if not sample.noise or not held_out.sound:
        return _untried(asked, planned, sample)
    chosen, trial = _best(_candidates(asked, planned, specimen), held_out, asked, monitor)
    chosen = replace(chosen, passes=passes)
    if asked.passes is None and (passes or specimen.kurtosis < _TEXTURED_KURTOSIS):
        return _refined_if_better(chosen, trial, held_out, monitor)
    return chosen


def _planned(asked: Parameters, sample: Problem, specimen: Specimen) -> Parameters:
    """What the noise and the specimen's detail suggest, before any trial."""
    longest = schedule.most_steps(sample)
    return replace(
        asked,
        steps=asked.steps or round(longest * (_UNTRIED_SHARE if sample.correlated else 1)),
        smoothness=specimen.smoothness if asked.smoothness is None else asked.smoothness,
        evenness=asked.evenness or 0.0,
    )


def _stopped_in_stack(planned: Parameters, sample: Problem, monitor: Monitor) -> Parameters:
    """Stopped early, if held-out voxels show that the last steps only fit the noise."""
    # Late steps mostly move a widefield stack's haze, which prediction hardly sees.
    if sample.model.haze_axis is not None or not sample.noise:
        return planned
    held_out = CrossValidation(sample)
    if not held_out.sound:
        return planned
    return replace(planned, steps=held_out.trial(planned, monitor).steps)


def _with_spot_steps(
    faded: Parameters, sample: Problem, specimen: Specimen, monitor: Monitor
) -> Parameters:
    """On a field of points, as many more steps as held-out voxels support."""
    spotty = specimen.kurtosis >= _TEXTURED_KURTOSIS and specimen.smoothness < _SPOTTY_SMOOTHNESS
    if not spotty or not sample.noise or (faded.passes or 0) > 1:
        return faded
    held_out, fade = CrossValidation(sample), faded.most_steps()
    if not held_out.sound:
        return replace(faded, spot_steps=_UNTRIED_SPOT_STEPS)
    tried = replace(faded, spot_steps=_MOST_SPOT_TRIALS, passes=0)
    supported = max(held_out.trial(tried, monitor, since=fade).steps - fade, 0)
    return replace(faded, spot_steps=int(_SPOTS_GO_ON * supported))


def _untried(asked: Parameters, planned: Parameters, sample: Problem) -> Parameters:
    """A cautious plan for a plane. One with next to no noise follows the whole fade."""
    longest = schedule.most_steps(sample)
    steps = round(_UNTRIED_SHARE * longest) if longest == schedule.PLANE_STEPS else longest
    smoothness = _UNTRIED_SMOOTHNESS if asked.smoothness is None else asked.smoothness
    return replace(planned, steps=asked.steps or steps, smoothness=smoothness)


def _candidates(asked: Parameters, planned: Parameters, specimen: Specimen) -> list[Parameters]:
    """The schedules worth a trial, from the most likely to the least."""
    planned = replace(planned, passes=0)
    if asked.smoothness is not None:
        return [planned]
    levels = sorted((1.0, 0.75, 0.5, 0.25, 0.0), key=lambda level: abs(level - specimen.smoothness))
    candidates = [replace(planned, smoothness=level) for level in levels[:3]]
    if asked.evenness is None and specimen.kurtosis < _SPARSE_KURTOSIS:
        place = 0 if specimen.kurtosis < _EVEN_KURTOSIS else len(candidates)
        candidates.insert(place, replace(planned, evenness=1.0))
    return candidates


def _best(
    candidates: list[Parameters], held_out: CrossValidation, asked: Parameters, monitor: Monitor
) -> tuple[Parameters, Trial]:
    """The likeliest schedule that predicts as well as any, stopped where it first does so."""
    count = len(candidates)
    done: dict[int, Trial] = {}

    def run(start: int, stop: int) -> None:
        for i in range(start, stop):
            # The calling thread takes the first share, and speaks for all.
            told = silent if start else part(monitor, i / stop, (i + 1) / stop)
            done[i] = held_out.trial(candidates[i], told, bool(asked.steps))

    threads.split(run, count, work=count * schedule.PLANE_STEPS * held_out.problem.data.size)
    trials = [done[i] for i in range(count)]
    best = Trial.first_as_good(trials)
    return replace(candidates[trials.index(best)], steps=best.steps), best


def _refined_if_better(
    chosen: Parameters, trial: Trial, held_out: CrossValidation, monitor: Monitor
) -> Parameters:
    """With the denoiser refining a plane's result, if that predicts well enough."""
    sample = held_out.problem
    if not sample.denoise or sample.data.ndim != 2:
        return chosen
    needed = _Z_ON_SHOT_NOISE if sample.noise.gain else _Z_ON_GAUSSIAN_NOISE
    needed = _Z_UNASKED if sample.denoiser_optional else needed
    # The denoiser sees the hidden voxels' stand-ins only, so they can still judge it.
    textured = replace(chosen, passes=_PASSES_ON_TEXTURE)
    refined = held_out.denoised(trial).trial(textured, part(monitor, 1, 1), to_the_end=True)
    return textured if refined.z_score_over(trial) > needed else chosen
