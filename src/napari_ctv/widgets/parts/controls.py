"""The small parts that every dock is made of."""

import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from magicgui.types import FileDialogMode
from magicgui.widgets import ComboBox, Container, FileEdit, Label, PushButton, Widget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QComboBox, QFrame, QScrollArea, QSizePolicy, QWidget

_LABEL_WIDTH = 126
_LEAST_PATH_WIDTH = 60
_SPACING = 3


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
    # In a larger font, it grows rather than be cut.
    caption.native.setMinimumWidth(_LABEL_WIDTH)
    caption.native.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
    field.label = title
    caption.tooltip = field.tooltip = help or field.tooltip
    return side_by_side(caption, field, *more)


def button(text: str, action: Callable[[], None], help: str = "") -> PushButton:
    made = PushButton(text=text, tooltip=help)
    made.changed.connect(action)
    return made


class _Refresher(QObject):
    """Reads a list's choices anew when the mouse or the keyboard comes to it."""

    def __init__(self, box: ComboBox) -> None:
        super().__init__(box.native)
        self._refresh = weakref.WeakMethod(box.reset_choices)
        box.native.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() in (QEvent.Type.Enter, QEvent.Type.FocusIn) and (
            refresh := self._refresh()
        ):
            refresh()
        return False


def stored_choice(options: Callable[[Any], list[Any]]) -> ComboBox:
    """A list of what is on disk, where other docks and the shell may add to it."""
    made = choice(options)
    _Refresher(made)
    return made


def choice(options: Any, **more: Any) -> ComboBox:
    """A drop-down list that a long name does not widen."""
    made = ComboBox(choices=options, **more)
    made.native.setSizeAdjustPolicy(
        QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    )
    made.native.setMinimumContentsLength(6)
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

    def unfold(self, opened: bool = True) -> None:
        self._heading.native.setChecked(opened)
        self._follow()

    def _follow(self) -> None:
        self._body.visible = opened = self._heading.native.isChecked()
        self._heading.text = f"{'▾' if opened else '▸'} {self._title}"
