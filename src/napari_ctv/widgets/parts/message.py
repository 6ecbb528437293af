"""What a dock has to say: a verdict that stays, and beneath it the news of the moment."""

from collections.abc import Iterable, Sequence
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize
from qtpy.QtWidgets import QFrame, QScrollArea

from ...base.findings import merged
from ...base.glance import glance
from .controls import Column, Fold, Sentences

_LEAST_HEIGHT, _SCROLL_BAR, _GAP = 70, 20, 6
# Of a dock's height, what a long message may take from its fields.
_MOST_SHARE = 0.6
_GOOD = {"dark": "#7bd88f", "light": "#176c2c"}
_POOR = {"dark": "#ff7b72", "light": "#b3261e"}
_WARNING = {"dark": "#f5b342", "light": "#8a4d00"}


def warning_style(viewer: Any) -> str:
    return f"color: {_WARNING[get_theme(viewer.theme).type]}"


class Message(Column):
    """All of it is plain text, so that a name such as ``<b>`` stays as it is.

    A verdict is its ``headline``, a few ``doubts`` and ``remarks``, and its folded ``details``.
    """

    def __init__(self, viewer: Any) -> None:
        self.headline, self.doubts, self.remarks, self.details = (Sentences() for _ in range(4))
        self.warnings, self.routine = Sentences(), Sentences()
        self.cautions, self.fold = Column(), Fold("Details", self.details)
        self._parts = self.headline, self.doubts, self.remarks, self.warnings, self.routine
        super().__init__(*self._parts, self.cautions, self.fold)
        self._viewer = viewer
        self._folded: dict[str, Sequence[str]] = {}
        self.native.layout().addStretch()
        self.judge()

    @property
    def value(self) -> str:
        return "\n".join(filter(None, (part.value for part in (*self._parts, self.details))))

    def judge(self, verdict: str = "", sentences: Sequence[str] = (), channels: int = 1) -> None:
        theme, briefs = get_theme(self._viewer.theme).type, glance(sentences, channels)
        colour = {"good": _GOOD, "doubtful": _WARNING}.get(verdict, _POOR)[theme]
        self.headline.say([verdict and f"The result is {verdict}."])
        self.headline.native.setStyleSheet(f"font-weight: bold; color: {colour}")
        self.doubts.say(f"⚠ {one.words}" for one in briefs if one.is_warning)
        self.doubts.native.setStyleSheet(warning_style(self._viewer))
        self.remarks.say(f"• {one.words}" for one in briefs if not one.is_warning)
        shown = [one.words for one in briefs]
        self._fold_away(of_verdict=[one for one in merged(sentences) if one not in shown])

    def _fold_away(self, **parts: Sequence[str]) -> None:
        self._folded |= parts
        self.details.say(f"• {one}" for part in self._folded.values() for one in part)
        self.fold.visible = bool(self.details.value)

    def say(
        self, routine: Iterable[str], warnings: list[str], details: Sequence[str], trouble: bool
    ) -> None:
        self._fold_away(of_news=details)
        self.warnings.say(f"⚠ {one}" for one in merged(warnings))
        self.warnings.native.setStyleSheet(warning_style(self._viewer))
        self.routine.say(merged(one for one in routine if one not in warnings))
        error = get_theme(self._viewer.theme).error.as_hex()
        self.routine.native.setStyleSheet(
            f"border-left: 3px solid {error}; padding-left: 4px" * trouble
        )


class MessageArea(QScrollArea):
    """Takes the room that a dock's ``fields`` leave empty, and more if the message needs that."""

    def __init__(self, message: Message, fields: Any) -> None:
        super().__init__()
        self._message, self._fields = message.native, fields
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidget(message.native)
        self.setMinimumHeight(_LEAST_HEIGHT)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        # A scroll area watches its widget, but does not pass on that it needs more room.
        if event.type() == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        return super().eventFilter(watched, event)

    def sizeHint(self) -> QSize:
        needed = self._message.heightForWidth(self.width() - _SCROLL_BAR) + _GAP
        shared, page = self._fields.height() + self.height(), self._fields
        empty = shared - page.widget().sizeHint().height() if isinstance(page, QScrollArea) else 0  # type: ignore[union-attr]
        return QSize(0, max(min(needed, max(empty, round(_MOST_SHARE * shared))), _LEAST_HEIGHT))
