"""One PSF for the whole image, on a grid where blur and Laplacian are both diagonal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import scipy

from ..base import threads
from ..base.arrays import Array, Shape
from ..base.threads import cached
from ..operators import extent, fourier
from ..optics.microscope import Microscope
from .model import ForwardModel, NormalSolver, Rho

if TYPE_CHECKING:
    from ..operators.convolution import Convolution


def grid_boundary(psf: Array, boundary: str) -> str:
    """The boundary that a grid uses. Cosines cannot reflect a lopsided PSF, so it stays open."""
    return "open" if boundary == "reflect" and not extent.is_symmetric(psf) else boundary


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftInvariant(ForwardModel):
    """The image fills the scene's leading corner.

    A periodic image is its own scene, and so is a reflecting one, with cosines for a basis. An
    open image gets an unobserved margin after each axis, which wraps around to precede it too.
    """

    @classmethod
    def of(cls, model: ForwardModel, **changes: Any) -> "ShiftInvariant":
        """Any model's blur, as it is at the middle depth."""
        return cls(**{one.name: getattr(model, one.name) for one in fields(cls)} | changes)

    @cached
    def scene_shape(self) -> Shape:
        if grid_boundary(self.psf, self.boundary) != "open":
            return self.shape
        return fourier.fast_shape(np.add(self.shape, extent.margins(self.psf, self.shape)).tolist())

    @cached
    def is_periodic(self) -> bool:
        return grid_boundary(self.psf, self.boundary) != "reflect"

    @property
    def wraps(self) -> tuple[bool, bool]:
        return self.is_periodic, self.is_periodic

    @cached
    def haze_axis(self) -> int | None:
        return extent.haze_axis(self.psf)

    @cached
    def otf(self) -> Array:
        if self.is_periodic:
            otf = fourier.transfer_function(self.psf, self.scene_shape, self.dtype)
        else:
            mirrored = tuple(2 * n for n in self.shape)
            otf = fourier.transfer_function(self.psf, mirrored, self.dtype)[self.inside]
        return np.ascontiguousarray(otf.real if extent.is_symmetric(self.psf) else otf)

    @cached
    def exact(self) -> "Convolution":
        """The same blur with no approximation at the borders, and no spectrum to solve in."""
        from ..operators.convolution import Convolution

        return Convolution(self.psf, self.shape, self.boundary)

    def empty_spectrum(self) -> Array:
        periodic = self.is_periodic
        return fourier.empty_spectrum(self.scene_shape, self.dtype) if periodic else self.empty()

    def extend(self, image: Array, out: Array | None = None) -> Array:
        scene = self.empty() if out is None else out
        scene[self.inside] = image
        self._blend_margins(scene, range(image.ndim))
        return scene

    def forward(self, scene: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        out = np.empty(self.shape, self.dtype) if out is None else out
        return self.filtered(scene, self.otf, out, spare)

    def adjoint(self, image: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        return self.filtered(image, self.otf.conj(), out, spare)

    def inverse(self, image: Array, weight: float, spare: Array) -> tuple[Array, float]:
        response = self.otf.conj() / (np.abs(self.otf) ** 2 + weight)
        return self.filtered(image, response, None, spare), float(np.mean(np.abs(response) ** 2))

    def normal_solver(self) -> NormalSolver:
        return _DiagonalSolver(self)

    def simulate(self, image: Array) -> Array:
        return self.exact.forward(self.exact.extend(image))

    def memory(self, scenes: float, images: float) -> int:
        return int(
            4 * ((scenes + 2) * math.prod(self.scene_shape) + images * math.prod(self.shape))
        )

    def with_microscope(self, microscope: Microscope, same_psf: bool = False) -> Self:
        return replace(self, psf=microscope.kernel(self.spacing))

    def _on_larger_pixels(self, fine: Self, factor: int, nested: bool) -> Self:
        psf = self.psf
        for axis in range(psf.ndim)[-2:]:
            # From one large pixel to another: the PSF under both their boxes.
            half, count = psf.shape[axis] // 2, math.ceil(psf.shape[axis] // 2 / factor)
            apart = np.arange(-count, count + 1)[:, None] - np.arange(-half, half + 1) / factor
            psf = np.moveaxis(np.tensordot(np.maximum(1 - abs(apart), 0), psf, (1, axis)), 0, axis)
        return replace(self, psf=psf)

    def in_precision(self, dtype: Any) -> Self:
        return replace(self, dtype=np.dtype(dtype))

    def filtered(
        self, array: Array, response: Array, out: Array | None = None, spare: Array | None = None
    ) -> Array:
        """A scene or an image under a filter: on the scene or, if ``out`` is less, on the image."""
        spectrum = self.to_spectrum(array, self.empty_spectrum() if spare is None else spare)
        spectrum *= response
        return self.from_spectrum(spectrum, self.empty() if out is None else out)

    def to_spectrum(self, array: Array, out: Array) -> Array:
        """Transform a scene, or an image with zeros in the margin."""
        if self.is_periodic:
            fourier.forward(array, self.scene_shape, out)
        else:
            out[...] = scipy.fft.dctn(array, workers=threads.count(array.size))
        return out

    def from_spectrum(self, spectrum: Array, out: Array) -> Array:
        """Transform back into a scene, or into an image alone. The spectrum is spoilt."""
        if self.is_periodic:
            fourier.inverse(spectrum, self.scene_shape, out)
        else:
            out[...] = scipy.fft.idctn(spectrum, overwrite_x=True, workers=threads.count(out.size))
        return out

    def laplacian(self, aspect: Sequence[float]) -> list[Array]:
        """The spectrum of ∇*∇, as one term for each axis; they broadcast, and add up to it."""
        terms = []
        for weight, length, kept in zip(aspect, self.scene_shape, self.otf.shape, strict=True):
            angle = np.pi * np.arange(kept) / (length if self.is_periodic else 2 * length)
            terms.append(((2 * weight * np.sin(angle)) ** 2).astype(self.dtype))
        return list(np.ix_(*terms))


class _DiagonalSolver(NormalSolver):
    """A step costs four real FFTs, two of them pruned."""

    def __init__(self, model: ShiftInvariant) -> None:
        self._model, self._laplacian = model, model.laplacian(model.aspect)
        super().__init__(model)

    def start(self, smooth: bool) -> None:
        spectrum = self._model.to_spectrum(self.scene, self.spare)
        for term in self._laplacian * smooth:
            spectrum *= np.exp(-term)
        self._free = np.multiply(spectrum, self._model.otf, out=self._main).copy()
        self._finish()

    def solve(self, rho: Rho, relaxation: float) -> None:
        from .diagonal import solve

        prior = self._model.to_spectrum(self.prior, self._main)
        data = self._model.to_spectrum(self.blurred, self.spare)
        solve(prior, data, self._free, self._model.otf, self._laplacian, rho, relaxation)
        self._finish()

    def _finish(self) -> None:
        self._model.from_spectrum(self._main, self.blurred)
        self._model.from_spectrum(self.spare, self.scene)
