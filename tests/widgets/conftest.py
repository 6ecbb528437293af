"""One real viewer for all tests, and a user who works its docks."""

import gc
import os
import sys
import threading

import numpy as np
import pytest

import napari_ctv as ctv


@pytest.fixture(scope="session")
def application(request):
    display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if sys.platform == "linux" and not display:
        pytest.fail("The viewer's tests need a display: run them under xvfb-run.", pytrace=False)
    return request.getfixturevalue("qapp")


@pytest.fixture(scope="session")
def shared_viewer(application):
    import napari

    viewer = napari.Viewer()
    viewer.window.resize(1366, 740)
    # napari collects garbage whenever a layer goes, which is slow with so many modules loaded.
    gc.freeze()
    yield viewer
    viewer.close()
    gc.unfreeze()


@pytest.fixture
def viewer(shared_viewer):
    yield shared_viewer
    while docks := list(shared_viewer.window.dock_widgets.values()):
        dock = docks[0]
        shared_viewer.window.remove_dock_widget(getattr(dock, "native", dock))
    shared_viewer.canvas.grid.enabled = False
    shared_viewer.layers.clear()


class User:
    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self.qtbot, self.monkeypatch = viewer, qtbot, monkeypatch

    def open(self, name):
        return self.viewer.window.add_plugin_dock_widget("napari-ctv", name)[1]

    def click(self, dock, text):
        from qtpy.QtWidgets import QPushButton

        (button,) = (one for one in dock.native.findChildren(QPushButton) if one.text() == text)
        button.click()

    def wait(self, dock):
        tries = getattr(dock, "tries", None)
        self.qtbot.waitUntil(lambda: not (dock.busy or (tries and tries.pending)), timeout=180_000)
        return dock.status.value

    def press(self, dock, text="Run"):
        """Press a button, wait for its work, and return what the dock says."""
        self.click(dock, text)
        return self.wait(dock)

    def slide(self, dock, sharpness):
        dock.sharpness.slider.setValue(round(10 * sharpness))
        return self.wait(dock)

    def pick(self, box, start):
        """Choose from a list as the mouse does, by the start of an entry."""
        from qtpy.QtCore import QPointF
        from qtpy.QtGui import QEnterEvent
        from qtpy.QtWidgets import QApplication

        QApplication.sendEvent(box.native, QEnterEvent(QPointF(), QPointF(), QPointF()))
        texts = [box.native.itemText(at) for at in range(box.native.count())]
        (index,) = (at for at, text in enumerate(texts) if text.startswith(start))
        box.native.setCurrentIndex(index)
        box.native.activated.emit(index)
        box.native.textActivated.emit(texts[index])

    def press_for_file(self, dock, text, path):
        from qtpy.QtWidgets import QFileDialog

        for dialog in ("getSaveFileName", "getOpenFileName"):
            self.monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        return self.press(dock, text)

    def deconvolve(self, steps=3):
        """The Deconvolve dock, set to a method that is over at once."""
        dock = self.open("Deconvolve")
        dock.method.load(ctv.RichardsonLucy(steps=steps))
        return self.with_any_psf(dock)

    def with_any_psf(self, dock):
        """A Gaussian, where the image says nothing of its optics."""
        if dock.psf.optics.entries["na"].origin == "needed" and "optics" in dock.psf.kind.value:
            dock.psf.load(ctv.io.Gaussian(1))
        return dock

    def endless_run(self):
        """A Deconvolve dock in mid-run, with its estimate on screen."""
        dock = self.with_any_psf(self.open("Deconvolve"))
        dock.method.load(ctv.TV(max_iterations=10**7, tolerance=0))
        self.click(dock, "Run")
        self.qtbot.waitUntil(lambda: "in progress" in self.names()[-1], timeout=180_000)
        return dock

    def names(self):
        return [layer.name for layer in self.viewer.layers]

    def layer(self, words):
        """The last layer whose name has these words."""
        return [layer for layer in self.viewer.layers if words in layer.name][-1]

    def wait_for_workers(self):
        from qtpy.QtCore import QThreadPool

        assert QThreadPool.globalInstance().waitForDone(60_000)


@pytest.fixture
def user(viewer, qtbot, monkeypatch):
    return User(viewer, qtbot, monkeypatch)


@pytest.fixture
def sharp():
    image = np.full((45, 52), 20, np.float32)
    image[8:22, 10:30], image[28:38, 25:28], image[30, 40] = 200, 250, 400
    return image


@pytest.fixture
def blurred(sharp):
    return ctv.blur(sharp, ctv.psf.gaussian(1), sigma=2, seed=0)


@pytest.fixture
def watched():
    """Makes a dask array that notes the threads that read it."""
    import dask.array

    def make(data, chunks):
        readers = []

        def read(block):
            readers.append(threading.current_thread())
            return block

        source = dask.array.from_array(data, chunks)
        return source.map_blocks(read, meta=source[:0]), readers

    return make
