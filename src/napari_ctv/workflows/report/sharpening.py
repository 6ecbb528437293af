"""Resolution before and after, from two halves of the recorded photons.

A restored image has no noise floor, and its penalty makes edges of its own. So each half is
restored alone, and only detail that both arrive at counts. Two halves may still arrive at the
same invention, so finer detail than the recording's own must also show in the raw other half.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...base.progress import Monitor, shares, without_estimate
from ...base.regions import around
from ...camera.defects import filled, find_defects
from ...engine.blocks import restore_block
from ...engine.run import Run
from ...measures.resolution import Resolution, resolution
from .views import COMPUTED, Channel, channels_of

_MOST_EXCESS = 2


@dataclass(frozen=True)
class Sharpening:
    """One channel's `Resolution`, each for half of its photons."""

    channel: str
    before: Resolution
    after: Resolution


def sharpenings(run: Run, monitor: Monitor) -> list[Sharpening]:
    channels = shares(without_estimate(monitor), list(channels_of(run)), "Resolution")
    return [_measured(run, one, told) for one, told in channels]


def _measured(run: Run, channel: Channel, monitor: Monitor) -> Sharpening:
    plan = channel.frame.plan
    calibration, sides = plan.calibration, plan.model.spacing
    if not sides or not {"Y", "X"} <= set(run.layout.blurred):
        raise ValueError("Resolution is measured on planes of Y and X: give their voxel size.")
    if not calibration or not calibration.scaled_noise or calibration.excess > _MOST_EXCESS:
        raise ValueError("Resolution cannot be measured: the image has no independent noise.")
    region = around(run.job.leading.survey.region, COMPUTED[len(sides)], channel.spans)
    data = calibration.scaled(plan.read(channel.frame.pixels, region), np.dtype("f4"))
    noise = calibration.scaled_noise
    # Both halves would share a camera's faults.
    if (observed := find_defects(data, plan.model.psf, noise).observed) is not None:
        data = filled(data, observed)
    # With noise like its own added to one copy and taken from the other, the copies' errors are
    # independent, and each is as noisy as half the photons would be.
    variance = noise.variance + noise.gain * data
    apart = np.sqrt(variance.clip(0)) * np.random.default_rng(0).standard_normal(data.shape, "f4")
    # Too little of it would leave the copies a share of the same noise, which passes for detail.
    surplus = float(np.clip(_finest_power(data) / _finest_power(apart), 1, _MOST_EXCESS))
    apart *= surplus**0.5
    halves = [calibration.unscaled(data + sign * apart) for sign in (1, -1)]
    noisier = replace(calibration, gain=2 * calibration.gain, noise=2**0.5 * calibration.noise)
    plan = replace(plan, calibration=noisier)
    restored = [
        restore_block(plan, one, region[0], told).image for one, told in shares(monitor, halves)
    ]
    before, after = (resolution(*pair, spacing=sides) for pair in (halves, restored))
    confirmed = resolution(restored[0], halves[1], spacing=sides)
    borne_out = {
        name: max(getattr(after, name), min(getattr(confirmed, name), getattr(before, name)))
        for name in after.curves
    }
    after = replace(after, **borne_out)
    return Sharpening(channel.name, before, after)


def _finest_power(image: Array) -> float:
    """Of the finest detail along each axis of a plane."""
    return sum(float(np.mean(np.diff(image, 6, axis) ** 2)) for axis in (-2, -1))
