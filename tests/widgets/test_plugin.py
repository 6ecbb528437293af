"""The manifest, what opening a dock costs, Denoise, and the tour."""

import subprocess
import sys

import npe2
import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv.widgets import samples

DOCKS = ["Deconvolve", "Compare methods", "Compare layers", "Denoise", "Make PSF", "Simulate blur"]


def test_every_dock_is_in_the_layers_menus():
    # Opening a sample needs the plugin registered, which no viewer may have done yet.
    npe2.PluginManager.instance().discover()
    offered = npe2.PluginManifest.from_distribution("napari-ctv").contributions
    in_menus = {item.command for items in offered.menus.values() for item in items}
    assert {one.command for one in offered.widgets} == in_menus
    assert {one.display_name for one in offered.widgets} > set(DOCKS)
    assert all(
        sample.open()[0][0].size
        for sample in offered.sample_data
        if sample.key not in ("stack", "optics")
    )


def test_all_docks_together_fit_a_small_screen(user, viewer):
    viewer.add_image(np.ones((5, 9, 9)), units="µm")
    for name in DOCKS:
        dock = user.open(name)
        user.qtbot.wait(20)
    least = dock.native.window().minimumSizeHint()
    assert least.width() <= 1366 and least.height() <= 700


def test_no_field_is_cut_off_when_all_are_unfolded(user, viewer):
    from qtpy.QtWidgets import QPushButton, QScrollArea

    viewer.add_image(np.ones((5, 9, 9)), units="µm")
    for name in DOCKS[:2]:
        dock = user.open(name)
        for button in dock.native.findChildren(QPushButton):
            if button.text().startswith("▸"):
                button.click()
        user.qtbot.wait(50)
        for page in dock.native.findChildren(QScrollArea):
            assert page.widget().minimumSizeHint().width() <= page.viewport().width()


def test_opening_a_dock_imports_nothing_heavy(application):
    script = f"""
import sys, napari, numpy
viewer = napari.Viewer(show=False)
viewer.add_image(numpy.ones((5, 9, 9)))
before = set(sys.modules)
for name in {DOCKS}:
    viewer.window.add_plugin_dock_widget("napari-ctv", name)
print(*set(sys.modules) - before)
viewer.close()
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    loaded = run.stdout.split()
    assert "napari_ctv.widgets.docks.compare" in loaded
    heavy = ("numba", "matplotlib", "skimage", "bm3d", "scipy.signal", "distributed")
    assert [name for name in loaded if name.startswith(heavy)] == []


def test_denoise_adds_the_image_and_its_error(user, viewer, sharp, monkeypatch):
    noisy = sharp + np.random.default_rng(0).normal(0, 10, sharp.shape)
    noisy[3, 3] = np.nan
    truth = viewer.add_image(sharp)
    viewer.add_image(noisy)
    dock = user.open("Denoise")
    dock.image.reference.layer = truth
    assert "NaN" in user.press(dock)
    clean = user.layer("denoised").data
    assert ctv.psnr(clean, sharp) > ctv.psnr(noisy, sharp) + 3
    np.testing.assert_allclose(user.layer("squared error").data, (clean - sharp) ** 2)

    monkeypatch.setitem(sys.modules, "bm3d", None)
    dock.denoiser.box.value = "bm3d"
    assert "non-commercial" in dock.denoiser[-1].value
    assert 'pip install "bm3d' in user.press(dock) and len(viewer.layers) == 4


def test_the_tour_ends_in_before_and_after(user, viewer, monkeypatch):
    from napari_ctv.widgets import tour

    monkeypatch.setattr(samples, "_OPTICS_SHAPE", (7, 30, 30))
    tour.begin(viewer)
    user.qtbot.waitUntil(lambda: viewer.canvas.grid.enabled, timeout=180_000)
    assert {"CTV restored · Nuclei", "CTV restored · Filaments", "After, xz"} <= set(user.names())


@pytest.mark.parametrize("name", DOCKS)
def test_a_refusal_goes_when_an_image_is_opened(user, viewer, name):
    dock = user.open(name)
    assert user.press(dock)
    picker = dock.image.picker if hasattr(dock, "image") else dock.reference
    picker.layer = viewer.add_image(np.ones((9, 9)))
    assert dock.status.value == ""


def test_optics_mark_a_missing_voxel_size_as_needed(user, viewer):
    viewer.add_image(np.ones((5, 9, 9)))
    dock = user.open("Deconvolve")
    assert dock.image.voxel.origin == user.open("Make PSF").image.voxel.origin == "needed"
    dock.psf.kind.value = "Gaussian"
    assert dock.image.voxel.origin == ""
