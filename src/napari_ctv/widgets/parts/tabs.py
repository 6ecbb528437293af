"""This plugin's docks as tabs: stacked, they outgrow a small screen."""

from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

OURS = "napari-ctv-dock"


def join_the_others(content: QWidget) -> None:
    frame, window = content.parent(), content.window()
    if not isinstance(frame, QDockWidget) or not isinstance(window, QMainWindow):
        return
    _Raiser(frame, content)
    for other in window.findChildren(QDockWidget):
        own = other.widget()
        ours = other is not frame and own is not None and own.property(OURS)
        if ours and other.isVisible() and not other.isFloating():
            window.tabifyDockWidget(other, frame)
            frame.raise_()
            return


class _Raiser(QObject):
    """napari's menu hides a dock that is open, even where the user meant the tab behind another."""

    def __init__(self, frame: Any, content: QWidget) -> None:
        super().__init__(frame)
        self._frame, self._content = frame, content
        self._later = QTimer(self)
        self._later.setSingleShot(True)
        self._later.timeout.connect(self._bring_forward)
        frame.installEventFilter(self)

    def eventFilter(self, frame: Any, event: Any) -> bool:
        # Qt keeps a tab that is behind others out of sight by moving it off the window.
        if event.type() == QEvent.Type.HideToParent and frame.geometry().right() < 0:
            self._later.start(0)
        return False

    def _bring_forward(self) -> None:
        if self._frame.widget() is self._content and self._frame.window().isVisible():
            self._frame.show()
            self._frame.raise_()
