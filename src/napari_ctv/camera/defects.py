"""Voxels that say nothing about the scene: missing, saturated, hot or blank."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import scipy

from ..base.arrays import Array, Shape
from .noise import Noise


@dataclass(frozen=True)
class Defects:
    """A mask for each kind, or None where there is none of it."""

    missing: Array | None = None
    saturated: Array | None = None
    hot: Array | None = None
    blank: Array | None = None

    @cached_property
    def clipped(self) -> Array | None:
        """Saturated patches. A lone saturated voxel is a peak of the noise, and nearly right."""
        return None if self.saturated is None else _unless_empty(_patches(self.saturated))

    @property
    def observed(self) -> Array | None:
        kinds = self.missing, self.clipped, self.hot, self.blank
        masks = [mask for mask in kinds if mask is not None]
        return ~np.logical_or.reduce(masks) if masks else None

    def counts(self, region: tuple[slice, ...]) -> dict[str, int]:
        masks = {kind.name: getattr(self, kind.name) for kind in fields(self)}
        return {kind: int(mask[region].sum()) for kind, mask in masks.items() if mask is not None}


def describe(kind: str, count: int) -> str:
    """The warning for ``count`` voxels of one kind."""
    causes = {
        "missing": "NaN or infinite, and were treated as unobserved",
        "saturated": "saturated, so their true brightness is unknown",
        "hot": "hot pixels, sharper than the PSF allows, and were treated as unobserved",
        "blank": "blank padding, with nothing recorded, and were left as they are",
    }
    return f"{count} voxels are {causes[kind]}."


def find_defects(block: Array, psf: Array | None, noise: Noise | None) -> Defects:
    """Look for a camera's faults, or, with no ``noise``, for missing values alone."""
    finite = np.isfinite(block)
    missing = _unless_empty(~finite)
    if noise is None or not finite.any():
        return Defects(missing)
    if missing is not None:
        block = filled(block, finite)
    hot = None if psf is None else _hot(block, psf, noise)
    return Defects(missing, _saturated(block, noise), hot, _blank(block, noise))


def filled(block: Array, observed: Array) -> Array:
    """A copy in which unobserved voxels hold the mean of the nearest observed ones."""
    if not observed.any():
        return np.zeros_like(block)
    result = np.where(observed, block, 0)
    known = observed.astype(block.dtype)
    sums, shares = (scipy.ndimage.uniform_filter(a, 3, mode="nearest") for a in (result, known))
    near = ~observed & (shares > 0.01)
    result[near] = sums[near] / shares[near]
    far = ~(observed | near)
    if far.any():
        coarse = (slice(None, None, 2),) * block.ndim
        # Every other voxel of the gap is filled first, which reaches twice as far each time.
        guide = filled(result[coarse], ~far[coarse])
        result[far] = guide[tuple(index // 2 for index in np.nonzero(far))]
    return result


def _unless_empty(mask: Array) -> Array | None:
    return mask if mask.any() else None


def _saturated(block: Array, noise: Noise) -> Array | None:
    """Voxels piled up at the highest value, which noise alone would have spread out."""
    top = float(block.max())
    pile = block == top
    count = np.count_nonzero(pile)
    if not 4 <= count <= block.size / 2:
        return None
    below = block < top
    gap = top - float(block.max(where=below, initial=-np.inf))
    # Levels just under the top, at least the next one, tell how many to expect at the top itself.
    band = max(gap, noise.deviation(top) / 2)
    neighbours = np.count_nonzero(below & (block >= top - 1.001 * band)) * gap / band
    return pile if count > 3 * neighbours + 2 else None


def _blank(block: Array, noise: Noise) -> Array | None:
    """Patches of the lowest value that end in a cliff, which neither blur nor noise would leave."""
    bottom = float(block.min())
    lowest = block == bottom
    if np.count_nonzero(lowest) < 4:
        return None
    patches = _patches(lowest)
    near = scipy.ndimage.maximum_filter(patches, _lateral(block.ndim, 3))
    far = scipy.ndimage.maximum_filter(near, _lateral(block.ndim, 3))
    rims = block[near & ~patches], block[far & ~near]
    if not all(rim.size for rim in rims):
        return None
    first, second = (float(np.percentile(rim, 25)) - bottom for rim in rims)
    return patches if first > max(4 * noise.deviation(bottom), 0.7 * second) else None


def _patches(mask: Array) -> Array:
    """The part of a mask that is at least two pixels wide."""
    return scipy.ndimage.binary_opening(mask, np.ones(_lateral(mask.ndim, 2)))


def _lateral(ndim: int, size: int) -> Shape:
    """A square in the camera's plane."""
    return (1,) * (ndim - 2) + (size,) * min(ndim, 2)


def _hot(block: Array, psf: Array, noise: Noise) -> Array | None:
    """Voxels that stand above their neighbours in the plane more steeply than a point would."""
    if block.ndim < 2:
        return None
    planes, kernel = (array.reshape(-1, *array.shape[-2:]) for array in (block, psf))
    peak = tuple(np.atleast_1d(i) for i in np.unravel_index(kernel.argmax(), kernel.shape))
    ring = _rings(np.pad(kernel, [(0, 0), (1, 1), (1, 1)]), *peak)[0]
    fall = kernel.max() - ring[0]
    # How high a point's second brightest neighbour stands, between its darkest and the point.
    shoulder = (ring[-2] - ring[0]) / fall if fall > 0 else 1.0
    if shoulder < 0.1:
        return None
    wide = np.pad(planes, [(0, 0), (1, 1), (1, 1)], "reflect")
    beside = np.maximum(
        np.minimum(wide[:, 1:-1, :-2], wide[:, 1:-1, 2:]),
        np.minimum(wide[:, :-2, 1:-1], wide[:, 2:, 1:-1]),
    )
    least_rise = np.maximum(
        7 * noise.deviation(noise.origin), 6 * np.sqrt(noise.variance_at(planes))
    )
    suspects = np.nonzero(planes - beside > least_rise)
    rings, values = _rings(wide, *suspects), planes[suspects]
    # At the border, a point just outside may light no more than one neighbour.
    inner = np.all(
        [(at > 0) & (at < n - 1) for at, n in zip(suspects[1:], planes.shape[1:], strict=True)],
        axis=0,
    )
    low, high = rings[:, 0], np.where(inner, rings[:, -2], rings[:, -1])
    steep = high - low < 0.6 * min(shoulder, 0.5) * (values - low)
    # Deviations of its own brightness, too: a photomultiplier's burst is not a fault.
    own, beside = (np.sqrt(noise.variance_at(level)) for level in (values, high))
    clear = values - high > 6 * own + 2 * beside
    hot = np.zeros(planes.shape, bool)
    hot[suspects] = steep & clear
    return _unless_empty(hot.reshape(block.shape))


def _rings(wide: Array, z: Array, y: Array, x: Array) -> Array:
    """The eight neighbours of each place, sorted, from planes padded by one."""
    offsets = [(dy, dx) for dy in range(3) for dx in range(3) if (dy, dx) != (1, 1)]
    return np.sort(np.stack([wide[z, y + dy, x + dx] for dy, dx in offsets], axis=1), axis=1)
