"""The demonstration: open a stack, restore it from its optics, and show before and after."""

from typing import Any

import napari
from qtpy.QtCore import QTimer

PLUGIN = "napari-ctv"

_POLL_MILLISECONDS = 100


def run() -> None:
    begin(napari.Viewer(title="napari-ctv"))
    napari.run()


def begin(viewer: Any) -> Any:
    """Press the buttons that a user would, and return the dock."""
    viewer.open_sample(PLUGIN, "optics")
    _, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Deconvolve")
    # The timer goes with the dock if that is closed.
    timer = QTimer(dock.native)

    def look() -> None:
        if not dock.busy:
            timer.stop()
            # The user may have cancelled meanwhile.
            if dock.status.headline.value:
                dock.evidence.buttons[0].native.click()

    dock.run_button.native.click()
    timer.timeout.connect(look)
    timer.start(_POLL_MILLISECONDS)
    return dock
