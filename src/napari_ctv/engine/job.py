"""The caller's arguments, checked and turned into one plan for each channel."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import denoisers, methods
from ..base.boundaries import BOUNDARIES
from ..base.inputs import checked_image
from ..base.layout import Layout
from ..base.metadata import for_each_channel
from ..base.progress import Report, Steady
from ..base.values import choice, number
from ..denoisers import checked_denoiser
from ..operators.extent import likely_aspect
from ..psf.adapting import Adapted, adapted, voxel_sides
from ..psf.preparation import looks_raw
from .optics_fit import fitted_optics
from .plan import Plan
from .sampling import Sample, samples_of, with_lines_aligned


@dataclass(frozen=True)
class Job:
    """An image with a plan for each channel; the plans are not settled yet."""

    image: Any
    psf: Adapted
    method: methods.Method
    plans: list[Plan]
    boundary: str
    warnings: list[str]

    @property
    def layout(self) -> Layout:
        return self.psf.layout

    def samples(self, channel: tuple[int, ...]) -> list[Sample]:
        if self.plans[self.layout.channel_of(channel)].skipped:
            return []
        samples = samples_of(self.layout.ordered(self.image)[channel], self.plans[0].aspect)
        return samples if self.plans[0].sigma == 0 else with_lines_aligned(samples)

    def surveyed(self, channel: tuple[int, ...], samples: list[Sample], report: Report) -> Plan:
        """A channel's plan with what is the same for every method: noise, optics and light."""
        plan = self.plans[self.layout.channel_of(channel)].calibrated([one.data for one in samples])
        frame, region = (
            self.layout.ordered(self.image)[channel + samples[0].frame],
            samples[0].region,
        )
        planes = np.arange(frame.shape[0])
        plan = replace(plan, line_shift=samples[0].line_shift).located(frame, planes)
        if plan.calibration and plan.optics and plan.optics.unknown:
            plan = plan.with_optics(fitted_optics(plan, frame, region, Steady(report)))
        return plan.at_planes(planes[region[0]])


def checked_job(
    image: Any,
    psf: Any,
    method: Any,
    *,
    denoiser: str | None = "auto",
    sigma: float | None = None,
    boundary: str = "open",
    data_range: float | None = None,
    reuse: Any = None,
    **geometry: Any,
) -> Job:
    """Refuse whatever is wrong with the arguments of `deconvolve`, without reading the image."""
    if image is psf:
        raise ValueError("The image and the PSF are the same array: give a PSF of its own.")
    image, method = checked_image(image), methods.resolve(method)
    sigma = number("sigma", sigma, zero=True)
    data_range = number("data_range", data_range)
    boundary, denoiser = choice("boundary", boundary, BOUNDARIES), checked_denoiser(denoiser)
    psf = adapted(image, psf, **geometry)
    kernels = psf.kernels
    sides = voxel_sides(psf.layout, psf.spacing, "spacing")
    aspect = tuple(min(sides) / side for side in sides) if sides else likely_aspect(kernels[0])
    optional = denoiser == "auto"
    if optional:
        denoiser = method.plane_denoiser if len(aspect) == 2 else None
    elif denoiser is not None:
        denoisers.load(denoiser)
    plans = [
        Plan(
            kernel,
            aspect,
            method.boundary(kernel, boundary),
            method,
            denoiser,
            sigma,
            data_range,
            optional,
            optics=optics,
            skipped=bool(skip),
        )
        for kernel, optics, skip in itertools.zip_longest(kernels, psf.optics, psf.skipped)
    ]
    plans = [replace(plan, channel=number) for number, plan in enumerate(plans)]
    if reuse is not None:
        entries = _fitted_entries(reuse, [plan.skipped for plan in plans])
        plans = [plan.reusing(entry) for plan, entry in zip(plans, entries, strict=True)]
    distinct = {id(kernel): kernel for kernel in kernels if not psf.optics}.values()
    warnings = list({raw for kernel in distinct if (raw := looks_raw(kernel))})
    return Job(image, psf, method, plans, boundary, warnings)


def _fitted_entries(reuse: Any, skipped: list[bool]) -> Sequence[Mapping[str, Any]]:
    reuse = getattr(reuse, "settings", reuse)
    if isinstance(reuse, Mapping):
        reuse = reuse.get("fitted")
    if not isinstance(reuse, list | tuple) or not all(isinstance(one, Mapping) for one in reuse):
        raise ValueError("reuse must be an earlier result, its settings, or their 'fitted' list.")
    reuse = for_each_channel(reuse, skipped)
    if len(reuse) != (channels := len(skipped)):
        raise ValueError(
            f"The fixed settings are for {len(reuse)} channel(s) and the image has {channels}: "
            "settle them on an image with the same channels."
        )
    return reuse
