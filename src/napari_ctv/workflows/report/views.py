"""One frame of each channel before and after, small enough to look at."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Region
from ...base.chunks import read_now
from ...base.progress import Monitor, shares
from ...base.regions import around, within
from ...engine.blocks import Extras
from ...engine.run import Run
from ...engine.tiles import Frame

_MOST_CHANNELS = 6
# The sides that are shown, by the number of axes. Of a lazy result, so much is computed anew.
_IN_MEMORY = {1: (4096,), 2: (1536, 1536), 3: (256, 1024, 1024)}
COMPUTED = {1: (4096,), 2: (768, 768), 3: (64, 192, 192)}


@dataclass(frozen=True)
class Channel:
    """A channel's ``frame`` as recorded, and the ``spans`` of it that were restored.

    ``index`` is the frame's place in the result.
    """

    name: str
    frame: Frame
    index: tuple[int, ...]
    spans: Region


def channels_of(run: Run) -> Iterator[Channel]:
    """Those that were restored, each at the frame that the run took for telling."""
    layout, looped = run.layout, len(run.layout.looped_shape)
    spans, count = [run.region[axis] for axis in layout.order], len(layout.channel_axes)
    places = zip(run.job.leading.survey.frame, spans, strict=False)
    frame = [min(max(at, span.start), span.stop - 1) for at, span in places]
    for channel in list(np.ndindex(layout.channel_shape))[:_MOST_CHANNELS]:
        index, number = (*channel, *frame[count:]), layout.channel_of(channel)
        inside = all(s.start <= at < s.stop for at, s in zip(index, spans, strict=False))
        if inside and not run.plans[number].skipped:
            own = tuple(at - span.start for at, span in zip(index, spans, strict=False))
            yield Channel(
                run.channel_names[number], run.job.frame(index), own, tuple(spans[looped:])
            )


def before_and_after(run: Run, monitor: Monitor) -> list[tuple[Channel, Array, Array]]:
    image, pairs = run.restored.image, []
    most = (_IN_MEMORY if isinstance(image, np.ndarray) else COMPUTED)[len(run.layout.blurred)]
    for channel, told in shares(monitor, list(channels_of(run))):
        shown = around(run.job.leading.survey.region, most, channel.spans)
        if isinstance(image, np.ndarray):
            after = run.layout.ordered(image)[*channel.index, *within(shown, channel.spans)]
        else:
            after = channel.frame.restore(shown, told, Extras()).image
        pairs.append((channel, np.asarray(read_now(channel.frame.pixels[shown])), after))
    return pairs
