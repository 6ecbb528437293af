"""The slider from smoother to sharper, with the values that a run chose beneath it."""

import contextlib

from magicgui.widgets import Label
from psygnal import Signal
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QSlider

from ..parts.controls import Column, Sentences, holding, side_by_side
from .method import MethodForm

_NOTCHES = 10
_HELP = (
    "The middle is the automatic result. After a first run, the result follows this slider. "
    "Sharper also means noisier."
)


class SharpnessForm(Column):
    """A handle on the default method's parameter. ``moved`` tells of the user's own moves."""

    moved = Signal()

    def __init__(self, method: MethodForm) -> None:
        self._method, self._entry = method, method.entries["ctv"]["sharpness"]
        self._chosen = ""
        self._shown: float | None = None
        self.slider, self.caption = QSlider(Qt.Orientation.Horizontal), Sentences()
        self.slider.setRange(-_NOTCHES, _NOTCHES)
        self.slider.setPageStep(_NOTCHES // 2)
        self.caption.native.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.caption.native.setStyleSheet("font-size: 8pt")
        handle = side_by_side(Label(value="Smoother"), holding(self.slider), Label(value="Sharper"))
        handle.native.layout().setStretch(1, 1)
        super().__init__(handle, self.caption)
        self.tooltip = _HELP
        self.slider.valueChanged.connect(self._take)
        self._entry.changed.connect(self._follow)
        method.box.changed.connect(self._follow)
        self._follow()

    def show_chosen(self, words: str, sharpness: float | None) -> None:
        """Of the result on screen."""
        self._chosen, self._shown = words, sharpness
        self._follow()

    def _take(self, notch: int) -> None:
        self._entry.put(notch / _NOTCHES or None)
        self.moved.emit()

    def _follow(self) -> None:
        self.slider.setEnabled(usable := self._method.box.value == "ctv")
        # Run says what is wrong.
        with contextlib.suppress(ValueError), QSignalBlocker(self.slider):
            value = self._entry.number() or 0
            self.slider.setValue(round(_NOTCHES * min(max(value, -1), 1)))
            setting = f"Sharpness {value:+g}" if value else "Automatic sharpness"
            same = self._shown in (None, value)
            chosen = self._chosen if same else f"the result on screen has {self._shown:g}"
            words = [setting, chosen] if usable else ["The slider is for the method CTV"]
            self.caption.say([" · ".join(filter(None, words))])
