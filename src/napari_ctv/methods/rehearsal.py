"""Where to stop after a denoiser: the whole run is rehearsed on a scene that is known.

A denoised image has no noise left to stop at, and held-out voxels are blind to what the PSF damps.
So the default method's result stands in for the truth. It is recorded anew with the raw
recording's noise, denoised and deconvolved, for as long as that comes closer to it.
"""

import math
from dataclasses import replace

import numpy as np

from ..base.progress import Monitor, part
from . import loop
from .base import Method, Problem, Step
from .ctv.method import CTV

# The stand-in has less detail than the scene, and so its best step comes early. The run goes on
# until the error has grown again by this factor.
_PAST_THE_BEST = 1.02
_STEPS_BETWEEN_LOOKS = 10


def steps_worth_taking(method: Method, sample: Problem, monitor: Monitor) -> int:
    """Of the method's most steps, on a sample that has a denoiser."""
    denoise, noise = sample.denoise, sample.noise
    assert denoise is not None
    # A sample may be cut from a larger frame, and a seam would pass for fine detail.
    sample = replace(sample, model=replace(sample.model, boundary="open"), denoiser_optional=False)
    sample = replace(sample, denoised=denoise(sample.data, noise, False))
    scene = loop.run(CTV().tune(sample, monitor), sample, part(monitor, 0, 0.2)).image
    light = sample.model.simulate(scene)
    grain = np.random.default_rng(0).standard_normal(light.shape)
    data = (light + np.sqrt(noise.variance_at(light)) * grain).astype(sample.data.dtype)
    least = math.inf

    def judge(k: int, step: Step) -> str | None:
        nonlocal least
        if not k or k % _STEPS_BETWEEN_LOOKS:
            return None
        error = float(np.mean((step.estimate() - scene) ** 2))
        least = min(least, error)
        return "Past the best step." if error > _PAST_THE_BEST * least else None

    again = replace(sample, data=data, denoised=denoise(data, noise, False))
    return max(loop.run(method, again, part(monitor, 0.2, 1), judge=judge).steps, 1)
