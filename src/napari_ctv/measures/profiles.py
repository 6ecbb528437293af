"""How wide one peak of a line's profile is, before and after."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Array

# A peak that stands out by less than this share of the profile's range is a ripple.
_LEAST_PROMINENCE = 0.1
# In deviations of its noise, how far a peak must stand out in the recording.
_CLEAR = 6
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
    """The full widths at half maximum of the clearest peak that both profiles show.

    Both are taken between the same neighbouring peaks, and above their own valleys there. Taken
    from zero, the recording's would be that of its haze, and flatter the result.
    """
    known = np.isfinite(before) & np.isfinite(after)
    distances, before, after = distances[known], before[known], after[known]
    if len(after) < 3 or not np.ptp(after):
        return None
    tops, found = scipy.signal.find_peaks(after, prominence=_LEAST_PROMINENCE * np.ptp(after))
    limits = [0, *tops, len(after) - 1]
    noise = np.median(np.abs(np.diff(before, 2))) / (0.6745 * math.sqrt(6))
    for number in np.argsort(-found["prominences"]):
        span = slice(limits[number], limits[number + 2] + 1)
        places, top = distances[span], distances[tops[number]]
        sharp = _width(places, after[span], top, top, 0)
        if sharp and (soft := _width(places, before[span], *sharp[:2], _CLEAR * noise)):
            return soft, sharp
    return None


def _width(places: Array, values: Array, start: float, stop: float, least: float) -> Width | None:
    """Of the highest top between two places, if it is more than ``least`` above its valleys."""
    top = int(np.argmax(np.where((places >= start) & (places <= stop), values, -np.inf)))
    left, right = int(values[: top + 1].argmin()), top + int(values[top:].argmin())
    floor = max(values[left], values[right])
    if values[top] - floor <= least:
        return None
    # All that lies above the level counts, so that a dip of the noise does not end the peak.
    level, fine = (values[top] + floor) / 2, np.linspace(places[left], places[right], _SAMPLES)
    above = fine[np.interp(fine, places, values) > level]
    half = len(above) * (fine[1] - fine[0]) / 2
    return Width(float(above.mean() - half), float(above.mean() + half), float(level))
