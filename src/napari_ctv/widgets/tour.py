"""The demonstration: open a sample, restore it, and end in the comparison."""

from collections.abc import Callable
from typing import Any

import napari
from qtpy.QtCore import QTimer

PLUGIN = "napari-ctv"

_SAMPLE, _LAYER = "stack", "Nuclei"
_POLL_MILLISECONDS, _PAUSE_MILLISECONDS = 100, 3000


def run() -> None:
    begin(napari.Viewer(title="napari-ctv"))
    napari.run()


def begin(viewer: Any, pause: int = _PAUSE_MILLISECONDS) -> None:
    """Press the buttons that a user would, and leave ``pause`` ms to look at the first result."""
    viewer.open_sample(PLUGIN, _SAMPLE)
    recording = viewer.layers[_LAYER]
    for layer in viewer.layers:
        layer.visible = layer is recording
    viewer.layers.selection.active = recording
    frame, deconvolve = viewer.window.add_plugin_dock_widget(PLUGIN, "Deconvolve")

    def compare() -> None:
        # The user may have taken over meanwhile.
        if recording in viewer.layers and frame.isVisible() and not deconvolve.busy:
            frame.hide()
            viewer.layers.selection.active = recording
            _, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Compare methods")
            dock.run_button.native.click()

    deconvolve.run_button.native.click()
    _once(deconvolve, _POLL_MILLISECONDS, lambda: _once(deconvolve, pause, compare))


def _once(dock: Any, milliseconds: int, action: Callable[[], None]) -> None:
    """Act after a while, when the dock is idle. The timer goes with the dock if that is closed."""
    timer = QTimer(dock.native)

    def look() -> None:
        if not dock.busy:
            timer.stop()
            action()

    timer.timeout.connect(look)
    timer.start(milliseconds)
