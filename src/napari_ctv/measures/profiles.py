"""How wide one peak of a line's profile is, before and after."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Array

# A peak that stands out by less than this share of the profile's range is a ripple.
_LEAST_PROMINENCE = 0.1
# In deviations of its noise, how far a peak must stand out in the recording.
_CLEAR = 4
_SAMPLES = 20_000


class Width(NamedTuple):
    """Where a profile crosses the ``level`` half way up its peak."""

    start: float
    stop: float
    level: float

    def told(self, unit: str) -> str:
        width = self.stop - self.start
        return f"{1000 * width:.0f} nm" if unit in ("µm", "μm") else f"{width:.3g} {unit}"


def widths_of_peak(distances: Array, before: Array, after: Array) -> tuple[Width, Width] | None:
    """The full widths at half maximum of the narrowest peak that both profiles clearly show.

    Both are taken half way to the neighbouring peaks, and above their own valleys there. Taken
    from zero, the recording's would be that of its haze, and flatter the result.
    """
    known = np.isfinite(before) & np.isfinite(after)
    distances, before, after = distances[known], before[known], after[known]
    if len(after) < 3 or not np.ptp(after):
        return None
    tops, _ = scipy.signal.find_peaks(after, prominence=_LEAST_PROMINENCE * np.ptp(after))
    limits = [0, *(tops[1:] + tops[:-1]) // 2, len(after) - 1]
    noise = np.median(np.abs(np.diff(before, 2))) / (0.6745 * math.sqrt(6))
    pairs = []
    for number in range(len(tops)):
        span = slice(limits[number], limits[number + 1] + 1)
        places, top = distances[span], distances[tops[number]]
        sharp = _width(places, after[span], top, top, 0)
        if sharp and (soft := _width(places, before[span], *sharp[:2], _CLEAR * noise)):
            pairs.append((soft, sharp))
    # A broad object stays as broad as it is, and says nothing of sharpness.
    return min(pairs, key=lambda pair: pair[1].stop - pair[1].start, default=None)


def _width(places: Array, values: Array, start: float, stop: float, least: float) -> Width | None:
    """Of the highest top between two places, if it is more than ``least`` above its valleys."""
    top = int(np.argmax(np.where((places >= start) & (places <= stop), values, -np.inf)))
    left, right = int(values[: top + 1].argmin()), top + int(values[top:].argmin())
    # The haze under a peak may slope, so the ground runs from one valley to the other.
    ground = np.interp(places, places[[left, right]], values[[left, right]])
    heights = values - ground
    if top in (left, right) or heights[top] <= least:
        return None
    # All that lies above the level counts, so that a dip of the noise does not end the peak.
    fine = np.linspace(places[left], places[right], _SAMPLES)
    above = fine[np.interp(fine, places, heights) > heights[top] / 2]
    middle, half = float(above.mean()), len(above) * float(fine[1] - fine[0]) / 2
    return Width(middle - half, middle + half, float(values[top] - heights[top] / 2))
