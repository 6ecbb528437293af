"""What a dock has to say: a headline, warnings that stand out, and routine text."""

from collections.abc import Iterable
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QFrame, QScrollArea

from .controls import Column, Sentences

_LEAST_HEIGHT, _SCROLL_BAR, _GAP = 70, 20, 6
# Of a dock's height, what a long message may take from its fields.
_MOST_SHARE = 0.5
_GOOD = {"dark": "#7bd88f", "light": "#176c2c"}
_POOR = {"dark": "#ff7b72", "light": "#b3261e"}
_WARNING = {"dark": "#f5b342", "light": "#8a4d00"}


def warning_style(viewer: Any) -> str:
    return f"color: {_WARNING[get_theme(viewer.theme).type]}"


class Message(Column):
    """All of it is plain text, so that a name such as ``<b>`` stays as it is."""

    def __init__(self, viewer: Any) -> None:
        self.headline, self.warnings, self.routine = Sentences(), Sentences(), Sentences()
        super().__init__(self.headline, self.warnings, self.routine)
        self._viewer = viewer
        self.native.layout().addStretch()

    @property
    def value(self) -> str:
        return "\n".join(filter(None, (part.value for part in self)))

    def say(self, routine: Iterable[str], warnings: list[str], verdict: str, trouble: bool) -> None:
        theme = get_theme(self._viewer.theme)
        colours = {"good": _GOOD[theme.type], "doubtful": _WARNING[theme.type]}
        colour = colours.get(verdict, _POOR[theme.type])
        self.headline.say([verdict and f"The result is {verdict}."])
        self.headline.native.setStyleSheet(f"font-weight: bold; color: {colour}")
        self.warnings.say(f"⚠ {one}" for one in warnings if one)
        self.warnings.native.setStyleSheet(warning_style(self._viewer))
        self.routine.say(one for one in routine if one not in warnings)
        mark = f"border-left: 3px solid {theme.error.as_hex()}; padding-left: 4px"
        self.routine.native.setStyleSheet(mark if trouble else "")


class MessageArea(QScrollArea):
    """Takes the room that a dock's ``fields`` leave empty, and more if the message needs that."""

    def __init__(self, message: Message, fields: Any) -> None:
        super().__init__()
        self._message, self._fields = message, fields
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidget(message.native)
        self.setMinimumHeight(_LEAST_HEIGHT)

    def sizeHint(self) -> QSize:
        parts = [part.native for part in self._message if part.value]
        needed = sum(part.heightForWidth(self.width() - _SCROLL_BAR) + _GAP for part in parts)
        shared, page = self._fields.height() + self.height(), self._fields
        empty = shared - page.widget().sizeHint().height() if isinstance(page, QScrollArea) else 0  # type: ignore[union-attr]
        return QSize(0, max(min(needed, max(empty, round(_MOST_SHARE * shared))), _LEAST_HEIGHT))
