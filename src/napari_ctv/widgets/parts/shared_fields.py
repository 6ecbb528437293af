"""What the user tells one dock about an image, no other dock asks again."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QApplication

from .entry import Entry

# By a layer's id and a field's name. Only short texts, so no layer is kept alive.
_told: defaultdict[str, dict[str, str]] = defaultdict(dict)


def forget(name: str, layer: Any = None) -> None:
    """Drop what was told in a field, about one image or about all."""
    for told in _told.values() if layer is None else [_told[str(layer.unique_id)]]:
        told.pop(name, None)


class SharedFields(QObject):
    """The fields of one dock that describe its image. Qt deletes this with ``parent``."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._layer = ""
        self._setters: dict[str, Callable[[str], None]] = {}

    def add_entry(self, entry: Entry) -> None:
        self.add(entry.title, entry.field.native.textEdited, entry.put)

    def add(self, name: str, edited: Any, setter: Callable[[str], None]) -> None:
        """``edited`` is a Qt signal with the new text, which only the user's own edits emit."""
        self._setters[name] = setter
        edited.connect(lambda text: self._tell(name, text))

    def follow(self, layer: Any) -> None:
        """Turn to another image, and fill in what was told of it."""
        self._layer = "" if layer is None else str(layer.unique_id)
        for name, text in _told.get(self._layer, {}).items():
            self._fill(name, text)

    def forget(self, *names: str) -> None:
        """Drop what was told of this image, so that it does not come back."""
        for name in names:
            _told[self._layer].pop(name, None)

    def forget_all_but(self, name: str) -> None:
        self.forget(*_told[self._layer].keys() - {name})

    def _tell(self, name: str, text: str) -> None:
        if not self._layer:
            return
        _told[self._layer][name] = text
        for window in QApplication.topLevelWidgets():
            for other in window.findChildren(SharedFields):
                if other is not self and other._layer == self._layer:
                    other._fill(name, text)

    def _fill(self, name: str, text: str) -> None:
        if name in self._setters:
            self._setters[name](text)
