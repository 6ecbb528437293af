"""A drop-down list of the viewer's image layers."""

from typing import Any

from ..layers.outputs import image_layers
from .controls import Column, choice, row


class LayerPicker(Column):
    """``nothing`` names the choice of no layer. ``changed`` tells of a new choice only.

    ``picked`` gives the name of a layer that the user chose.
    """

    def __init__(self, viewer: Any, title: str, help: str, nothing: str = "") -> None:
        # The list holds ids, so that it keeps no deleted layer alive.
        box = choice([])
        super().__init__(row(title, box, help=help))
        self._viewer, self._box, self._nothing = viewer, box, nothing
        self.picked = box.native.textActivated
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self._refresh)
        self._refresh()

    @property
    def layer(self) -> Any:
        chosen = self._box.value
        return next((one for one in self._viewer.layers if _id(one) == chosen), None)

    @layer.setter
    def layer(self, layer: Any) -> None:
        self._refresh()
        self._box.value = _id(layer)

    def choose(self, name: str) -> None:
        self.layer = next((one for one in image_layers(self._viewer) if one.name == name), None)

    def reset_choices(self, *_: Any) -> None:
        """magicgui calls this whenever a widget moves, and would empty the list."""

    def _refresh(self, event: Any = None) -> None:
        options = [(layer.name, _id(layer)) for layer in image_layers(self._viewer)]
        if self._nothing or not options:
            options.insert(0, (self._nothing or "Open an image first", ""))
        before = self._box.value
        with self._box.changed.blocked():
            self._box.choices = []
            self._box.choices = options
            self._box.value = before if before in self._box.choices else options[0][1]
        if self._box.value != before:
            self._box.changed.emit(self._box.value)


def _id(layer: Any) -> str:
    return "" if layer is None else str(layer.unique_id)
