"""How the viewer looks, noted so that it can be given back."""

from typing import Any


class ViewState:
    def __init__(self, viewer: Any) -> None:
        def now(model: Any, *names: str) -> tuple[Any, dict[str, Any]]:
            return model, {name: getattr(model, name) for name in names}

        self._viewer, self._selected = viewer, set(viewer.layers.selection)
        self._values = [
            *(now(layer, "visible") for layer in viewer.layers),
            now(viewer.canvas.grid, "stride", "shape", "spacing", "enabled"),
            now(viewer.canvas.overlays.scale_bar, "visible"),
            now(viewer.scene.camera, "center", "zoom", "angles"),
        ]
        self._dims = now(viewer.dims, "ndisplay", "order", "point")[1]

    def restore(self) -> None:
        dims = self._viewer.dims
        same_axes = len(self._dims["order"]) == dims.ndim
        for model, values in [(dims, self._dims if same_axes else {}), *self._values]:
            for name, value in values.items():
                setattr(model, name, value)
        self._viewer.layers.selection = self._selected & set(self._viewer.layers)
