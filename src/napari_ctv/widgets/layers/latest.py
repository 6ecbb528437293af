"""The layers of a dock's latest result, which follow its slider."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Array, Region
from .outputs import Output, add_output, add_result, remove_layers, set_pixels, update_output
from .sources import record_of


class Latest:
    """For each of the ``sources``, what was made of it or of a ``region`` of it.

    A layer that the user has renamed is one that they want to keep, and is left alone.
    """

    def __init__(
        self,
        viewer: Any,
        sources: list[Any],
        region: Region | None,
        by_layer: Sequence[list[Output]],
    ) -> None:
        self._viewer, self.sources, self.region = viewer, sources, region
        self._layers = [
            add_result(viewer, source, self._titled(outputs), region, first=not number)
            for number, (source, outputs) in enumerate(zip(sources, by_layer, strict=True))
        ]
        self._results = [outputs[0] for outputs in by_layer]
        self._names = {one.unique_id: one.name for own in self._layers for one in own}
        self._early = False

    @property
    def pairs(self) -> list[tuple[Any, Any]]:
        return [(source, own[0]) for source, own in zip(self.sources, self._layers, strict=True)]

    @property
    def in_memory(self) -> bool:
        return isinstance(self._results[0].data, np.ndarray)

    @property
    def untouched(self) -> bool:
        return all(self._is_ours(layer) for _, layer in self.pairs)

    @property
    def is_there(self) -> bool:
        return any(layer in self._viewer.layers for _, layer in self.pairs)

    def remove(self) -> None:
        remove_layers(
            self._viewer, [one for own in self._layers for one in own if self._is_ours(one)]
        )

    def show_early(self, image: Array, part: Region | None) -> None:
        """The pixels of another try, or of a ``part`` of it, until `update` or `take_back`."""
        channels = image if self.sources[1:] else [image]
        for (_, layer), result, values in zip(self.pairs, self._results, channels, strict=True):
            shown = values
            if part:
                shown = result.data.copy()
                shown[part] = values
            set_pixels(layer, shown)
        self._early = True

    def take_back(self) -> None:
        if self._early:
            for (_, layer), result in zip(self.pairs, self._results, strict=True):
                set_pixels(layer, result.data)
        self._early = False

    def update(self, by_layer: Sequence[list[Output]]) -> None:
        for source, layers, outputs in zip(self.sources, self._layers, by_layer, strict=True):
            by_role = {one.record["role"]: one for one in self._titled(outputs)}
            for layer in filter(self._is_ours, layers):
                if made := by_role.get(record_of(layer)["role"]):
                    update_output(layer, source, made, self.region)
                    self._names[layer.unique_id] = layer.name
        self._results, self._early = [outputs[0] for outputs in by_layer], False

    def keep(self) -> list[Any]:
        """Hidden copies on top, named by their setting, which later tries leave as they are."""
        selected, kept = set(self._viewer.layers.selection), []
        for (source, layer), result in zip(self.pairs, self._results, strict=True):
            sharpness = result.record["recipe"].method.sharpness
            setting = f"Sharpness {sharpness:+g}" if sharpness else "Sharpness 0"
            name = f"{setting}{' (preview)' * bool(self.region)} · {record_of(layer)['root']}"
            look = {"contrast_limits": layer.contrast_limits, "blending": layer.blending}
            kept.append(
                add_output(
                    self._viewer, source, result, self.region, name=name, visible=False, **look
                )
            )
        self._viewer.layers.selection = selected
        return kept

    def _titled(self, outputs: list[Output]) -> list[Output]:
        return [replace(one, title=one.title + " (preview)" * bool(self.region)) for one in outputs]

    def _is_ours(self, layer: Any) -> bool:
        return layer in self._viewer.layers and self._names.get(layer.unique_id) == layer.name
