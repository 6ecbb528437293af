"""Layers that are the channels of one image: as one array, and a result as layers again."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...base.chunks import as_dask
from ...base.inputs import checked_image
from ...base.metadata import TRANSMITTED, without_axes
from ...io import Channel, Metadata
from ...recipes.channels import channel_record
from .outputs import Output, image_layers, output
from .sources import describe, pixels, record_of

# More layers from one array are planes or frames.
_MOST_SPLIT = 6


def family_of(viewer: Any, layer: Any) -> list[Any]:
    """A layer with those of its image's other channels, in the file's order."""
    family, shape = record_of(layer).get("family"), pixels(layer).shape
    if not record_of(layer) and not layer.rgb:
        return _split_with(viewer, layer)
    if not family or record_of(layer)["image"].shape != shape or layer.rgb:
        return [layer]
    members = {}
    # A duplicate comes after its original, and stands in for it only where it is chosen.
    for one in [*reversed(image_layers(viewer)), layer]:
        if record_of(one).get("family") == family and pixels(one).shape == shape:
            members[record_of(one)["channel"]] = one
    return [members[number] for number in sorted(members)]


def _split_with(viewer: Any, layer: Any) -> list[Any]:
    """Channels as napari and other readers split them: of one origin, each in its own colour."""

    def origin(one: Any) -> tuple[Any, ...]:
        base = getattr(one.data, "base", None)
        source = one.source.path or (None if base is None else id(base))
        return source, pixels(one).shape, tuple(one.scale), tuple(one.translate)

    own = origin(layer)
    members = [one for one in image_layers(viewer) if not record_of(one) and origin(one) == own]
    colours = {one.colormap.name for one in members}
    return members if own[0] and 1 < len(colours) == len(members) <= _MOST_SPLIT else [layer]


def is_transmitted(layer: Any) -> bool:
    channels = getattr(record_of(layer).get("image"), "channels", ())
    return any(channel.modality == TRANSMITTED for channel in channels)


def joined_metadata(image: Metadata, layers: Sequence[Any]) -> Metadata:
    """The metadata of one layer, extended to all of them along a first axis C."""
    if len(layers) == 1:
        return image
    channels = tuple((*describe(one).metadata.channels, Channel())[0] for one in layers)
    return replace(
        image, axes=f"C{image.axes}", shape=(len(layers), *image.shape), channels=channels
    )


def joined_pixels(layers: Sequence[Any]) -> Any:
    return joined_arrays([pixels(layer) for layer in layers])


def joined_arrays(channels: Sequence[Any]) -> Any:
    """Lazily, so that a worker does the copying."""
    import dask.array

    arrays = list(map(checked_image, channels))
    return dask.array.stack(list(map(as_dask, arrays))) if arrays[1:] else arrays[0]


def by_layer(outputs: list[Output], count: int) -> list[list[Output]]:
    """For each of the layers that were joined, its own part of each output."""
    if count <= 1:
        return [outputs]
    families = [uuid.uuid4().hex for _ in outputs]

    def own(made: Output, number: int, family: str) -> Output:
        record = dict(made.record)
        image = without_axes(record.pop("image"), "C", number)
        record = channel_record(record, number, count) if "recipe" in record else record
        return output(made.data[number], made.title, image, **record, family=family, channel=number)

    return [
        [own(made, number, family) for made, family in zip(outputs, families, strict=True)]
        for number in range(count)
    ]
