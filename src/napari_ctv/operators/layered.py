"""A stack's blur as one matrix along z for each lateral frequency.

Every plane sees every layer of the scene, each through the PSF of its own depth, with no padding
in z but a few thick layers at each end.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import threads
from ..base.arrays import Array, Shape
from . import products
from .grid import Space
from .transfer import Transfer

# What a plane gets from further off than a group's band is under this share of its largest entry.
_NEGLIGIBLE = 2e-3


class Layered(Space):
    """The blur K from a scene of layers, with an unobserved margin after y and x, to a stack."""

    def __init__(self, transfer: Transfer, image_shape: Shape, aspect: tuple[float, ...]) -> None:
        self.dtype, self.image_shape = np.dtype(np.float32), image_shape
        self.shape, self.wraps = transfer.grid_shape(image_shape), (False, True)
        planes, self.rim = image_shape[0], (self.shape[0] - image_shape[0]) // 2
        self.inside = (slice(self.rim, self.rim + planes), *(slice(n) for n in image_shape[1:]))
        self.rings = transfer.rings(self.shape[1:], aspect[1:])
        self._layers = transfer.layers(planes)
        self.matrices = transfer.matrices(self.rings, planes)
        distance = np.abs(np.arange(self.shape[0]) - self.rim - np.arange(planes)[:, None])
        self.bands = np.zeros(len(self.matrices), int)
        for group, matrix in enumerate(self.matrices):
            sizes = np.abs(matrix)
            self.bands[group] = distance.max(
                where=sizes > _NEGLIGIBLE * sizes.max() * bool(group), initial=0
            )
            matrix[distance > self.bands[group]] = 0
        passed = int(np.flatnonzero(self.matrices.any(axis=(1, 2)))[-1]) + 1
        self.passed_count = int(self.rings.edges[passed])
        # No light comes through beyond these, so a stack's spectrum ends here.
        self.passed = self.rings.leading(self.passed_count)
        # Shuffled, so that any range of them is about as much work as another.
        self._groups = np.random.default_rng(0).permutation(len(self.matrices))
        self._passed_groups = self._groups[self._groups < passed]

    def empty_spectrum(self) -> Array:
        return self.rings.empty(self.shape[0])

    def extend(self, image: Array, out: Array | None = None) -> Array:
        """A first guess at the scene: the end planes go on, and the margin blends the borders."""
        scene = self.empty() if out is None else out
        threads.in_slabs(np.copyto, scene[self.inside], image)
        self._blend_margins(scene[self.inside[0]], (1, 2))
        scene[: self.rim], scene[-self.rim :] = scene[self.rim], scene[-self.rim - 1]
        return scene

    def padded(self, image: Array, mode: Any) -> Array:
        """The scene that continues an image as `numpy.pad` does."""
        places, thickness = self._layers
        beyond = math.ceil(thickness[: self.rim].sum())
        planes, scene = np.pad(np.arange(len(image)), beyond, mode), self.empty()
        margins = np.subtract(self.shape[1:], image.shape[1:])
        for layer, place, size in zip(scene, places + beyond, thickness, strict=True):
            first = round(place - (size - 1) / 2)
            mean = image[planes[first : first + math.ceil(size)]].mean(axis=0)
            wide = np.pad(mean, [(m // 2, m - m // 2) for m in margins], mode)
            layer[...] = np.roll(wide, -(margins // 2), (0, 1))
        return scene

    def forward(self, scene: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        spectrum = self.passed.forward(scene, self.empty_spectrum() if spare is None else spare)
        out = np.empty(self.image_shape, self.dtype) if out is None else out
        return self.passed.inverse(self.blur_spectrum(spectrum), out)

    def adjoint(self, image: Array, out: Array | None = None, spare: Array | None = None) -> Array:
        spectrum = self.empty_spectrum() if spare is None else spare
        self.passed.forward(image, spectrum)
        self._multiply(self.matrices.transpose(0, 2, 1), spectrum)
        out = self.empty() if out is None else out
        return self.passed.inverse(
            spectrum if len(out) == len(spectrum) else spectrum[self.inside[0]], out
        )

    def blur_spectrum(self, spectrum: Array) -> Array:
        """Turn a scene's spectrum into the stack's, which takes its first rows and columns."""
        self._multiply(self.matrices, spectrum)
        return spectrum[: self.image_shape[0]]

    def _multiply(self, matrices: Array, spectrum: Array) -> None:
        groups = self._passed_groups
        arguments = groups, self.rings.edges, matrices, self.bands, spectrum.view("f4")
        threads.split(products.multiply, len(groups), *arguments, work=math.prod(self.shape))

    def over_groups(self, groups_kernel: Callable[..., None], *arguments: Any) -> None:
        """Run ``groups_kernel(start, stop, groups, edges, ...)`` on all groups of frequencies."""
        groups, work = self._groups, math.prod(self.shape)
        threads.split(groups_kernel, len(groups), groups, self.rings.edges, *arguments, work=work)
