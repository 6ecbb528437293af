"""The grid on which blur and Laplacian are both diagonal, for the fast solvers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy

from ..base import threads
from ..base.arrays import Array, Region, Shape
from . import fourier
from .extent import is_symmetric, margins


def grid_boundary(psf: Array, boundary: str) -> str:
    """The boundary that a grid uses. Cosines cannot reflect a lopsided PSF, so it stays open."""
    return "open" if boundary == "reflect" and not is_symmetric(psf) else boundary


def grid_shape(psf: Array, shape: Shape, boundary: str) -> Shape:
    if grid_boundary(psf, boundary) != "open":
        return shape
    return fourier.fast_shape(tuple(n + m for n, m in zip(shape, margins(psf, shape), strict=True)))


class Space(ABC):
    """A scene of ``shape`` that holds the image at ``inside``, and the blur K between the two.

    ``wraps`` says whether the scene is periodic along z, and within a plane.
    """

    dtype: np.dtype[Any]
    shape: Shape
    image_shape: Shape
    inside: Region
    wraps: tuple[bool, bool]

    def empty(self) -> Array:
        return np.empty(self.shape, self.dtype)

    @abstractmethod
    def empty_spectrum(self) -> Array: ...

    @abstractmethod
    def extend(self, image: Array, out: Array | None = None) -> Array:
        """A first guess at the scene."""

    @abstractmethod
    def forward(self, scene: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        """K f. ``spare`` is a spectrum to work in."""

    @abstractmethod
    def adjoint(self, image: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        """K* u, on the whole scene or, if ``out`` is no larger, on the image."""

    def gradient_norm(
        self, prediction: Array, target: Array, observed: Array | None, spare: Array | None = None
    ) -> float:
        """‖K*(K f − u)‖₁ over the image, from K f."""
        residual = np.subtract(prediction, target, dtype=self.dtype)
        if observed is not None:
            residual *= observed
        return float(np.abs(self.adjoint(residual, residual, spare), out=residual).sum())

    def _blend_margins(self, scene: Array, axes: Iterable[int]) -> None:
        """Fill the margin after each axis, from one border to the opposite one."""
        for axis in axes:
            n, length = self.image_shape[axis], self.shape[axis]
            filled = np.moveaxis(
                scene[(slice(None),) * (axis + 1) + self.inside[axis + 1 :]], axis, 0
            )
            for index in range(n, length):
                # Each border is carried over a third of the margin before the blend begins.
                along = np.clip(3 * (index - n + 1) / (length - n + 1) - 1, 0, 1)
                share = float(np.sin(np.pi / 2 * along) ** 2)
                filled[index] = (1 - share) * filled[n - 1] + share * filled[0]


class Grid(Space):
    """The blur K from a scene on the grid to an image that fills the grid's leading corner.

    A periodic image is its own grid, and so is a reflecting one, with cosines for a basis. An
    open image gets an unobserved margin after each axis, which wraps around to precede it too.
    """

    def __init__(self, psf: Array, image_shape: Shape, boundary: str, dtype: Any) -> None:
        self.dtype = np.dtype(dtype)
        self.image_shape = image_shape
        self.shape = grid_shape(psf, image_shape, boundary)
        self.inside = tuple(slice(n) for n in image_shape)
        self.wrap = grid_boundary(psf, boundary) != "reflect"
        self.wraps = self.wrap, self.wrap
        if self.wrap:
            transfer = fourier.transfer_function(psf, self.shape, dtype)
        else:
            mirrored = tuple(2 * n for n in self.shape)
            transfer = fourier.transfer_function(psf, mirrored, dtype)[self.inside]
        self.transfer = np.ascontiguousarray(transfer.real if is_symmetric(psf) else transfer)

    def empty_spectrum(self) -> Array:
        return fourier.empty_spectrum(self.shape, self.dtype) if self.wrap else self.empty()

    def extend(self, image: Array, out: Array | None = None) -> Array:
        scene = self.empty() if out is None else out
        scene[self.inside] = image
        self._blend_margins(scene, range(image.ndim))
        return scene

    def to_spectrum(self, array: Array, out: Array) -> Array:
        """Transform a scene, or an image with zeros in the margin."""
        if self.wrap:
            fourier.forward(array, self.shape, out)
        else:
            out[...] = scipy.fft.dctn(array, workers=threads.count(array.size))
        return out

    def from_spectrum(self, spectrum: Array, out: Array) -> Array:
        """Transform back into a scene, or into an image alone. The spectrum is spoilt."""
        if self.wrap:
            fourier.inverse(spectrum, self.shape, out)
        else:
            out[...] = scipy.fft.idctn(spectrum, overwrite_x=True, workers=threads.count(out.size))
        return out

    def forward(self, scene: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        spectrum = self.to_spectrum(scene, self.empty_spectrum() if spare is None else spare)
        spectrum *= self.transfer
        out = np.empty(self.image_shape, self.dtype) if out is None else out
        return self.from_spectrum(spectrum, out)

    def adjoint(self, image: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        spectrum = self.to_spectrum(image, self.empty_spectrum() if spare is None else spare)
        spectrum *= self.transfer.conj()
        return self.from_spectrum(spectrum, self.empty() if out is None else out)

    def laplacian(self, aspect: Sequence[float]) -> list[Array]:
        """The spectrum of ∇*∇, as one term for each axis; they broadcast, and add up to it."""
        terms = []
        for weight, length, kept in zip(aspect, self.shape, self.transfer.shape, strict=True):
            angle = np.pi * np.arange(kept) / (length if self.wrap else 2 * length)
            terms.append(((2 * weight * np.sin(angle)) ** 2).astype(self.dtype))
        return list(np.ix_(*terms))
