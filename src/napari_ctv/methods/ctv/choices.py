"""What the default method chooses for itself.

Held-out voxels have no say in its own schedule. They judge the prediction and not the scene, so
they reward any pattern that makes up for a PSF that is a little too wide.
"""

from dataclasses import replace

from ...base.progress import Monitor
from ..base import Problem
from ..cross_validation import CrossValidation
from . import schedule
from .parameters import Parameters

# On the paper's images, these gain 1.7 dB over one.
_PASSES_IF_NAMED = 3


def tuned(asked: Parameters, sample: Problem, monitor: Monitor) -> Parameters:
    """The method with each parameter that was left open chosen on a sample."""
    passes = _passes(asked, sample)
    if passes > 1:
        return replace(asked, passes=passes, spot_steps=asked.spot_steps or 0)
    chosen = replace(
        asked,
        steps=asked.steps or schedule.most_steps(sample),
        smoothness=schedule.smoothness_of(sample) if asked.smoothness is None else asked.smoothness,
        evenness=asked.evenness or 0.0,
        passes=passes,
        spot_steps=asked.spot_steps or 0,
    )
    if not asked.evenness or asked.steps or not (held_out := CrossValidation(sample)).sound:
        return chosen
    # The schedule for texture, which only a user picks, has no end of its own.
    fade = replace(chosen, spot_steps=0, sharpness=0)
    return replace(chosen, steps=held_out.trial(fade, monitor).steps)


def _passes(asked: Parameters, sample: Problem) -> int:
    """The denoiser runs only if passes are set, or it was asked for by name."""
    if not sample.denoise:
        return 0
    if sample.denoiser_optional:
        return asked.passes or 0
    # Further passes have their own schedule, which would overrule what was set of this one.
    free = sample.data.ndim == 2 and {asked.steps, asked.smoothness, asked.evenness} == {None}
    return _PASSES_IF_NAMED if free and asked.passes is None else asked.passes or 1
