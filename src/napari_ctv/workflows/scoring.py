"""A method's score where there is no reference."""

import numpy as np

from ..base.progress import Report, part, without_estimate
from ..engine.job import Job
from ..methods.held_out import HeldOut


def held_out_error(job: Job, report: Report) -> float | None:
    """The mean error of a settled job on hidden voxels of each channel's sample, if it is valid."""
    means = []
    channels = list(np.ndindex(job.layout.channel_shape))
    for number, (channel, plan) in enumerate(zip(channels, job.plans, strict=True)):
        if not plan.calibration or not plan.calibration.scaled_noise:
            continue
        # Other voxels than those that chose the stop, which would flatter the method.
        held_out = HeldOut(plan.problem(job.samples(channel)[0].data)[0], salt=1)
        if held_out.sound:
            told = part(report, number / len(channels), (number + 1) / len(channels))
            trial = held_out.trial(plan.method, without_estimate(told), to_the_end=True)
            means.append(held_out.in_noise_variances(trial))
    return float(np.mean(means)) if means and np.isfinite(means).all() else None
