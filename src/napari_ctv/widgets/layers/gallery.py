"""The layers of a comparison, side by side in napari's grid."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from ...base.arrays import Region
from .coordinates import field_of, view_size
from .outputs import Limits, Output, add_output, remove_layers

RESTORED, ERRORS, BOTH = "Restored images", "Errors", "Both"

_GRID = {"stride": 1, "shape": (-1, -1), "spacing": 4, "enabled": True}
_LABEL = {"font_size": 8, "visible": True}


class Gallery:
    """Owns the layers of the latest comparison, and gives the viewer back as it found it.

    In the grid, all images have one contrast, and all errors another.
    """

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._given: list[Any] = []
        self._pairs: dict[int, list[Any]] = {}
        self._names: list[tuple[Any, str]] = []
        self._limits: list[Limits] = []
        self._matches: dict[Any, tuple[float, float]] = {}
        # The grid's settings, and in their order each layer's visibility, label and contrast.
        self._before: tuple[dict[str, Any], list[tuple[Any, ...]]] | None = None

    @property
    def own(self) -> list[Any]:
        """The layers that the next comparison replaces. A renamed one is to be kept."""
        return [layer for layer, name in self._names if layer.name == name]

    def fill(
        self,
        given: list[Any],
        pairs: dict[int, tuple[str, list[Any]]],
        region: Region | None,
        limits: list[Limits],
        matches: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        """Replace the last comparison's layers. ``given`` is the image and any reference.

        A pair is an image and its error, each an `Output` or a layer that is there already.
        ``limits`` are those of the images and of the errors. ``matches`` has the gain and the
        offset that take an image to that scale.
        """
        self.leave()
        remove_layers(self._viewer, [one for one in self.own if one not in given])
        self._given, self._pairs, self._names, self._limits = given, {}, [], limits
        for number, (label, outputs) in pairs.items():
            self._pairs[number] = []
            for one in outputs:
                if isinstance(one, Output):
                    look = {"name": f"{label} {one.title}", "visible": False}
                    one = add_output(self._viewer, given[0], one, region, **look)
                    self._names.append((one, one.name))
                self._pairs[number].append(one)
        self._matches = {self._pairs[n][0].unique_id: one for n, one in (matches or {}).items()}

    def show_all(self, what: str) -> None:
        images, errors = ([pair[part] for pair in self._pairs.values()] for part in (0, 1))
        if what == BOTH:
            self._show_above_errors(list(self._pairs.values()))
        else:
            self._show(errors if what == ERRORS else [*self._given, *images])

    def show_one(self, number: int) -> None:
        self._show([*self._given, *self._pairs.get(number, [])])

    def leave(self) -> None:
        if self._before is None:
            return
        self._viewer.canvas.grid.enabled = False
        self._arrange()
        (grid, looks), self._before = self._before, None
        self._viewer.layers.events.inserted.disconnect(self._welcome)
        for layer in (*self._members(0), *self._members(1)):
            layer.events.contrast_limits.disconnect(self._follow_contrast)
        for layer, visible, overlay, contrast in looks:
            layer.visible = visible
            layer.name_overlay.update(overlay)
            if contrast:
                layer.contrast_limits_range, layer.contrast_limits = contrast
        self._viewer.canvas.grid.update(grid)
        self._viewer.reset_view()

    def _members(self, part: int) -> list[Any]:
        """The images (0), with those that were given, or the errors (1)."""
        return [*(pair[part] for pair in self._pairs.values()), *([] if part else self._given)]

    def _show_above_errors(self, pairs: list[list[Any]]) -> None:
        """In bands of two rows. The grid has no gaps but at its end, where the given ones go."""
        layers = self._viewer.layers
        pairs = [pair for pair in pairs if pair[0] in layers and pair[1] in layers]
        given = [one for one in self._given if one in layers]
        top, bottom = [*(pair[0] for pair in pairs), *given], [pair[1] for pair in pairs]
        if not top:
            return
        height, width = self._viewer.canvas.size
        sides = field_of(self._viewer, top[0])[1][-2:]

        def rows(columns: int) -> int:
            return math.ceil((len(top) + len(bottom)) / columns)

        full = [n for n in range(max(len(given), 1), len(top) + 1) if len(top) % n == 0]
        columns = max(full, key=lambda n: min(height / rows(n) / sides[0], width / n / sides[1]))
        starts = range(0, len(top), columns)
        bands = [one for at in starts for row in (top, bottom) for one in row[at : at + columns]]
        self._show(bands, columns)

    def _show(self, shown: list[Any], columns: int = -1) -> None:
        """With a number of ``columns``, in the order given."""
        viewer, grid = self._viewer, self._viewer.canvas.grid
        if not (shown := [layer for layer in shown if layer in viewer.layers]):
            return
        if self._before is None:
            self._enter()
            middle, sides = field_of(viewer, self._names[0][0] if self._names else shown[0])
        else:
            camera = viewer.scene.camera
            middle, sides = camera.center, view_size(viewer) / camera.zoom
        # napari rebuilds its grid for each layer that comes or goes, unless the grid is off.
        grid.enabled = False
        self._arrange(shown if columns > 0 else None)
        for layer in viewer.layers:
            if layer.visible != (layer in shown):
                layer.visible = layer in shown
        for layer in shown:
            layer.name_overlay.update(_LABEL)
        grid.update(_GRID | {"shape": (-1, columns)})
        viewer.layers.selection.select_only(shown[-1])
        if viewer.dims.ndisplay == 2:
            viewer.scene.camera.center = middle
            viewer.scene.camera.zoom = float(min(view_size(viewer) / sides))
        else:
            viewer.reset_view()

    def _arrange(self, order: list[Any] | None = None) -> None:
        """The grid follows the list of layers. With no order, that goes back to what it was."""
        assert self._before is not None
        layers = self._viewer.layers
        wanted = [one for one in order or (look[0] for look in self._before[1]) if one in layers]
        # One by one, since napari's move of several loses their order.
        for lower, upper in itertools.pairwise(wanted):
            if layers.index(upper) < layers.index(lower):
                layers.move(layers.index(upper), layers.index(lower) + 1)

    def _look_of(self, layer: Any) -> tuple[Any, ...]:
        lent = layer in (*self._members(0), *self._members(1)) and layer not in self.own
        return (
            layer,
            layer.visible,
            {name: getattr(layer.name_overlay, name) for name in _LABEL},
            lent and (layer.contrast_limits_range, layer.contrast_limits),
        )

    def _welcome(self, event: Any) -> None:
        """A layer that joins the grid, such as another dock's result, needs its name too."""
        if self._before is not None and self._viewer.canvas.grid.enabled:
            self._before[1].append(self._look_of(event.value))
            event.value.name_overlay.update(_LABEL)

    def _enter(self) -> None:
        looks = [self._look_of(layer) for layer in self._viewer.layers]
        self._before = {name: getattr(self._viewer.canvas.grid, name) for name in _GRID}, looks
        self._viewer.layers.events.inserted.connect(self._welcome)
        for part in range(len(self._limits)):
            self._share_contrast(part)
            for layer in self._members(part):
                layer.events.contrast_limits.connect(self._follow_contrast)

    def _share_contrast(self, part: int, leader: Any = None) -> None:
        for layer in (one for one in self._members(part) if one is not leader):
            gain, offset = self._matches.get(layer.unique_id, (1, 0))
            with layer.events.contrast_limits.blocker(self._follow_contrast):
                layer.contrast_limits = [(end - offset) / (gain or 1) for end in self._limits[part]]

    def _follow_contrast(self, event: Any) -> None:
        leader, part = event.source, int(event.source in self._members(1))
        gain, offset = self._matches.get(leader.unique_id, (1, 0))
        low, high = ((gain or 1) * end + offset for end in leader.contrast_limits)
        self._limits[part] = low, high
        self._share_contrast(part, leader)
