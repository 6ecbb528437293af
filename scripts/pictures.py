"""Make the manual's screenshots, from a real viewer and the plugin's own simulated stack.

Usage: scripts/virtual-screen.sh python scripts/pictures.py
"""

from pathlib import Path

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

PLUGIN = "napari-ctv"
FOLDER = Path(__file__).parents[1] / "docs" / "images"
SCREEN = (1366, 768)
CHANNELS = ("Nuclei", "Filaments")


def pause(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def run(dock, layer):
    dock.image.picker.layer = layer
    dock.run_button.native.click()
    while dock.busy:
        pause(0.1)
    print(dock.status.value)


def deconvolve(viewer):
    """Each channel beside its restoration."""
    _, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Deconvolve")
    for name in CHANNELS:
        run(dock, viewer.layers[name])
    shown = [viewer.layers[name + end] for name in CHANNELS for end in ("", " restored")]
    for layer in viewer.layers:
        layer.visible = layer in shown
    for layer in shown:
        layer.name_overlay.update({"visible": True, "font_size": 8})
        viewer.layers.move(viewer.layers.index(layer), len(viewer.layers))
    viewer.canvas.grid.update({"spacing": 4, "enabled": True})
    pause(1)
    viewer.reset_view(margin=0.02)


def compare(viewer):
    """The default methods on one channel, with their table."""
    _, dock = viewer.window.add_plugin_dock_widget(PLUGIN, "Compare methods")
    dock.ticks["Tikhonov"].value = True
    run(dock, viewer.layers[CHANNELS[0]])


def main():
    FOLDER.mkdir(exist_ok=True)
    for scene in (deconvolve, compare):
        viewer = napari.Viewer()
        viewer.theme = "dark"
        viewer.window.set_geometry(0, 0, *SCREEN)
        viewer.open_sample(PLUGIN, "stack")
        scene(viewer)
        pause(3)
        picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False))
        picture.convert("RGB").save(FOLDER / f"{scene.__name__}.png", optimize=True)
        viewer.close()


if __name__ == "__main__":
    main()
