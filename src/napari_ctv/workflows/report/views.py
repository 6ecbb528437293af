"""One frame of each channel before and after, small enough to look at."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...base.arrays import Array, Region, Shape
from ...base.chunks import read_now
from ...base.progress import Report, part
from ...engine.plan import Plan
from ...engine.tiles import restore_tile
from ...psf.adapting import voxel_sides

if TYPE_CHECKING:
    from ..deconvolution import Restoration

_MOST_CHANNELS = 6
# The sides that are shown, by the number of axes. Of a lazy result, so much is computed anew.
_IN_MEMORY = {1: (4096,), 2: (1536, 1536), 3: (256, 1024, 1024)}
COMPUTED = {1: (4096,), 2: (768, 768), 3: (64, 192, 192)}


@dataclass(frozen=True)
class Channel:
    """A channel's ``frame`` as recorded, and the ``spans`` of it that were restored."""

    name: str
    plan: Plan
    frame: Array
    index: tuple[int, ...]
    spans: Region
    sides: tuple[float, ...] | None


def channels_of(result: "Restoration") -> Iterator[Channel]:
    """Those that were restored, each at the frame that the run took for telling."""
    run = result._run
    layout, looped = run.layout, len(run.layout.looped_shape)
    spans = [run.region[axis] for axis in layout.order]
    count = len(layout.channel_axes)
    frame = [min(max(at, s.start), s.stop - 1) for at, s in zip(run.frame, spans, strict=False)]
    sides = voxel_sides(layout, result._psf.spacing, "spacing")
    for channel in list(np.ndindex(layout.channel_shape))[:_MOST_CHANNELS]:
        index, number = (*channel, *frame[count:]), layout.channel_of(channel)
        inside = all(s.start <= at < s.stop for at, s in zip(index, spans, strict=False))
        if inside and not run.plans[number].skipped:
            recorded = layout.ordered(run.image)[index]
            own = tuple(at - span.start for at, span in zip(index, spans, strict=False))
            yield Channel(
                run.channel_names[number],
                run.plans[number],
                recorded,
                own,
                tuple(spans[looped:]),
                sides,
            )


def around(sample: Region, spans: Region, most: Shape) -> Region:
    """At most so much of the spans, as near to a sample as may be."""
    sides = [min(span.stop - span.start, side) for span, side in zip(spans, most, strict=True)]
    starts = (
        min(max((own.start + own.stop - side) // 2, span.start), span.stop - side)
        for own, span, side in zip(sample, spans, sides, strict=True)
    )
    return tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))


def before_and_after(result: "Restoration", report: Report) -> list[tuple[Channel, Array, Array]]:
    run, channels, pairs = result._run, list(channels_of(result)), []
    for number, channel in enumerate(channels):
        if isinstance(result.image, np.ndarray):
            shown = around(run.sample, channel.spans, _IN_MEMORY[len(channel.spans)])
            own = (
                slice(a.start - b.start, a.stop - b.start)
                for a, b in zip(shown, channel.spans, strict=True)
            )
            after = run.layout.ordered(result.image)[*channel.index, *own]
        else:
            shown = around(run.sample, channel.spans, COMPUTED[len(channel.spans)])
            told = part(report, number / len(channels), (number + 1) / len(channels))
            after = restore_tile(channel.plan, channel.frame, shown, told).image
        pairs.append((channel, np.asarray(read_now(channel.frame[shown])), after))
    return pairs
