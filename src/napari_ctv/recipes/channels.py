"""What a recipe and a run's record say about each channel of an image."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..base.metadata import Channel, Metadata, for_each_channel, left_out
from ..psf.adapting import PsfDescription
from ..psf.given import Kernel
from ..psf.optical import OF_CHANNEL, OpticalPsf


def channel_record(run: Mapping[str, Any], number: int, count: int) -> dict[str, Any]:
    """A run's record as if one channel had been restored alone. ``whole`` keeps that of all."""
    if count == 1:
        return dict(run)

    def own(values: Any) -> Any:
        several = isinstance(values, list | tuple) and len(values) == count
        return values[number : number + 1] if several else values

    recipe, settings = run["recipe"], dict(run["settings"])
    names = ["arrays"] if isinstance(recipe.psf, Kernel) else OF_CHANNEL
    changes = {name: own(getattr(recipe.psf, name)) for name in names if hasattr(recipe.psf, name)}
    recipe = replace(
        recipe,
        psf=replace(recipe.psf, **changes),
        axes=recipe.axes and recipe.axes.replace("C", ""),
        reuse=own(recipe.reuse),
    )
    settings |= {
        "fitted": own(settings.get("fitted")),
        "axes": settings.get("axes", "").replace("C", ""),
    }
    return {**run, "recipe": recipe, "settings": settings, "whole": dict(run)}


def stated_optics(image: Metadata, psf: PsfDescription) -> Metadata:
    """An image's metadata with the optics that were typed to restore it."""
    if not isinstance(psf, OpticalPsf):
        return image
    stated, count = psf._stated(), image.channel_count
    channels = list(image.channels or [Channel()] * count)
    for name in OF_CHANNEL.keys() & stated.keys():
        values = stated[name] if isinstance(stated[name], tuple) else (stated[name],)
        skipped = left_out(image)
        values = for_each_channel(values, skipped) * (count if len(values) == 1 else 1)
        for number, value in enumerate(values[:count]):
            if not skipped[number]:
                channels[number] = replace(channels[number], **{OF_CHANNEL[name]: value})
    objective = {name: stated[name] for name in ("na", "immersion_index") if name in stated}
    return replace(
        image, channels=tuple(channels), modality=type(psf).__name__.lower(), **objective
    )
