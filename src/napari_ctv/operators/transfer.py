"""A blur that changes with depth, as a table of what each plane passes to every other."""

import itertools
import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ..base.arrays import Array, Shape
from .fourier import fast_shape

if TYPE_CHECKING:
    from .rings import Rings

# So many frequencies stand for a group.
_MEMBERS = 12
# To either side. The pixel passes next to nothing of those further out.
_MOST_ALIASES = 16


@dataclass(frozen=True, eq=False)
class Transfer:
    """Positions along z are in planes of the stack, and frequencies in cycles a µm.

    Attributes
    ----------
    values
        The lateral transform of a point's image, by anchor, harmonic, frequency and offset.
        It is linear between them, and ends at the last frequency and the outermost offsets.
    anchors, frequencies, offsets
        The point's plane; the radial frequency; the recorded plane less the point's.
    angle
        Harmonic l goes with cos 2l(θ − angle).
    pixel
        Its sides along y and x.
    scene_planes
        How deep the scene is that lights the stack: a widefield stack's is twice its own depth.
    least_beyond
        At least so many planes of the scene lie past each end.
    margin
        The pixels that keep opposite borders apart.
    """

    values: Array
    anchors: Array
    frequencies: Array
    offsets: Array
    angle: float
    pixel: tuple[float, float]
    scene_planes: int
    least_beyond: int
    margin: Shape

    @property
    def is_hazy(self) -> bool:
        """Whether a point's light reaches every plane undimmed."""
        return bool(np.ptp(self.values[0, 0, 0]) == 0)

    def from_plane(self, first: int) -> "Transfer":
        """For a block that begins at that plane of the stack."""
        return replace(self, anchors=self.anchors - first)

    def layers(self, planes: int) -> tuple[Array, Array]:
        """The place and the thickness of each layer of the scene.

        Beyond the stack they double in thickness, since only blurred light comes from there.
        """
        beyond, edges = max((self.scene_planes - planes) / 2, self.least_beyond), [0.0]
        while edges[-1] < beyond:
            edges.append(edges[-1] + max(1, edges[-1]))
        # No sliver is left over.
        edges[-2 if len(edges) > 3 and beyond < 1.3 * edges[-2] else -1 :] = [beyond]
        outer = np.array(edges)
        bounds = np.r_[-outer[:0:-1], np.arange(planes), planes + outer] - 0.5
        return (bounds[1:] + bounds[:-1]) / 2, np.diff(bounds)

    def grid_shape(self, shape: Shape) -> Shape:
        y, x = (n + min(m, 2 * max(n, 8)) for n, m in zip(shape[1:], self.margin, strict=True))
        sides = fast_shape((y, x))
        return len(self.layers(shape[0])[0]), *sides

    def rings(self, shape: Shape, aspect: tuple[float, ...]) -> "Rings":
        from .rings import Rings

        return Rings(shape, self.pixel, aspect, self.frequencies[-1], self.values.shape[1] == 1)

    def matrices(self, rings: "Rings", planes: int) -> Array:
        """For each group, the matrix from layers to planes. An even scene stays as it is."""
        anchors, _, _, offsets = self.values.shape
        by_group = self._reader(rings) @ self.values.transpose(1, 2, 0, 3).reshape(
            -1, anchors * offsets
        )
        places, thickness = self.layers(planes)
        result = np.empty((len(by_group), planes, places.size), np.float32)
        for layer, place in enumerate(np.clip(places, self.anchors[0], self.anchors[-1])):
            blend = _interpolation(self.anchors, np.array([place]))
            spread = _interpolation(self.offsets, np.arange(planes) - places[layer])
            own = sum(
                share * by_group[:, a * offsets : (a + 1) * offsets]
                for a, share in zip(blend.indices, blend.data, strict=True)
            )
            result[:, :, layer] = (spread @ np.transpose(own)).T * thickness[layer]
        result /= result[0].sum(axis=1)[:, None]
        return result

    def _reader(self, rings: "Rings") -> "scipy.sparse.csr_array":
        """The matrix that takes each group's mean from the table, with its pixels' aliases."""
        starts, sizes = rings.edges[:-1, None], np.diff(rings.edges)[:, None]
        members = rings.frequencies[
            starts + (sizes * (np.arange(_MEMBERS) + 0.5) / _MEMBERS).astype(int)
        ]
        counts = [
            min(math.ceil(self.frequencies[-1] * side - 0.5), _MOST_ALIASES) for side in self.pixel
        ]
        shifts = itertools.product(
            *(np.arange(-n, n + 1) / side for n, side in zip(counts, self.pixel, strict=True))
        )
        aliases = members[..., None] + np.array([x + 1j * y for y, x in shifts])
        groups, *_ = passed = np.nonzero(np.abs(aliases) < self.frequencies[-1])
        aliases = aliases[passed]
        weights = np.sinc(aliases.imag * self.pixel[0]) * np.sinc(aliases.real * self.pixel[1])
        radial, turn = (
            _interpolation(self.frequencies, np.abs(aliases)),
            np.angle(aliases) - self.angle,
        )
        means = (
            scipy.sparse.csr_array(
                (
                    weights * np.cos(2 * harmonic * turn) / _MEMBERS,
                    (groups, np.arange(groups.size)),
                ),
                shape=(len(members), groups.size),
            )
            for harmonic in range(self.values.shape[1])
        )
        return scipy.sparse.hstack([mean @ radial for mean in means], format="csr")


def _interpolation(nodes: Array, places: Array) -> "scipy.sparse.csr_array":
    """The matrix of linear interpolation, which gives 0 outside the nodes."""
    fraction, below = np.modf(np.interp(places, nodes, np.arange(nodes.size)))
    shares = (
        np.column_stack([1 - fraction, fraction])
        * ((places >= nodes[0]) & (places <= nodes[-1]))[:, None]
    )
    columns = np.minimum(np.column_stack([below, below + 1]), nodes.size - 1).astype(np.int32)
    starts = 2 * np.arange(places.size + 1)
    return scipy.sparse.csr_array(
        (shares.ravel(), columns.ravel(), starts), (places.size, nodes.size)
    )
