"""Saved microscopes, recent paths, and settings that overrule a file's own values."""

import numpy as np
import pytest
from qtpy.QtWidgets import QInputDialog, QMessageBox

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.recipes import user_folder as kept

OPTICS = io.Widefield(na=1.2, wavelength=520, immersion_index=1.333)
SAVED = io.Recipe(OPTICS, spacing=(0.13, 0.13), camera=io.Camera(0.02, -180))
BOTH = "XY pixel 0.13 µm in place of 0.065 µm; NA 1.2 in place of 1.1"


@pytest.fixture
def file(blurred, tmp_path):
    def write(name, pixel=None, **known):
        sides = dict.fromkeys("YX", pixel) if pixel else {}
        io.write(tmp_path / name, blurred, io.Metadata("YX", blurred.shape, sides, **known))
        return tmp_path / name

    return write


def test_it_is_saved_whole_and_picked_on_another_day(user, viewer, file, monkeypatch):
    viewer.open(file("a.ome.tif", 0.13, na=1.2), plugin="napari-ctv")
    dock = user.open("Deconvolve")
    dock.psf.load(io.Widefield(wavelength=520, immersion_index=1.333))
    dock.shared.camera.load(SAVED.camera)
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("Room <2>", True))
    assert "Saved the microscope Room <2>" in user.press(dock, "Save…")
    assert kept.load_microscope("Room <2>") == SAVED

    viewer.window.remove_dock_widget(dock.native)
    viewer.layers.clear()
    dock = user.open("Deconvolve")
    user.pick(dock.microscope.box, "Room")
    viewer.open(file("b.ome.tif"), plugin="napari-ctv")
    assert dock.recipe_source()() == SAVED and "Kept" not in dock.psf.cautions.value
    assert dock.image.voxel.origin == dock.psf.origin.value == "saved"

    monkeypatch.setattr(QMessageBox, "question", lambda *_: QMessageBox.StandardButton.Yes)
    user.pick(dock.microscope.box, "Forget")
    assert not kept.microscopes() and dock.microscope.box.value == ""
    assert (dock.image.voxel.origin, dock.shared.camera.camera()) == ("needed", None)


@pytest.mark.parametrize("source", ["microscope", "recipe"])
def test_both_values_are_shown_before_a_run_and_kept_with_it(user, viewer, file, tmp_path, source):
    dock, path = user.open("Deconvolve"), kept.save_microscope("Mine", SAVED)
    (layer,) = viewer.open(file("a.ome.tif", 0.065, na=1.1), plugin="napari-ctv")
    if source == "recipe":
        user.press_for_file(dock, "Load recipe", path)
    else:
        user.pick(dock.microscope.box, "Mine")
    assert BOTH in dock.psf.cautions.value and dock.psf.cautions.native.isVisible()
    user.press(dock)
    assert BOTH in dock.status.doubts.value and BOTH not in dock.psf.cautions.value
    user.press_for_file(dock, "Save result", tmp_path / "b.ome.tif")
    assert BOTH in io.read_metadata(tmp_path / "b.ome.tif")[0].record["notes"][0]

    # The layer has taken the other scale by now.
    dock.image.picker.layer = viewer.add_image(np.ones((9, 9)))
    dock.image.picker.layer = layer
    assert BOTH in dock.status.doubts.value
    user.click(dock, "Use the image's own values")
    assert "overrule" not in user.press(dock) + dock.psf.cautions.value
    assert tuple(layer.scale) == (0.065, 0.065) and dock.recipe_source()().spacing is None


def test_a_batch_waits_for_a_second_press_and_paths_are_remembered(user, file, tmp_path):
    file("a.ome.tif", 0.065, na=1.1)
    io.Recipe(OPTICS, ctv.Wiener(0.01), spacing=(0.13, 0.13)).save(tmp_path / "mine.toml")
    dock = user.open("Deconvolve")
    user.press_for_file(dock, "Load recipe", tmp_path / "mine.toml")
    dock.files.inputs.value = tmp_path
    said = user.press(dock, "Apply to a folder")
    assert "a.ome.tif: " in said and BOTH in said and not (tmp_path / "restored").exists()
    assert "1 done" in user.press(dock, "Apply to a folder")

    later = user.open("TV deconvolution")
    user.pick(later.files.recent_recipes.box, "mine.toml")
    user.wait(later)
    user.pick(later.files.recent_folders.box, tmp_path.name)
    assert (later.method.box.value, later.files.inputs.value) == ("wiener", tmp_path)


def test_the_kind_of_psf_says_where_it_came_from(user, viewer, file):
    dock = user.open("Deconvolve")
    viewer.open(file("a.ome.tif", modality="widefield"), plugin="napari-ctv")
    assert dock.psf.origin.value == "file"
    viewer.open(file("b.ome.tif"), plugin="napari-ctv")
    assert dock.psf.origin.value == "guess"
    user.pick(dock.psf.kind, "Confocal")
    viewer.open(file("c.ome.tif"), plugin="napari-ctv")
    assert dock.psf.origin.value == "kept" and "the kind of PSF" in dock.psf.cautions.value
    user.pick(dock.psf.kind, "Confocal")
    assert dock.psf.origin.value == "typed" and not dock.psf.cautions.value


def test_an_images_own_values_hold_for_it_alone_also_in_make_psf(user, viewer, file):
    kept.save_microscope("None", SAVED)
    for name in ("Deconvolve", "Make PSF"):
        dock = user.open(name)
        dock.microscope.choose("None")
        assert len(dock.microscope.box.choices) == 3
        viewer.open(file(f"a{name[0]}.ome.tif", 0.065, na=1.1), plugin="napari-ctv")
        assert BOTH in dock.status.cautions[0].cautions.value
        user.click(dock, "Use the image's own values")
        assert dock.image.spacing() == (0.065, 0.065)
        viewer.open(file(f"b{name[0]}.ome.tif"), plugin="napari-ctv")
        assert (dock.image.spacing(), dock.image.voxel.origin) == (SAVED.spacing, "saved")


def test_a_typed_camera_is_marked_on_the_next_image(user, viewer, file):
    dock = user.open("Deconvolve")
    viewer.open(file("a.ome.tif"), plugin="napari-ctv")
    dock.shared.camera.load(SAVED.camera)
    viewer.open(file("b.ome.tif"), plugin="napari-ctv")
    assert "check: Gain, Offset" in dock.psf.cautions.value
