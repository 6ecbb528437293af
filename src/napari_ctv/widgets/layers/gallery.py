"""The layers of a comparison, side by side in napari's grid."""

from typing import Any

from ...base.arrays import Region
from .coordinates import field_of, view_size
from .outputs import Output, add_output, remove_layers

RESTORED, ERRORS, BOTH = "Restored images", "Errors", "Both"

_GRID = {"stride": 1, "shape": (-1, -1), "spacing": 4, "enabled": True}
_LABEL = {"font_size": 8, "visible": True}


class Gallery:
    """Owns the layers of the latest comparison, and gives the viewer back as it found it."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._given: list[Any] = []
        self._pairs: dict[int, list[Any]] = {}
        self._names: list[tuple[Any, str]] = []
        # The grid's settings, and each layer's visibility, label and contrast.
        self._before: tuple[dict[str, Any], list[tuple[Any, ...]]] | None = None
        viewer.layers.events.inserted.connect(self._welcome)

    def fill(
        self,
        given: list[Any],
        pairs: dict[int, tuple[str, list[Any]]],
        region: Region | None,
    ) -> None:
        """Replace the last comparison's layers. ``given`` is the image and any reference.

        A pair is an image and its error, each an `Output` or a layer that is there already.
        """
        self.leave()
        # A layer that the user has renamed is one that they want to keep.
        stale = [one for one, name in self._names if one.name == name and one not in given]
        remove_layers(self._viewer, stale)
        self._given, self._pairs = given, {}
        for number, (label, outputs) in pairs.items():
            self._pairs[number] = [
                add_output(
                    self._viewer,
                    given[0],
                    one,
                    region,
                    name=f"{label} {one.title}",
                    visible=False,
                )
                if isinstance(one, Output)
                else one
                for one in outputs
            ]
        own = (layer for pair in self._pairs.values() for layer in pair)
        borrowed = [
            one for _, pair in pairs.values() for one in pair if not isinstance(one, Output)
        ]
        self._names = [(layer, layer.name) for layer in own if layer not in borrowed]
        for layer, _ in self._names:
            layer.events.contrast_limits.connect(self._follow_contrast)

    def show_all(self, what: str) -> None:
        parts = {RESTORED: [0], ERRORS: [1], BOTH: [0, 1]}[what]
        results = [pair[part] for pair in self._pairs.values() for part in parts]
        self._show(results if what == ERRORS else [*self._given, *results])

    def show_one(self, number: int) -> None:
        self._show([*self._given, *self._pairs.get(number, [])])

    def leave(self) -> None:
        if self._before is None:
            return
        (grid, looks), self._before = self._before, None
        self._viewer.canvas.grid.enabled = False
        for layer, visible, overlay, contrast in looks:
            layer.visible = visible
            layer.name_overlay.update(overlay)
            if contrast:
                layer.contrast_limits_range, layer.contrast_limits = contrast
        self._viewer.canvas.grid.update(grid)
        self._viewer.reset_view()

    def _show(self, shown: list[Any]) -> None:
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
        for layer in viewer.layers:
            if layer.visible != (layer in shown):
                layer.visible = layer in shown
        for layer in shown:
            layer.name_overlay.update(_LABEL)
        grid.update(_GRID)
        viewer.layers.selection.select_only(shown[-1])
        if viewer.dims.ndisplay == 2:
            viewer.scene.camera.center = middle
            viewer.scene.camera.zoom = float(min(view_size(viewer) / sides))
        else:
            viewer.reset_view()

    def _look_of(self, layer: Any) -> tuple[Any, ...]:
        return (
            layer,
            layer.visible,
            {name: getattr(layer.name_overlay, name) for name in _LABEL},
            layer in self._given and (layer.contrast_limits_range, layer.contrast_limits),
        )

    def _welcome(self, event: Any) -> None:
        """A layer that joins the grid, such as another dock's result, needs its name too."""
        if self._before is not None and self._viewer.canvas.grid.enabled:
            self._before[1].append(self._look_of(event.value))
            event.value.name_overlay.update(_LABEL)

    def _enter(self) -> None:
        looks = [self._look_of(layer) for layer in self._viewer.layers]
        self._before = {name: getattr(self._viewer.canvas.grid, name) for name in _GRID}, looks
        # Layers that were there already may be on any scale, and keep their own contrast.
        for restored, _ in list(self._pairs.values())[:1]:
            if any(restored is layer for layer, _ in self._names):
                self._share_contrast(0, restored)

    def _share_contrast(self, part: int, leader: Any) -> None:
        """In the grid, the image and its reference have the restored images' contrast too."""
        given = self._given if part == 0 and self._before else []
        limits = list(leader.contrast_limits)
        for layer in [*(pair[part] for pair in self._pairs.values()), *given]:
            if list(layer.contrast_limits) != limits:
                layer.contrast_limits = limits

    def _follow_contrast(self, event: Any) -> None:
        for pair in self._pairs.values():
            if event.source in pair:
                self._share_contrast(pair.index(event.source), event.source)
