"""Make the manual's screenshots, from a real viewer and the plugin's own simulated stacks.

Usage: scripts/virtual-screen.sh python scripts/pictures.py
"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_ctv.widgets import tour

FOLDER = Path(__file__).parents[1] / "docs" / "images"
SCREEN = (1440, 900)


def pause(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def deconvolve(viewer):
    """Run, and then Before/after."""
    return tour.begin(viewer)


def compare(viewer):
    """The default methods on one channel, with their table."""
    viewer.open_sample(tour.PLUGIN, "stack")
    _, dock = viewer.window.add_plugin_dock_widget(tour.PLUGIN, "Compare methods")
    dock.ticks["Tikhonov"].value = True
    dock.image.picker.choose("Nuclei")
    dock.run_button.native.click()
    return dock


def main():
    FOLDER.mkdir(exist_ok=True)
    for scene in (deconvolve, compare):
        viewer = napari.Viewer()
        viewer.theme = "dark"
        viewer.window.set_geometry(0, 0, *SCREEN)
        dock = scene(viewer)
        while dock.busy:
            pause(0.1)
        pause(5)
        print(dock.status.value)
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
        picture.convert("RGB").save(FOLDER / f"{scene.__name__}.png", optimize=True)
        viewer.close()


if __name__ == "__main__":
    main()
