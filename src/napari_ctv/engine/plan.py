"""How one channel is restored: decided once on samples, then applied to any frame or tile."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Region
from ..base.chunks import read_now
from ..base.inputs import result_dtype
from ..base.threads import cached
from ..base.values import plain, stated
from ..camera.calibration import Calibration, calibrate, darkest_level
from ..camera.defects import Defects, filled, find_defects
from ..camera.description import Camera, noise_of
from ..camera.illumination import Illumination, find_illumination, middle_of
from ..camera.scan_lines import aligned
from ..methods.base import Method, Problem
from ..optics.fit_state import OpticsFit
from ..physics.model import ForwardModel


class Options(NamedTuple):
    """As given to `deconvolve`. A denoiser that was not asked for by name is optional."""

    boundary: str = "open"
    sigma: float | None = None
    data_range: float | None = None
    denoiser_optional: bool = False
    camera: Camera | None = None


class Survey(NamedTuple):
    """Where a channel's most telling sample lies, in the layout's order, and what it showed."""

    frame: tuple[int, ...] = ()
    region: Region = ()
    line_shift: float = 0.0
    upside_down: bool | None = None
    # The noise that was measured, over that of a camera that was given.
    noise_ratio: float = 1.0


@dataclass(frozen=True)
class Plan:
    """All that a channel's frames and tiles share, but for the ``illumination`` of one frame."""

    model: ForwardModel
    method: Method
    denoiser: str | None = None
    options: Options = field(default_factory=Options)
    optics: OpticsFit | None = None
    channel: int = 0
    skipped: bool = False
    survey: Survey = field(default_factory=Survey)
    calibration: Calibration | None = None
    illumination: Illumination | None = None

    @cached
    def used_model(self) -> ForwardModel:
        return self.method.forward_model(self.model, self.options.boundary)

    def with_optics(self, optics: OpticsFit) -> "Plan":
        same = self.optics and self.optics.microscope == optics.microscope
        model = self.model if same else self.model.with_microscope(optics.microscope)
        return replace(self, optics=optics, model=model)

    def calibrated(self, samples: Sequence[Array]) -> "Plan":
        _, sigma, data_range, _, camera = self.options
        given = sigma, data_range, noise_of(camera) if camera else None
        calibration = self.calibration or calibrate(samples, self.model.psf, *given)
        noisy = calibration is None or calibration.scaled_noise
        return replace(self, calibration=calibration, denoiser=self.denoiser if noisy else None)

    def with_excess_of(self, samples: Sequence[Array]) -> "Plan":
        """After a fit: what was too fine for the plain PSF may be explained by now."""
        if not self.calibration or self.calibration.excess == 1:
            return self
        return replace(self, calibration=None).calibrated(samples)

    def lit_as(self, frame: Any) -> "Plan":
        """With a frame's illumination, which all of its blocks take from one column."""
        if frame.ndim != 3 or not self.calibration or not self.calibration.scaled_noise:
            return self
        hazy = bool(self.optics and self.optics.microscope.has_haze)
        column = read_now(frame[middle_of(frame.shape)])
        light = find_illumination(column, self.calibration, self.model.psf, hazy)
        return replace(self, illumination=light)

    def measured_as(self, earlier: "Plan") -> "Plan":
        """With all that a survey of the same image under the same optics has found."""
        found = ("model", "optics", "survey", "calibration", "illumination")
        return replace(self, **{name: getattr(earlier, name) for name in found})

    def binned(self, factor: int) -> "Plan":
        """For the same recording on larger pixels, which have less noise."""
        own = self.calibration
        quieter = own and replace(own, gain=own.gain / factor**2, noise=own.noise / factor)
        return replace(self, model=self.model.binned(factor), calibration=quieter, denoiser=None)

    def aligned(self, block: Array, places: Sequence[Array | slice]) -> Array:
        """A block from these places of a frame, with the shift between its lines undone."""
        shift = self.survey.line_shift
        return aligned(block, np.r_[places[-2]], shift) if shift else block

    def read(self, frame: Any, region: Region) -> Array:
        return self.aligned(read_now(frame[region]), region)

    def fitted(self) -> dict[str, Any]:
        """What was measured and chosen, as plain values for ``reusing``."""
        chosen = {k: plain(v) for k, v in dataclasses.asdict(self.method).items() if v is not None}
        measured = dataclasses.asdict(self.calibration) if self.calibration else {}
        measured |= self.optics.fitted() if self.optics else {}
        if light := self.illumination:
            measured |= {"flicker": light.flicker, "bleaching": light.bleaching}
        return {"method": self.method.name, **measured, **chosen}

    def reusing(self, fitted: Mapping[str, Any]) -> "Plan":
        """With an earlier run's calibration, and its choices where this method leaves them open."""
        names = [entry.name for entry in dataclasses.fields(Calibration)]
        if not any(name in fitted for name in names):
            return self
        for name in names:
            value = fitted.get(name)
            if not isinstance(value, int | float) or not math.isfinite(value):
                raise ValueError(f"The fixed settings need a number for {name!r}, not {value!r}.")
        calibration = Calibration(**{name: float(fitted[name]) for name in names})
        if (
            min(calibration.level, calibration.data_range, calibration.excess) <= 0
            or min(calibration.gain, calibration.noise) < 0
        ):
            raise ValueError(
                "The fixed settings need a peak above the background, a data_range and an excess "
                "above zero, and no negative gain or noise."
            )
        method = self.method
        if fitted.get("method") == method.name:
            left_open = dataclasses.asdict(method).keys() - stated(method).keys()
            method = replace(method, **{k: fitted[k] for k in left_open if k in fitted})
        plan = replace(self, calibration=calibration, method=method)
        return plan.with_optics(self.optics.reusing(fitted)) if self.optics else plan

    def problem(
        self, block: Array, planes: Array | slice = slice(0, None)
    ) -> tuple[Problem, Defects]:
        """A block on the solvers' scale, not yet denoised. ``planes`` place it in its stack."""
        calibration = self.calibration
        assert calibration is not None
        noise = calibration.scaled_noise
        data = calibration.scaled(block, result_dtype(block) if noise else np.dtype(float))
        defects = find_defects(data, self.model.psf, None if self.options.sigma == 0 else noise)
        if self.illumination:
            self.illumination.of_planes(planes).undo(data)
        observed = defects.observed
        if observed is not None:
            clipped = defects.clipped
            data = filled(data, observed if clipped is None else observed | clipped)
        # The offset is an estimate from samples, so it gives way where the data lie below it.
        offset = (calibration.offset - calibration.background) / calibration.level
        lower_bound = min(offset, darkest_level(data, noise))
        grey = 255 * calibration.level / calibration.data_range
        first = planes.start if isinstance(planes, slice) else int(planes[0])
        model = self.used_model.for_region(block.shape, first if block.ndim == 3 else 0)
        problem = Problem(data, observed, model, noise, lower_bound, grey, calibration.excess > 1)
        return problem, defects
