"""How one channel is restored: settled once on samples, then applied to any frame or tile."""

import dataclasses
import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.arrays import Array, Region
from ..base.chunks import read_now
from ..base.inputs import result_dtype
from ..base.progress import Progress, Report, Steady, part
from ..camera.calibration import Calibration, calibrate, darkest_level
from ..camera.defects import Defects, filled, find_defects
from ..camera.illumination import Illumination, find_illumination, middle_of
from ..camera.noise import Noise
from ..camera.scan_lines import describe_shift
from ..denoisers import DENOISERS
from ..denoisers.stabilisation import denoise_frame
from ..methods import loop
from ..methods.base import Method, Problem
from ..methods.history import History
from ..operators.transfer import Transfer
from ..psf.stack import StackOptics
from .direction import UPSIDE_DOWN, is_upside_down
from .findings import Findings
from .residuals import residuals_of


@dataclass(frozen=True)
class Restored(loop.Ending):
    """One restored block, in the input's units."""

    denoised: Array | None = None
    history: dict[str, list[float]] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)


@dataclass(frozen=True)
class Plan:
    """Everything that a channel's frames and tiles share. ``calibration`` comes with settling.

    ``first_plane`` and ``illumination`` belong to one block of a stack, and come with `located`.
    ``margin`` replaces that of the optics, in a tile whose far haze a guide settles.
    """

    psf: Array
    aspect: tuple[float, ...]
    boundary: str
    method: Method
    denoiser: str | None
    sigma: float | None
    data_range: float | None
    denoiser_optional: bool = False
    calibration: Calibration | None = None
    optics: StackOptics | None = None
    line_shift: float = 0.0
    upside_down: bool = False
    first_plane: int = 0
    margin: tuple[int, ...] = ()
    illumination: Illumination | None = None
    skipped: bool = False
    channel: int = 0
    _lights: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @property
    def transfer(self) -> Transfer | None:
        """The blur of every depth, where the method and the boundary can use it."""
        if self.optics and self.boundary == "open" and self.method.layered_arrays:
            transfer = self.optics.transfer.from_plane(self.first_plane)
            return replace(transfer, margin=self.margin) if self.margin else transfer
        return None

    def with_optics(self, optics: StackOptics) -> "Plan":
        boundary = self.method.boundary(optics.kernel, self.boundary)
        return replace(self, optics=optics, psf=optics.kernel, boundary=boundary)

    def located(self, frame: Any, planes: Array) -> "Plan":
        """For a block of these planes. All blocks of a frame measure its light in one place."""
        if self.psf.ndim != 3:
            return self
        found = None
        if self.calibration and self.calibration.scaled_noise:
            hazy = bool(self.optics and self.optics.microscope.is_widefield)
            column = read_now(frame[middle_of(frame.shape)])
            # The survey and every tile ask about the same column.
            key = zlib.crc32(column.tobytes() + self.psf.tobytes()), self.calibration
            if (known := self._lights.get("last", (None, None)))[0] != key:
                known = self._lights["last"] = (
                    key,
                    find_illumination(column, self.calibration, self.psf, hazy),
                )
            found = known[1]
        return replace(self, illumination=found).at_planes(planes)

    def at_planes(self, planes: Array) -> "Plan":
        """For some planes of the whole frame in which the plan is located."""
        light = self.illumination
        light = light and replace(light, gains=light.gains[planes])
        return replace(self, first_plane=int(planes[0]), illumination=light)

    def calibrated(self, samples: Sequence[Array]) -> "Plan":
        calibration = self.calibration or calibrate(samples, self.psf, self.sigma, self.data_range)
        noisy = calibration is None or calibration.scaled_noise
        return replace(self, calibration=calibration, denoiser=self.denoiser if noisy else None)

    def settled(self, samples: Sequence[Array], report: Report) -> "Plan":
        """With the noise measured on all samples, and the method's choices made on the first."""
        plan = self.calibrated(samples)
        if plan.calibration is None:
            return plan
        problem, told = plan.problem(samples[0])[0], Steady(report)
        if plan.denoiser:
            # The quick denoiser stands in for any other while the method makes its choices.
            denoise = partial(_denoise, "owf", told.pulse)
            problem = replace(problem, denoise=denoise, denoiser_optional=self.denoiser_optional)
        method = self.method.settle(problem, told)
        if not self.optics:
            plan = replace(plan, upside_down=is_upside_down(problem, told.pulse))
        return replace(plan, method=method, denoiser=plan.denoiser if method.denoises() else None)

    def notes(self) -> list[str]:
        """On what settling found of the channel as a whole."""
        found = self.optics.notes if self.optics else [UPSIDE_DOWN] * self.upside_down
        return found + [describe_shift(self.line_shift)] * bool(self.line_shift)

    def fitted(self) -> dict[str, Any]:
        """What was settled, as plain values for ``reusing``."""
        chosen = {k: v for k, v in dataclasses.asdict(self.method).items() if v is not None}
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
            left_open = [k for k, v in dataclasses.asdict(method).items() if v is None]
            method = replace(method, **{k: fitted[k] for k in left_open if k in fitted})
        plan = replace(self, calibration=calibration, method=method)
        return plan.with_optics(self.optics.reusing(fitted)) if self.optics else plan

    def problem(self, block: Array) -> tuple[Problem, Defects]:
        """A block on the solvers' scale, not yet denoised."""
        calibration = self.calibration
        assert calibration is not None
        noise = calibration.scaled_noise
        data = calibration.scaled(block, result_dtype(block) if noise else np.dtype(float))
        defects = find_defects(data, self.psf, None if self.sigma == 0 else noise)
        if self.illumination:
            self.illumination.undo(data)
        observed = defects.observed
        if observed is not None:
            clipped = defects.clipped
            data = filled(data, observed if clipped is None else observed | clipped)
        # The offset is an estimate from samples, so it gives way where the data lie below it.
        offset = (calibration.offset - calibration.background) / calibration.level
        darkest = min(offset, darkest_level(data, noise))
        grey = 255 * calibration.level / calibration.data_range
        problem = Problem(
            data,
            observed,
            self.psf,
            self.boundary,
            self.aspect,
            noise,
            darkest,
            grey,
            correlated=calibration.excess > 1,
            transfer=self.transfer,
        )
        return problem, defects

    def restore(
        self,
        block: Array,
        wanted: Region,
        report: Report,
        *,
        record: bool = False,
        reference: Array | None = None,
        predict: bool = False,
        correction: Callable[[Array], Array] | None = None,
    ) -> Restored:
        """Restore a block and return its ``wanted`` part; ``record`` keeps the history.

        ``correction`` gives what to add to the whole block's result, in the input's units.
        """
        if self.skipped:
            same = block[wanted].astype(result_dtype(block))
            return Restored(
                same, 0, "Nothing to do: it is transmitted light.", prediction=same, denoised=same
            )
        finite = np.isfinite(block)
        if not finite.any() or (block == (value := block.flat[finite.argmax()]))[finite].all():
            level = (
                value if finite.any() else self.calibration.background if self.calibration else 0
            )
            flat = np.full(block[wanted].shape, level, result_dtype(block))
            missing = Defects(missing=~finite).counts(wanted)
            return Restored(
                flat,
                0,
                "Nothing to do: the image is constant.",
                denoised=flat,
                findings=Findings(missing),
            )
        del finite
        # Samples can be constant where this block is not.
        plan = self if self.calibration else self.settled([block], report)
        calibration = plan.calibration
        assert calibration is not None
        problem, defects = plan.problem(block)
        report = steady = Steady(report)
        if plan.denoiser:
            denoising, report = part(report, 0, 0.4, "Denoising"), part(report, 0.4, 1)
            denoised = denoise_frame(problem.data, problem.noise, plan.denoiser, denoising)
            denoise = partial(_denoise, plan.denoiser, steady.pulse)
            problem = replace(problem, denoised=denoised, denoise=denoise)

        def in_input_units(image: Array) -> Array:
            result = calibration.unscaled(image[wanted].astype(problem.data.dtype, copy=False))
            if defects.clipped is not None:
                np.maximum(result, block[wanted], out=result, where=defects.clipped[wanted])
            if defects.blank is not None:
                np.copyto(result, block[wanted], where=defects.blank[wanted])
            return result.astype(result_dtype(block), copy=False)

        def show(progress: Progress) -> None:
            estimate = progress.estimate
            report(replace(progress, estimate=estimate and (lambda: in_input_units(estimate()))))

        scaled = None if reference is None else calibration.scaled(reference, np.dtype(float))
        peak = self.data_range and self.data_range / calibration.level
        history = History(problem, calibration.level, scaled, peak) if record else None
        ending = loop.run(plan.method, problem, show, history, predict=True)
        residuals = {}
        if ending.prediction is not None:
            masks = (
                None if one is None else one[wanted] for one in (problem.observed, defects.clipped)
            )
            first = plan.first_plane + (wanted[0].start if block.ndim == 3 else 0)
            pair = problem.data[wanted], ending.prediction[wanted]
            residuals[plan.channel] = residuals_of(
                *pair, next(masks), next(masks), problem.noise, first
            )
        if correction and not ending.failed:
            image = (
                ending.image + correction(calibration.unscaled(ending.image)) / calibration.level
            )
            ending = replace(ending, image=np.maximum(image, problem.darkest, out=image))
        ending = ending if predict else replace(ending, prediction=None)
        if ending.prediction is not None and plan.illumination:
            ending = replace(ending, prediction=plan.illumination.applied(ending.prediction))
        return Restored(
            in_input_units(ending.image),
            ending.steps,
            ending.stop_reason,
            ending.failed,
            None if ending.prediction is None else in_input_units(ending.prediction),
            None if problem.denoised is None else in_input_units(problem.denoised),
            history.curves if history else {},
            Findings(
                defects.counts(wanted),
                frozenset(plan.first_plane + z for z in defects.planes_in(wanted)),
                plan.illumination.describe() if plan.illumination else "",
                ending.stop_reason if ending.failed else "",
                residuals,
            ),
        )


def _denoise(name: str, report: Report, image: Array, noise: Noise, sharpened: bool) -> Array:
    factor = DENOISERS[name].caution ** 2 if sharpened else 1.0
    return denoise_frame(image, noise.amplified(factor), name, report)
