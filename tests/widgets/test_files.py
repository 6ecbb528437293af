"""Recipes, saved results, folders, and results on disk."""

import threading

import dask.array
import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.recipes.applying import Subject


def test_a_recipe_comes_back_as_it_was_saved(user, tmp_path):
    recipe = io.Recipe(
        io.Confocal(na=1.3, emission=(520, 600), depth=4),
        ctv.TV(fidelity=3),
        denoiser=None,
        sigma=0,
        boundary="reflect",
        axes="CZYX",
        spacing=(0.2, 0.1, 0.1),
        tile=(8, 64, 64),
    )
    recipe.save(tmp_path / "first.toml")
    dock = user.open("Deconvolve")
    user.press_for_file(dock, "Load recipe", tmp_path / "first.toml")
    user.press_for_file(dock, "Save recipe", tmp_path / "second")
    assert io.Recipe.load(tmp_path / "second.toml") == recipe

    (tmp_path / "typo.toml").write_text("version = 1\nbondary = 'open'")
    assert "bondary" in user.press_for_file(dock, "Load recipe", tmp_path / "typo.toml")


@pytest.mark.parametrize("name", ["by the writer.ome.zarr", "by the button.ome.tif"])
def test_a_saved_result_repeats_itself(user, viewer, blurred, tmp_path, name):
    psf = viewer.add_image(ctv.psf.gaussian(1.2), units="µm", scale=(0.1, 0.1))
    viewer.add_image(blurred, units="µm", scale=(0.1, 0.1))
    dock = user.deconvolve()
    dock.psf.kind.value, dock.psf.pickers[0].layer = "Layer", psf
    user.press(dock)
    first = user.layer("restored")
    if "writer" in name:
        first.save(str(tmp_path / name))
    else:
        user.press_for_file(dock, "Save result", tmp_path / name)
    data, metadata = io.read(tmp_path / name)
    np.testing.assert_array_equal(data, first.data)
    assert metadata.spacing == (0.1, 0.1)

    dock.psf.kind.value, dock.method.box.value = "Box", "wiener"
    user.press_for_file(dock, "Load recipe", tmp_path / name)
    user.press(dock)
    assert user.layer("restored") is not first
    np.testing.assert_array_equal(user.layer("restored").data, first.data)


def test_the_writer_leaves_plain_tiffs_to_napari(viewer, tmp_path):
    viewer.add_image(np.ones((9, 9), np.uint8)).save(str(tmp_path / "plain.tif"))
    assert io.read(tmp_path / "plain.tif").data.dtype == np.uint8


def test_a_folder_is_restored_and_its_broken_file_named(user, blurred, tmp_path):
    io.write(tmp_path / "good.ome.tif", blurred)
    (tmp_path / "bad.tif").write_text("no image")
    dock = user.deconvolve()
    assert "No folder" in user.press(dock, "Apply to a folder")
    dock.files.inputs.value = tmp_path
    said = user.press(dock, "Apply to a folder")
    assert "1 done" in said and "bad.tif failed" in said
    expected = ctv.deconvolve(blurred, ctv.psf.gaussian(1), ctv.RichardsonLucy(steps=3))
    np.testing.assert_array_equal(io.read(tmp_path / "restored/good.ome.tif").data, expected.image)
    assert "1 kept" in user.press(dock, "Apply to a folder")


@pytest.mark.parametrize("large", [False, True])
def test_a_lazy_layer_is_read_in_the_worker_only(
    user, viewer, blurred, watched, tmp_path, monkeypatch, large
):
    if large:
        monkeypatch.setattr("napari_ctv.base.memory._HELD_SHARE", 0)
    data, readers = watched(np.stack([blurred] * 3), (1, 45, 52))
    # Hidden, so that napari itself reads nothing.
    viewer.add_image(data, name="../up", contrast_limits=(0, 255), visible=False)
    with dask.config.set(scheduler="synchronous"):
        readers.clear()
        dock = user.deconvolve()
        dock.folder.value = tmp_path
        said = user.press(dock)
        assert readers and threading.main_thread() not in readers
        readers.clear()
        viewer.dims.set_point(0, 0)
        restored, residual = (np.asarray(user.layer(w).data) for w in ("restored", "residual"))
    assert not readers
    psf = ctv.psf.gaussian(1)
    expected = ctv.deconvolve(data.compute(), psf, ctv.RichardsonLucy(steps=3), axes="ZYX").image
    np.testing.assert_allclose(restored, expected, rtol=1e-4)
    missed = (blurred - ctv.blur(restored, psf, boundary="open"))[:, 4:-4, 4:-4]
    assert np.corrcoef(residual[:, 4:-4, 4:-4].ravel(), missed.ravel())[0, 1] > 0.95
    assert (tmp_path / "up-1-restored.ome.zarr").exists() == large == (str(tmp_path) in said)


