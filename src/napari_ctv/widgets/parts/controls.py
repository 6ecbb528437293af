"""The small parts that every dock is made of."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import ComboBox, Container, FileEdit, Label, LineEdit, PushButton, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QFrame, QScrollArea, QSizePolicy, QWidget

_LABEL_WIDTH, _ORIGIN_WIDTH = 118, 50
_LEAST_PATH_WIDTH = 60
_SPACING = 3
# A known value is shown rounded, and used exactly.
_DIGITS_OFFERED = 4

TYPED, KEPT, NEEDED = "typed", "kept", "needed"


class Column(Container):
    """Widgets one above the other, set close enough for a small screen."""

    def __init__(self, *widgets: Widget, layout: str = "vertical") -> None:
        super().__init__(widgets=widgets, labels=False, layout=layout)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(_SPACING)


def side_by_side(*widgets: Widget) -> Column:
    return Column(*widgets, layout="horizontal")


def row(title: str, field: Widget, *more: Widget, help: str = "") -> Column:
    """A field behind its title. All titles have one width, so that nested forms line up."""
    caption = Label(value=title)
    caption.native.setFixedWidth(_LABEL_WIDTH)
    field.label = title
    caption.tooltip = field.tooltip = help or field.tooltip
    return side_by_side(caption, field, *more)


def button(text: str, action: Callable[[], None], help: str = "") -> PushButton:
    made = PushButton(text=text, tooltip=help)
    made.changed.connect(action)
    return made


def choice(options: Any, **more: Any) -> ComboBox:
    """A drop-down list that a long name does not widen."""
    made = ComboBox(choices=options, **more)
    made.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    made.native.setMinimumContentsLength(8)
    made.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
    return made


def folder_field(folder: Path | None = None) -> FileEdit:
    field = FileEdit(mode=FileDialogMode.EXISTING_DIRECTORY)
    field.line_edit.value = str(folder or "")
    field.choose_btn.text, field.choose_btn.tooltip = "…", "Choose a folder."
    field.line_edit.min_width = _LEAST_PATH_WIDTH
    field.min_width = 0
    return field


def scrolled(widget: Widget) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(widget.native)
    return area


def holding(native: QWidget) -> Column:
    """A place for a plain Qt widget among magicgui's."""
    holder = Column()
    holder.native.layout().addWidget(native)
    return holder


class Sentences(Label):
    """Wrapped plain text, in which a name such as ``<b>`` stays as it is."""

    def __init__(self, text: str = "") -> None:
        super().__init__(value=text)
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        self.native.setWordWrap(True)
        self.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.native.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)

    def say(self, sentences: Iterable[str]) -> None:
        self.value = "\n".join(dict.fromkeys(filter(None, sentences)))
        self.visible = bool(self.value)


class Fold(Column):
    """Fields that stay out of sight until their heading is pressed."""

    def __init__(self, title: str, *widgets: Widget) -> None:
        heading, body = PushButton(), Column(*widgets)
        super().__init__(heading, body)
        self._title, self._heading, self._body = title, heading, body
        heading.native.setCheckable(True)
        heading.native.setStyleSheet("text-align: left; background: transparent; padding: 3px 0")
        heading.changed.connect(self._follow)
        self._follow()

    def unfold(self) -> None:
        self._heading.native.setChecked(True)
        self._follow()

    def _follow(self) -> None:
        self._body.visible = opened = self._heading.native.isChecked()
        self._heading.text = f"{'▾' if opened else '▸'} {self._title}"


class Entry(Column):
    """Numbers as text: a spin box can be neither empty nor span many orders of magnitude.

    With ``traced`` it shows where its value came from.
    """

    def __init__(
        self, title: str, help: str, *, empty: str = "", value: Any = None, traced: bool = False
    ) -> None:
        field, source = LineEdit(value=_as_text(value)), Label()
        super().__init__(row(title, field, *([source] if traced else []), help=help))
        self.title, self.field, self._source = title, field, source
        self._offer, self._typed, self._needed = ("", ""), False, not empty
        self._exact: Any = None
        self._kept = False
        # Typing a guess again confirms it.
        field.native.textEdited.connect(self._note_typing)
        field.native.setPlaceholderText(empty)
        source.native.setFixedWidth(_ORIGIN_WIDTH)
        field.changed.connect(self._trace)
        self._trace()

    @property
    def text(self) -> str:
        return self.field.value.strip()

    @property
    def origin(self) -> str:
        if not self.text:
            return NEEDED if self._needed else ""
        if self._kept:
            return KEPT
        return self._offer[1] if self.text == self._offer[0] and not self._typed else TYPED

    def require(self, needed: bool) -> None:
        """Whether to mark the field while it is empty."""
        self._needed = needed
        self._trace()

    def put(self, value: Any) -> None:
        """Enter a value as if it had been typed. None goes back to what was last offered."""
        self._typed, self._kept = value is not None, False
        self.field.value = _as_text(value) if self._typed else self._offer[0]
        self.field.native.setCursorPosition(0)
        self._trace()

    def offer(self, value: Any, origin: str, *, keep_typed: bool = False) -> None:
        """Fill in what is known, or clear the field if ``value`` is None."""
        kept = keep_typed and value is None and self.origin in (TYPED, KEPT)
        self._offer, self._exact = (_as_text(value, _DIGITS_OFFERED), origin), value
        if not kept:
            self.put(None)

    def mark_as_kept(self) -> None:
        """What is typed here was meant for another image."""
        self._kept = self.origin in (TYPED, KEPT)
        self._trace()

    def numbers(self) -> tuple[float, ...] | None:
        """What is typed, with whole numbers as ints; None if the field is empty."""
        offered = self.text and self.origin not in (TYPED, KEPT)
        text = _as_text(self._exact) if offered else self.text
        if re.search(r"(?<![\d.,])\d{1,2},\d+(?![\d.,])", text):
            raise ValueError(
                f"{self.title}: {self.text!r} is unclear. Write decimals with a point, "
                "and put a space between numbers."
            )
        try:
            values = [float(word) for word in re.split(r"[\s,;×x]+", text) if word]
        except ValueError:
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise ValueError(f"{self.title} must be a number, not {self.text!r}.")
        return tuple(int(v) if v.is_integer() and abs(v) < 2**53 else v for v in values) or None

    def one_or_more(self) -> Any:
        values = self.numbers()
        return values[0] if values and len(values) == 1 else values

    def number(self) -> Any:
        if isinstance(value := self.one_or_more(), tuple):
            raise ValueError(f"{self.title} takes one number, not {self.text!r}.")
        return value

    def _note_typing(self, text: str) -> None:
        self._typed, self._kept = True, False
        self._trace()

    def _trace(self) -> None:
        self._source.value = self.origin
        self._source.tooltip = _ORIGINS.get(self.origin, "")
        weight = "font-weight: bold" if self.origin in (NEEDED, KEPT) else "font-style: italic"
        self._source.native.setStyleSheet(f"font-size: 8pt; {weight}")


_ORIGINS = {
    "file": "From the metadata of the file that this layer was opened from.",
    "layer": "From the layer itself.",
    "guess": "Guessed from the image's shape: please check it.",
    TYPED: "Typed here, or loaded from a recipe.",
    KEPT: "Typed for an earlier image: check that it holds for this one.",
    NEEDED: "Neither the layer nor its file gives this: type it in.",
}


def _as_text(value: Any, digits: int = 12) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    values = value if isinstance(value, Sequence) else [value]
    return ", ".join(f"{number:.{digits}g}" for number in values)
