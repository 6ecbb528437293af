"""Voxels that say nothing about the scene: missing, saturated, hot, dead or blank."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ..base.arrays import Array
from .noise import Noise
from .padding import find_padding, patches
from .planes import find_odd_planes
from .specks import find_specks

_CAUSES = {
    "missing": "NaN or infinite, and were treated as unobserved",
    "saturated": "saturated, so their true brightness is unknown",
    "hot": "hot pixels or streaks, sharper than the PSF allows, and were treated as unobserved",
    "dead": "dead pixels or seams, and were treated as unobserved",
    "blank": "blank padding, with nothing recorded, and were left as they are",
}


@dataclass(frozen=True)
class Defects:
    """A mask for each kind, or None where there is none of it."""

    missing: Array | None = None
    saturated: Array | None = None
    hot: Array | None = None
    blank: Array | None = None
    dead: Array | None = None
    planes: Array | None = None
    rim: Array | None = None

    @cached_property
    def clipped(self) -> Array | None:
        """Saturated patches. A lone saturated voxel is a peak of the noise, and nearly right."""
        return None if self.saturated is None else _unless_empty(patches(self.saturated))

    @property
    def observed(self) -> Array | None:
        kinds = self.missing, self.clipped, self.hot, self.blank, self.dead, self.planes, self.rim
        masks = [mask for mask in kinds if mask is not None]
        return ~np.logical_or.reduce(masks) if masks else None

    def counts(self, region: tuple[slice, ...]) -> dict[str, int]:
        masks = {kind: getattr(self, kind) for kind in _CAUSES}
        return {kind: int(mask[region].sum()) for kind, mask in masks.items() if mask is not None}

    def planes_in(self, region: tuple[slice, ...]) -> list[int]:
        """The odd planes of a region, by their place in the block."""
        if self.planes is None:
            return []
        return [z for z in range(len(self.planes))[region[0]] if self.planes[z, 0, 0]]


def describe(kind: str, count: int) -> str:
    """The warning for ``count`` voxels of one kind."""
    return f"{count} voxels are {_CAUSES[kind]}."


def describe_planes(planes: Collection[int]) -> str:
    """The warning for odd planes."""
    numbers = sorted(planes)
    listed = ", ".join(map(str, numbers[:8])) + (
        f" and {len(numbers) - 8} more" if numbers[8:] else ""
    )
    subject = f"Planes {listed} (from 0) are" if numbers[1:] else f"Plane {listed} (from 0) is"
    return f"{subject} blank, too dark, too bright or out of order: restored from the others alone."


def find_defects(block: Array, psf: Array | None, noise: Noise | None) -> Defects:
    """Look for a camera's faults, or, with no ``noise``, for missing values alone."""
    finite = np.isfinite(block)
    missing = _unless_empty(~finite)
    if noise is None or not finite.any():
        return Defects(missing)
    if missing is not None:
        block = filled(block, finite)
    planes = padding = hot = dead = None
    if (
        psf is not None
        and noise
        and block.ndim == 3
        and (odd := find_odd_planes(block, psf, noise)).any()
    ):
        # Constant planes at the ends fill a stack up, and stand for no part of the specimen.
        flat = odd & (np.ptp(block, axis=(1, 2)) == 0)
        ends = np.logical_and.accumulate(flat) | np.logical_and.accumulate(flat[::-1])[::-1]
        planes, padding = (
            _unless_empty(np.broadcast_to(one[:, None, None], block.shape))
            for one in (odd & ~ends, ends)
        )
        sound = np.flatnonzero(~odd)
        block = block[sound[np.abs(np.arange(len(odd))[:, None] - sound).argmin(axis=1)]]
    saturated, (blank, rim) = _saturated(block, noise), find_padding(block, noise)
    if padding is not None:
        blank = padding if blank is None else blank | padding
    if psf is not None and noise and block.ndim > 1:
        if blank is not None:
            block = filled(block, ~(blank if rim is None else blank | rim))
        hot, dead = find_specks(block, psf, noise)
        for known in (missing, blank, rim, planes):
            hot, dead = (hot, dead) if known is None else (hot & ~known, dead & ~known)
        hot, dead = _unless_empty(hot), _unless_empty(dead)
    return Defects(missing, saturated, hot, blank, dead, planes, rim)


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
