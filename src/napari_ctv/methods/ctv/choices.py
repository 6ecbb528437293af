"""What the default method chooses for itself.

Held-out voxels have no say. They judge the prediction and not the scene, so they reward any
pattern that makes up for a PSF that is a little too wide.
"""

from dataclasses import replace

from ..base import Problem
from . import schedule
from .parameters import Parameters


def tuned(asked: Parameters, sample: Problem) -> Parameters:
    """The method with each parameter that was left open chosen on a sample."""
    fewest = 0 if sample.denoiser_optional else 1
    passes = max(asked.passes or 0, fewest) if sample.denoise else 0
    if passes > 1:
        return replace(asked, passes=passes, spot_steps=asked.spot_steps or 0)
    return replace(
        asked,
        steps=asked.steps or schedule.most_steps(sample),
        smoothness=schedule.smoothness_of(sample) if asked.smoothness is None else asked.smoothness,
        evenness=asked.evenness or 0.0,
        passes=passes,
        spot_steps=asked.spot_steps or 0,
    )
