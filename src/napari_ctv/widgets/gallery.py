"""The layers of a comparison, side by side in napari's grid."""

import functools
from dataclasses import replace
from typing import Any

from ..arrays import Region
from .outputs import Output, add_output

RESTORED, ERRORS, BOTH = "Restored images", "Errors", "Both"


class Gallery:
    """Owns the layers of the latest comparison, and gives the viewer back as it found it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._given: list[Any] = []
        self._pairs: dict[int, list[Any]] = {}
        self._names: list[tuple[Any, str]] = []
        # The grid's settings, and each other layer's visibility, label and contrast.
        self._before: tuple[dict[str, Any], list[tuple[Any, bool, bool]]] | None = None

    def fill(
        self,
        given: list[Any],
        pairs: dict[int, tuple[str, list[Output]]],
        region: Region | None,
    ) -> None:
        """Replace the last comparison's layers. ``given`` is the image, and perhaps its reference."""
        self.leave()
        # A layer that the user has renamed is one that they want to keep.
        for layer, name in self._names:
            if layer.name == name and layer in self._viewer.layers and layer not in given:
                self._viewer.layers.remove(layer)
        self._given, self._pairs = given, {}
        for number, (label, outputs) in pairs.items():
            self._pairs[number] = [
                add_output(
                    self._viewer,
                    given[0],
                    replace(one, record={**one.record, "label": label}),
                    region,
                    name=f"{label} {one.title}",
                    visible=False,
                )
                for one in outputs
            ]
        self._names = [(layer, layer.name) for pair in self._pairs.values() for layer in pair]
        for alike in zip(*self._pairs.values(), strict=True):
            for layer in alike:
                layer.events.contrast_limits.connect(functools.partial(_share_contrast, alike))

    def show_all(self, what: str) -> None:
        parts = {RESTORED: [0], ERRORS: [1], BOTH: [0, 1]}[what]
        results = [pair[part] for pair in self._pairs.values() for part in parts]
        self._show(results if what == ERRORS else [*self._given, *results])

    def show_one(self, number: int) -> None:
        self._show([*self._given, *self._pairs.get(number, [])])

    def leave(self) -> None:
        if self._before is None:
            return
        (grid, layers), self._before = self._before, None
        self._viewer.canvas.grid.update(grid)
        for layer, visible, named in layers:
            layer.visible, layer.name_overlay.visible = visible, named
        self._viewer.reset_view()

    def _show(self, shown: list[Any]) -> None:
        viewer, grid = self._viewer, self._viewer.canvas.grid
        if not (shown := [layer for layer in shown if layer in viewer.layers]):
            return
        entering = self._before is None
        if entering:
            states = [(one, one.visible, one.name_overlay.visible) for one in viewer.layers]
            self._before = {name: getattr(grid, name) for name in _GRID}, states
        # napari rebuilds its grid for each layer that comes or goes, unless the grid is off.
        grid.enabled = False
        for layer in viewer.layers:
            layer.visible = layer in shown
        for layer in shown:
            layer.name_overlay.visible = True
        grid.update(_GRID)
        viewer.reset_view()


_GRID = {"stride": 1, "shape": (-1, -1), "spacing": 4, "enabled": True}


def _share_contrast(layers: tuple[Any, ...], event: Any) -> None:
    limits = list(event.source.contrast_limits)
    for layer in layers:
        if list(layer.contrast_limits) != limits:
            layer.contrast_limits = limits
