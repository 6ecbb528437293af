"""Convolution that is exact at every kind of border, in float64: the paper's K and K*."""

import numpy as np

from ..base.arrays import Array, Shape
from ..base.boundaries import PAD_MODES
from . import fourier
from .extent import is_symmetric
from .separable import correlate, factors

# Past this many taps on an axis, FFTs are quicker than sums.
_LONGEST_DIRECT = 65


class Convolution:
    """With a PSF of odd sides and sum 1, from a scene to an image.

    With an open boundary the scene is larger than the image by the PSF's radius on every side.
    """

    def __init__(self, psf: Array, shape: Shape, boundary: str) -> None:
        radii = [m // 2 for m in psf.shape]
        self._rims = radii if boundary == "open" else [0] * psf.ndim
        self.scene_shape = tuple(n + 2 * rim for n, rim in zip(shape, self._rims, strict=True))
        self.inside = tuple(slice(r, r + n) for n, r in zip(shape, self._rims, strict=True))
        # For each axis, which voxel of the scene stands at each place that the PSF reads.
        self._sources = [
            np.pad(np.arange(n), radius - rim, PAD_MODES[boundary])  # type: ignore[call-overload]
            for n, radius, rim in zip(self.scene_shape, radii, self._rims, strict=True)
        ]
        self._spread = [
            np.pad(np.arange(n), 2 * radius, constant_values=-1)
            for n, radius in zip(shape, radii, strict=True)
        ]
        self._is_own_adjoint = boundary != "open" and is_symmetric(psf, 1e-13)
        self._profiles = factors(psf) if max(psf.shape) <= _LONGEST_DIRECT else None
        self._flipped = [one[::-1].copy() for one in self._profiles or ()]
        if self._profiles is None:
            self._grid = fourier.fast_shape(tuple(map(len, self._sources)))
            self._valid = tuple(slice(r, r + n) for r, n in zip(radii, shape, strict=True))
            self._otf = fourier.transfer_function(psf, self._grid, float)

    def extend(self, image: Array) -> Array:
        """A first guess at the scene: the image, with its border continued."""
        return np.pad(image.astype(float, order="C"), [(r, r) for r in self._rims], "edge")

    def forward(self, scene: Array) -> Array:
        if self._profiles:
            return correlate(scene, self._flipped, self._sources)
        return self._filtered(scene[np.ix_(*self._sources)], self._otf)[self._valid].copy()

    def adjoint(self, image: Array) -> Array:
        if self._is_own_adjoint:
            return self.forward(image)
        if self._profiles:
            spread = correlate(image, self._profiles, self._spread)
        else:
            padded = np.pad(image, [(span.start, span.start) for span in self._valid])
            spread = self._filtered(padded, self._otf.conj())
        for axis, sources in enumerate(self._sources):
            spread = _gathered(spread, axis, sources, self.scene_shape[axis])
        return np.ascontiguousarray(spread)

    def _filtered(self, array: Array, response: Array) -> Array:
        spectrum, out = fourier.empty_spectrum(self._grid, float), np.empty(array.shape)
        fourier.forward(np.asarray(array, float), self._grid, spectrum)
        spectrum *= response
        fourier.inverse(spectrum, self._grid, out)
        return out


def _gathered(array: Array, axis: int, sources: Array, length: int) -> Array:
    """The adjoint of ``take(sources, axis)``, where the middle of ``sources`` counts up from 0."""
    lines, rim = np.moveaxis(array, axis, 0), (len(sources) - length) // 2
    middle = lines[rim : rim + length]
    for place in (*range(rim), *range(rim + length, len(sources))):
        middle[sources[place]] += lines[place]
    return np.moveaxis(middle, 0, axis)
