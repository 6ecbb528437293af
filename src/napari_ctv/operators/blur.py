"""The paper's K and K*, exact on every boundary, in float64."""

import numpy as np

from ..base.arrays import Array, Shape
from ..base.boundaries import PAD_MODES
from . import fourier
from .separable import AxisFilter, convolution_matrix, factors

# Past this many taps on an axis, FFTs are quicker than sums.
_LONGEST_DIRECT = 65


class Blur:
    """Convolution with a PSF of odd sides and sum 1, from a scene to an image.

    With an open boundary the scene is larger than the image by the PSF's radius on every side,
    and K is not square. A result may be overwritten by the next call of the same direction.
    """

    def __init__(self, psf: Array, shape: Shape, boundary: str) -> None:
        self._radii = [m // 2 for m in psf.shape]
        rims = self._radii if boundary == "open" else [0] * psf.ndim
        self._rims = [(rim, rim) for rim in rims]
        self.image_shape = shape
        self.scene_shape = tuple(n + 2 * rim for n, rim in zip(shape, rims, strict=True))
        self.inside = tuple(slice(rim, rim + n) for n, rim in zip(shape, rims, strict=True))
        # For each axis, which voxel of the scene stands at each place that the PSF reads.
        self._sources = [
            np.pad(np.arange(n), radius - rim, PAD_MODES[boundary])  # type: ignore[call-overload]
            for n, radius, rim in zip(self.scene_shape, self._radii, rims, strict=True)
        ]
        self._forward: list[AxisFilter] = []
        self._adjoint: list[AxisFilter] = []
        profiles = factors(psf) if max(psf.shape) <= _LONGEST_DIRECT else None
        for axis, profile in enumerate(profiles or []):
            matrix = convolution_matrix(profile, self._sources[axis], self.scene_shape[axis])
            self._forward.append(AxisFilter(matrix, axis, len(profile)))
            self._adjoint.append(AxisFilter(matrix.T.tocsr(), axis, len(profile)))
        if profiles is None:
            self._read_shape = tuple(len(sources) for sources in self._sources)
            self._grid = fourier.fast_shape(self._read_shape)
            self._valid = tuple(slice(r, r + n) for r, n in zip(self._radii, shape, strict=True))
            self._transfer = fourier.transfer_function(psf, self._grid, float)

    def extend(self, image: Array) -> Array:
        """A first guess at the scene: the image, with its border continued."""
        return np.pad(image.astype(float, order="C"), self._rims, "edge")

    def forward(self, scene: Array) -> Array:
        if self._forward:
            return self._in_turn(self._forward, scene)
        return self._filtered(scene[np.ix_(*self._sources)], self._transfer)[self._valid].copy()

    def adjoint(self, image: Array) -> Array:
        if self._adjoint:
            return self._in_turn(self._adjoint, image)
        spread = self._filtered(np.pad(image, [(r, r) for r in self._radii]), self._transfer.conj())
        for axis, sources in enumerate(self._sources):
            spread = _gathered(spread, axis, sources, self.scene_shape[axis])
        return np.ascontiguousarray(spread)

    def _in_turn(self, filters: list[AxisFilter], array: Array) -> Array:
        array = np.ascontiguousarray(array, float)
        for axis_filter in filters:
            array = axis_filter(array)
        return array

    def _filtered(self, array: Array, transfer: Array) -> Array:
        spectrum, out = fourier.empty_spectrum(self._grid, float), np.empty(self._read_shape)
        fourier.forward(np.asarray(array, float), self._grid, spectrum)
        spectrum *= transfer
        fourier.inverse(spectrum, self._grid, out)
        return out


def _gathered(array: Array, axis: int, sources: Array, length: int) -> Array:
    """The adjoint of ``take(sources, axis)``, where the middle of ``sources`` counts up from 0."""
    lines, rim = np.moveaxis(array, axis, 0), (len(sources) - length) // 2
    middle = lines[rim : rim + length]
    for place in (*range(rim), *range(rim + length, len(sources))):
        middle[sources[place]] += lines[place]
    return np.moveaxis(middle, 0, axis)
