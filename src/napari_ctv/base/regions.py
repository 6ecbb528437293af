"""Parts of an image, as a slice with plain bounds for each axis."""

from collections.abc import Iterable
from typing import Any

from .arrays import Region, Shape
from .values import shown


def whole(shape: Shape) -> Region:
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> Shape:
    return tuple(span.stop - span.start for span in region)


def checked_region(region: Any, shape: Shape) -> Region:
    """A slice with plain bounds for each axis; the slices given are for the last axes."""
    spans = () if region is None else region if isinstance(region, tuple | list) else (region,)
    if len(spans) > len(shape) or not all(isinstance(span, slice) for span in spans):
        raise ValueError(f"region must be at most {len(shape)} slices, not {shown(region)}.")
    spans = [slice(None)] * (len(shape) - len(spans)) + list(spans)
    try:
        ranges = [range(n)[span] for n, span in zip(shape, spans, strict=True)]
    except (TypeError, ValueError):
        raise ValueError(f"region must be slices of whole numbers, not {shown(region)}.") from None
    if not all(span and span.step == 1 for span in ranges):
        raise ValueError("The region is empty or has a step: choose a plain part of the image.")
    return tuple(slice(span.start, span.stop) for span in ranges)


def around(region: Region, sides: Iterable[int], bounds: Region) -> Region:
    """At most so much of ``bounds``, as near to the middle of a region as may be."""
    spans = []
    for own, side, span in zip(region, map(min, sides, shape_of(bounds)), bounds, strict=True):
        start = min(max((own.start + own.stop - side) // 2, span.start), span.stop - side)
        spans.append(slice(start, start + side))
    return tuple(spans)


def widened(region: Region, rims: Iterable[int], shape: Shape) -> Region:
    """With a rim on both sides of each axis, as far as the image goes."""
    sides = zip(region, rims, shape, strict=True)
    return tuple(slice(max(s.start - rim, 0), min(s.stop + rim, n)) for s, rim, n in sides)


def within(region: Region, outer: Region) -> Region:
    """Counted from the corner of another region."""
    pairs = zip(region, outer, strict=True)
    return tuple(slice(own.start - span.start, own.stop - span.start) for own, span in pairs)
