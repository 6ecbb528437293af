"""Resolution before and after, from two halves of the recorded photons.

A restored image has no noise floor, and its penalty makes edges of its own. So each half is
restored alone, and only detail that both arrive at counts. Two halves may still arrive at the
same invention, so finer detail than the recording's own must also show in the raw other half.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Array
from ...base.chunks import read_now
from ...base.progress import Report, part, without_estimate
from ...camera.defects import filled, find_defects
from ...measures.resolution import Resolution, resolution
from .views import COMPUTED, Channel, around, channels_of

if TYPE_CHECKING:
    from ..deconvolution import Restoration

_MOST_EXCESS = 2


@dataclass(frozen=True)
class Sharpening:
    """One channel's `Resolution`, each for half of its photons."""

    channel: str
    before: Resolution
    after: Resolution


def sharpenings(result: "Restoration", report: Report) -> list[Sharpening]:
    channels, told = list(channels_of(result)), without_estimate(report)
    return [
        _measured(result, one, part(told, n / len(channels), (n + 1) / len(channels), "Resolution"))
        for n, one in enumerate(channels)
    ]


def _measured(result: "Restoration", channel: Channel, report: Report) -> Sharpening:
    calibration, sides = channel.plan.calibration, channel.sides
    if sides is None or not {"Y", "X"} <= set(result._run.layout.blurred):
        raise ValueError("Resolution is measured on planes of Y and X: give their voxel size.")
    if not calibration or not calibration.scaled_noise or calibration.excess > _MOST_EXCESS:
        raise ValueError("Resolution cannot be measured: the image has no independent noise.")
    region = around(result._run.sample, channel.spans, COMPUTED[len(sides)])
    plan = channel.plan.located(channel.frame, np.r_[region[0]])
    data, noise = (
        calibration.scaled(read_now(channel.frame[region]), np.dtype("f4")),
        calibration.scaled_noise,
    )
    # Both halves would share a camera's faults.
    if (observed := find_defects(data, plan.psf, noise).observed) is not None:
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
    plan, whole = replace(plan, calibration=noisier), tuple(slice(0, n) for n in data.shape)
    restored = [
        plan.restore(half, whole, part(report, n / 2, (n + 1) / 2)).image
        for n, half in enumerate(halves)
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
