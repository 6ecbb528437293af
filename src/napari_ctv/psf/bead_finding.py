"""Find the beads in an image, and say which are unfit to measure a PSF with."""

from dataclasses import dataclass
from statistics import median_low

import numpy as np
import scipy

from ..base.arrays import Array
from . import spots

_CLEAR_OF_NOISE = 8
_FAINTEST_SHARE = 0.03
_MAX_SPOTS = 5000
# Against the typical bead.
_CLUMP_WIDTH = 1.25
_CLUMP_BRIGHTNESS = 1.8
_FAINT_BRIGHTNESS = 0.2
# In widths at half maximum: the room that a bead needs in y and x, and in z.
_LATERAL_ROOM = 1.5
_AXIAL_ROOM = 1.0


@dataclass(frozen=True, eq=False)
class Bead:
    """A bright spot: its centre and widths in voxels, and its height over its surroundings."""

    centre: Array
    widths: Array
    height: float


def find_beads(stack: Array) -> list[Bead]:
    """Every spot that is neither noise, a hot pixel, nor a ring of a brighter spot."""
    smooth = scipy.ndimage.gaussian_filter(spots.without_spikes(stack), 0.7)
    view = smooth.max(axis=0) if stack.ndim == 3 else smooth
    _, widest = spots.centre_and_widths(view, spots.argmax(view), float(np.median(view)))
    relief = scipy.ndimage.white_tophat(view, int(min(8 * widest.max(), max(view.shape))) | 1)
    usual = np.median(relief)
    noise = 1.48 * np.median(np.abs(relief - usual))
    relief -= usual
    threshold = max(_CLEAR_OF_NOISE * noise, _FAINTEST_SHARE * relief.max())
    tops = np.argwhere((relief > threshold) & (view == scipy.ndimage.maximum_filter(view, 3)))
    if len(tops) > _MAX_SPOTS:
        raise ValueError(f"The image has over {_MAX_SPOTS} spots: crop it to some sparse beads.")

    beads: list[Bead] = []
    # For each bead so far: y, x, and its height times its width squared.
    glare = np.empty((0, 3))
    for y, x in sorted(tops, key=lambda top: -relief[tuple(top)]):
        # Rings and haze stay under a curve that falls with the square of the distance.
        squares = ((glare[:, :2] - (y, x)) ** 2).sum(axis=1)
        if (relief[y, x] * squares < 0.7 * glare[:, 2]).any():
            continue
        top = (int(smooth[:, y, x].argmax()), y, x) if stack.ndim == 3 else (y, x)
        floor = view[y, x] - relief[y, x]
        centre, widths = spots.centre_and_widths(smooth, top, floor)
        beads.append(Bead(centre, widths, float(relief[y, x])))
        glare = np.vstack([glare, (y, x, relief[y, x] * widths[-2:].prod())])
    return beads


def faults(stack: Array, beads: list[Bead], saturation: float | None) -> list[str | None]:
    """For each bead, why it is unfit, or None."""
    saturated = _saturated(stack, beads, saturation)
    sound = [bead for bead, clipped in zip(beads, saturated, strict=True) if not clipped] or beads
    # Dust is fainter than beads and may outnumber them.
    bright = _FAINT_BRIGHTNESS * np.percentile([bead.height for bead in sound], 75)
    sound = [bead for bead in sound if bead.height >= bright]
    widths = np.array([median_low(side) for side in np.transpose([b.widths for b in sound])])
    height = median_low(bead.height for bead in sound)
    room = widths * [_AXIAL_ROOM, _LATERAL_ROOM, _LATERAL_ROOM][-stack.ndim :]
    places = np.array([bead.centre[-2:] for bead in beads])
    heights = np.array([bead.height for bead in beads])

    def fault(i: int, bead: Bead) -> str | None:
        if saturated[i]:
            return "saturated"
        if (np.minimum(bead.centre, np.array(stack.shape) - 1 - bead.centre) < room).any():
            return "cut by the border"
        if bead.height < bright:
            return "too faint"
        # With two beads there is no telling which brightness is the typical one.
        too_bright = len(sound) > 2 and bead.height > _CLUMP_BRIGHTNESS * height
        if too_bright or (bead.widths > _CLUMP_WIDTH * widths)[-2:].any():
            return "clumped"
        gaps = np.hypot(*((places - places[i]) / room[-2:]).T)
        needed = 1 + np.sqrt(np.maximum(heights / bead.height, 1))
        return "too close to another" if np.delete(gaps < needed, i).any() else None

    return [fault(i, bead) for i, bead in enumerate(beads)]


def _saturated(stack: Array, beads: list[Bead], saturation: float | None) -> list[bool]:
    cores = [stack[spots.around(bead.centre, bead.widths / 2)] for bead in beads]
    if saturation is not None:
        return [core.max() >= saturation for core in cores]
    ceiling = max(core.max() for core in cores)
    counts = [np.count_nonzero(core == ceiling) for core in cores]
    full_scale = ceiling in [2**bits - 1 for bits in (8, 10, 11, 12, 14, 15, 16)]
    # A top is flat if three voxels share it, unless symmetry explains that, as in a simulation.
    flat = any(
        count >= 3 and (count > 8 or not _is_symmetric(core))
        for core, count in zip(cores, counts, strict=True)
    )
    return [bool(count) and (full_scale or flat) for count in counts]


def _is_symmetric(core: Array) -> bool:
    """Whether the brightest values after the top come in sets as large as the top's."""
    _, counts = np.unique(core, return_counts=True)
    return counts[-1] in (4, 8) and counts[-2:].min() >= counts[-1]