def test_cancelling_a_large_result_leaves_no_file(user, viewer, blurred, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_ctv.base.memory._HELD_SHARE", 0)
    viewer.add_image(dask.array.broadcast_to(blurred, (2000, 45, 52), chunks=(1, 45, 52)))
    dock = user.deconvolve()
    dock.folder.value = tmp_path
    user.click(dock, "Run")
    user.qtbot.waitUntil(lambda: any(tmp_path.iterdir()), timeout=180_000)
    assert user.press(dock, "Cancel") == "Cancelled."
    assert not any(tmp_path.iterdir()) and len(viewer.layers) == 1


def test_a_note_on_every_file_of_a_folder_is_said_once_and_stays(user, viewer, blurred, tmp_path):
    for name in "ab":
        io.write(tmp_path / f"{name}.ome.tif", blurred)
    dock = user.open("Deconvolve")
    optics = io.Widefield(na=1.4, wavelength=520, immersion_index=1.515)
    dock.load(io.Recipe(optics, ctv.RichardsonLucy(steps=3), spacing=(0.2, 0.2)), None)
    dock.files.inputs.value = tmp_path
    said = user.press(dock, "Apply to a folder")
    assert "2 done" in said and said.count("undersampled") == 1
    viewer.add_image(blurred)
    assert dock.status.value == said


def test_what_tiles_find_on_the_way_to_disk_reaches_the_dock(user, viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(Subject, "belongs_on_disk", lambda subject: True)
    scene = np.full((32, 160), 50.0)
    scene[10:22, 6:20] = 4000
    image = ctv.blur(scene, ctv.psf.gaussian(1), sigma=4, seed=1)
    image[5, [40, 150]] = np.nan
    viewer.add_image(image)
    method, dock = ctv.DGD(max_iterations=10), user.open("Deconvolve")
    io.Recipe(io.Gaussian(1), method, denoiser=None, sigma=4, tile=(32, 32)).save(
        tmp_path / "r.toml"
    )
    user.press_for_file(dock, "Load recipe", tmp_path / "r.toml")
    dock.folder.value = tmp_path
    said = user.press(dock)
    assert "2 voxels are NaN" in said
    assert "diverge" in said.lower()


def test_the_writer_keeps_a_layers_type_and_its_time(viewer, tmp_path):
    frames = np.arange(600, dtype=np.int16).reshape(6, 10, 10)
    layer = viewer.add_image(frames, scale=(5, 0.3, 0.3), units=("min", "µm", "µm"))
    layer.save(str(tmp_path / "a.ome.tif"))
    data, metadata = io.read(tmp_path / "a.ome.tif")
    assert (data.dtype, metadata.axes, metadata.time_step) == (np.int16, "TYX", 300)
    np.testing.assert_array_equal(data, frames)


def test_the_writer_keeps_the_axes_of_the_file_that_a_layer_came_from(viewer, tmp_path):
    known = io.Metadata("CYX", (2, 10, 12), {"Y": 0.4, "X": 0.3})
    io.write(tmp_path / "in.ome.tif", np.ones(known.shape), known)
    (layer,) = viewer.open(tmp_path / "in.ome.tif", plugin="napari")
    layer.save(str(tmp_path / "out.ome.tif"))
    metadata = io.read(tmp_path / "out.ome.tif").metadata
    assert (metadata.axes, metadata.spacing) == ("CYX", (0.4, 0.3))
