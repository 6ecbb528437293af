"""Decide each channel's plan on a few samples: its noise, light and optics, then its method."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Region
from ..base.progress import Monitor, Progress, Steady, part, shares, without_estimate
from ..base.regions import whole
from ..camera.scan_lines import line_shift
from .job import Job
from .optics_fit import fitted_optics
from .plan import Plan, Survey
from .sampling import samples_of
from .tuning import tuned


def surveyed(job: Job, region: Region, monitor: Monitor, tune: bool = True) -> list[Plan]:
    """The plans, decided for the channels within a region. Untuned ones serve for any method."""
    plans, channels = list(job.plans), list(np.ndindex(job.layout.channel_shape))
    spans = [region[axis] for axis in job.layout.channel_axes]
    for channel, told in shares(without_estimate(monitor), channels):
        if all(span.start <= at < span.stop for at, span in zip(channel, spans, strict=True)):
            told(Progress(0, "noise"))
            plans[job.layout.channel_of(channel)] = _of_channel(job, channel, told, tune)
    if not any(plan.survey.region for plan in plans):
        raise ValueError("Every voxel looked at is NaN or infinite: nothing is left to restore.")
    return plans


def _of_channel(job: Job, channel: tuple[int, ...], monitor: Monitor, tune: bool) -> Plan:
    layout, source = job.layout, job.layout.ordered(job.image)
    plan = job.plans[layout.channel_of(channel)]
    if plan.skipped:
        first = channel + (0,) * (len(layout.looped_shape) - len(channel))
        return replace(
            plan, survey=Survey(first, whole(tuple(min(n, 8) for n in layout.frame_shape)))
        )
    if not (samples := samples_of(source[channel], plan.model.aspect)):
        return plan
    index, region, data = channel + samples[0].frame, samples[0].region, samples[0].data
    shift = line_shift(data, region[-2].start) if region[1:] and plan.options.sigma != 0 else 0
    plan = replace(plan, survey=Survey(index, region, shift))
    blocks = [plan.aligned(one.data, one.region) for one in samples]
    plan = plan.calibrated(blocks).lit_as(source[index])
    split = 0.9 if plan.calibration and plan.optics and plan.optics.unknown else 0
    if split:
        plan = plan.with_optics(fitted_optics(plan, source[index], Steady(part(monitor, 0, split))))
    return tuned(plan, blocks[0], region[0], part(monitor, split, 1)) if tune else plan
