"""How wide one peak of a line's profile is, before and after."""

from typing import NamedTuple

import numpy as np
import scipy

from ..base.arrays import Array

# A peak that stands out by less than this share of the profile's range is a ripple.
_LEAST_PROMINENCE = 0.1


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
    for number in np.argsort(-found["prominences"]):
        span = slice(limits[number], limits[number + 2] + 1)
        places, top = distances[span], distances[tops[number]]
        sharp = _width(places, after[span], top, top)
        if sharp and (soft := _width(places, before[span], sharp.start, sharp.stop)):
            return soft, sharp
    return None


def _width(places: Array, values: Array, start: float, stop: float) -> Width | None:
    """Of the most prominent peak whose top lies between two places."""
    tops, found = scipy.signal.find_peaks(values, prominence=_LEAST_PROMINENCE * np.ptp(values))
    heights = found["prominences"] * (places[tops] >= start) * (places[tops] <= stop)
    if not heights.any():
        return None
    _, level, *ends = scipy.signal.peak_widths(values, tops[[heights.argmax()]])
    left, right = np.interp(np.ravel(ends), np.arange(len(places)), places)
    return Width(float(left), float(right), float(level[0]))
