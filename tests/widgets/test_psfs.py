"""Where the PSF comes from: optics, files, layers and Make PSF."""

import re

import numpy as np
import pytest
import simulated
from simulated import recording

import napari_ctv as ctv
from napari_ctv import io

SPACING = (0.3, 0.13, 0.13)


def recipe_of(layer):
    return layer.metadata["napari-ctv"]["recipe"]


def type_optics(form, **values):
    for name, value in {"na": 1.2, "immersion_index": 1.33, "emission": 520, **values}.items():
        form.entries[name].field.value = str(value)


def test_axes_voxels_and_optics_come_from_the_file(user, viewer, blurred, tmp_path):
    data = np.broadcast_to(blurred[:24, :26], (2, 5, 24, 26))
    known = io.Metadata(
        "CZYX",
        data.shape,
        dict(zip("ZYX", SPACING, strict=True)),
        channels=(io.Channel("a", emission=460), io.Channel("b", emission=600)),
        na=0.8,
    )
    io.write(tmp_path / "cells.ome.tif", data, known)
    viewer.open(tmp_path / "cells.ome.tif")
    dock = user.deconvolve()
    optics = dock.psf.optics.entries
    shown = [dock.image.axes, *dock.image.voxel.entries, optics["na"], optics["emission"]]
    assert [entry.text for entry in shown] == ["CZYX", "0.13", "0.3", "0.8", "460, 600"]
    assert {entry.origin for entry in shown} == {"file"}
    assert optics["immersion_index"].origin == "needed"
    assert "fill in: Immersion index." in user.press(dock)

    optics["immersion_index"].field.value = "1"
    assert optics["immersion_index"].origin == "typed"
    user.press(dock)
    psfs = io.Widefield(na=0.8, wavelength=(460, 600), immersion_index=1)
    expected = ctv.deconvolve(data, psfs, ctv.RichardsonLucy(steps=3), axes="CZYX", spacing=SPACING)
    np.testing.assert_allclose(user.layer("restored").data, expected.image, rtol=1e-4)
    # Each file of a batch is to give its own.
    assert recipe_of(user.layer("restored")).psf == io.Widefield(immersion_index=1)


def test_only_a_scale_with_a_unit_is_a_voxel_size(user, viewer):
    layer = viewer.add_image(np.ones((5, 12, 12)), scale=(300, 130, 130))
    form = user.open("Deconvolve").image
    assert (form.voxel.pixel.text, form.axes.origin) == ("", "guess")
    layer.units = "nm"
    assert (form.spacing(), form.voxel.origin) == (SPACING, "layer")


def test_a_measured_layer_is_cleaned_and_resampled(user, viewer, sharp, blurred):
    bead = 100 + 1e5 * np.roll(np.pad(ctv.psf.gaussian(2), 10), 4, axis=0)
    psf = viewer.add_image(bead, scale=(50, 50), units="nm")
    viewer.add_image(blurred, scale=(0.1, 0.1), units="µm")
    dock = user.deconvolve(steps=10)
    dock.psf.kind.value, dock.psf.pickers[0].layer = "Layer", psf
    said = user.press(dock)
    assert "resampled" in said and "centre" in said
    assert ctv.psnr(user.layer("restored").data, sharp) > ctv.psnr(blurred, sharp) + 2


def test_make_psf_gives_each_channel_a_layer_that_deconvolve_takes_up(user, viewer, blurred):
    viewer.add_image(
        np.stack([blurred] * 2), scale=(1, 0.2, 0.2), units=("pixel", "µm", "µm"), axis_labels="cyx"
    )
    dock, maker = user.deconvolve(), user.open("Make PSF")
    type_optics(maker.optics, emission="0.52")
    assert "nm" in user.press(maker) and len(viewer.layers) == 1
    type_optics(maker.optics, emission="460, 600")
    assert "undersampled" in user.press(maker)
    user.press(dock)
    used = recipe_of(user.layer("restored")).psf.arrays
    for kernel, name in zip(used, ("PSF 1", "PSF 2"), strict=True):
        np.testing.assert_allclose(kernel, user.layer(name).data, atol=1e-6)


def test_make_psf_needs_no_image(user, viewer):
    maker = user.open("Make PSF")
    maker.kind.value = "Confocal optics"
    type_optics(maker.optics, excitation=488, pinhole=1)
    assert "Z step" in user.press(maker)
    maker.image.voxel.put((0.2, 0.08, 0.08))
    assert "Widths at half maximum: Z" in user.press(maker)
    (layer,) = viewer.layers
    optics = {"na": 1.2, "immersion_index": 1.33, "excitation": 488, "emission": 520, "pinhole": 1}
    np.testing.assert_allclose(layer.data, ctv.psf.confocal(spacing=(0.2, 0.08, 0.08), **optics))
    assert tuple(layer.scale) == (0.2, 0.08, 0.08) and str(layer.units[0]) == "micrometer"


def test_make_psf_measures_beads(user, viewer):
    light = np.tile(np.pad(ctv.psf.gaussian(2), 14), (2, 2))
    beads = 100 + np.random.default_rng(0).poisson(2e5 * light)
    viewer.add_image(beads, scale=(0.1, 0.1), units="µm")
    maker = user.open("Make PSF")
    maker.kind.value = "Beads in the image"
    said = user.press(maker)
    assert "4 of the 4 beads" in said
    assert float(said.split("Y ")[1].split()[0]) == pytest.approx(471, rel=0.03)
    assert user.layer("PSF").data.sum() == pytest.approx(1)
    cells = viewer.add_image(np.ones((20, 20)), scale=(0.1, 0.1), units="µm")
    dock = user.open("Deconvolve")
    assert (dock.image.layer, dock.psf.pickers[0].layer) == (cells, user.layer("PSF"))


def type_in(user, entry, text):
    entry.field.native.selectAll()
    user.qtbot.keyClicks(entry.field.native, text)


def test_what_is_typed_about_an_image_reaches_the_other_docks(user, viewer):
    first = viewer.add_image(np.ones((5, 12, 12)))
    dock, maker = user.open("Deconvolve"), user.open("Make PSF")
    user.qtbot.keyClicks(dock.psf.kind.native, "C")
    type_in(user, dock.image.axes, "TYX")
    type_in(user, dock.psf.optics.entries["na"], "1.3")
    type_in(user, maker.image.voxel.pixel, "0.1 0.2")
    assert (maker.kind.value, maker.optics.entries["na"].text) == ("Confocal optics", "1.3")
    assert dock.image.spacing() == (0.1, 0.2)

    later = user.open("Compare methods")
    assert (later.psf.kind.value, later.image.metadata().axes) == ("Confocal optics", "TYX")
    later.image.picker.layer = viewer.add_image(np.ones((5, 12, 12)))
    assert later.image.axes.text == "ZYX"
    type_in(user, later.image.axes, "CYX")
    later.image.picker.layer = first
    assert later.image.axes.text == dock.image.axes.text == "TYX"

    type_optics(maker.optics, excitation=488, pinhole=1)
    user.press(maker)
    later.image.picker.layer = viewer.layers[1]
    later.image.picker.layer = first
    assert later.psf.kind.value == dock.psf.kind.value == "Layer"


@pytest.mark.parametrize(
    ("shape", "place"),
    [
        ((9, 30, 40), {}),
        ((9, 30, 40), {"scale": (300, 130, 130), "units": "nm", "translate": (600, 50, 0)}),
        ((9, 1, 30, 40), {"axis_labels": "zcyx"}),
    ],
)
def test_a_made_psf_shows_its_focus_in_the_middle_of_the_image(user, viewer, shape, place):
    image = viewer.add_image(np.ones(shape), **place)
    viewer.dims.set_current_step(0, 2)
    maker, dock = user.open("Make PSF"), user.open("Deconvolve")
    maker.image.voxel.put(SPACING)
    type_optics(maker.optics)
    user.press(maker)
    psf = user.layer("PSF")
    peak = np.unravel_index(psf.data.argmax(), psf.data.shape)
    at = image.world_to_data(psf.data_to_world(peak))
    np.testing.assert_allclose(at[[0, -2, -1]], (2, 15, 20))
    np.testing.assert_allclose(psf.scale, image.scale)
    assert psf.units == image.units
    kernel = dock.recipe_source()().psf
    assert kernel.spacing == SPACING and kernel.arrays[0].shape == psf.data.squeeze().shape


def test_each_channels_psf_lies_on_its_channel(user, viewer):
    viewer.add_image(np.ones((9, 2, 30, 40)), axis_labels="zcyx")
    maker = user.open("Make PSF")
    maker.image.voxel.put(SPACING)
    type_optics(maker.optics, emission="460, 600")
    user.press(maker)
    assert [user.layer(name).translate[1] for name in ("PSF 1", "PSF 2")] == [0, 1]


def test_a_layer_named_psf_is_the_psf_and_not_the_image(user, viewer, blurred):
    image = viewer.add_image(blurred)
    psf = viewer.add_image(ctv.psf.gaussian(1), name="gfp_PSF")
    dock = user.open("Deconvolve")
    assert (dock.image.layer, dock.psf.pickers[0].layer) == (image, psf)
    assert dock.psf.kind.value == "Layer"


def test_the_fit_is_told_shown_and_can_be_turned_off(user, viewer):
    viewer.add_image(recording(spherical=0.4)[0], scale=simulated.SPACING, units="µm")
    dock = user.deconvolve()
    dock.psf.kind.value = "Widefield optics"
    type_optics(dock.psf.optics, **simulated.OIL)
    dock.keep_psf.value = True
    assert "Fitted the PSF to the specimen: spherical aberration +" in user.press(dock)
    kernel = user.layer("PSF as used").data
    assert len(kernel) == 39 and not np.allclose(kernel, kernel[::-1], atol=1e-5)
    assert dock.psf.kind.value == "Widefield optics"

    dock.psf.optics.fit.value, dock.psf.optics.direction.value = False, "Towards the coverslip"
    assert "Fitted" not in user.press(dock)
    recipe = recipe_of(user.layer("restored"))
    assert recipe.psf == simulated.optics(fit=False, towards_coverslip=True)
    dock.psf.optics.fit.value, dock.psf.optics.direction.value = True, "Automatic"
    dock.load(recipe, None)
    assert dock.recipe_source()().psf == recipe.psf


def test_a_plane_simulated_from_optics_keeps_its_boundary_and_is_not_fitted(user, viewer):
    viewer.add_image(recording()[1][10], scale=simulated.SPACING[1:], units="µm")
    simulate = user.open("Simulate blur")
    simulate.psf.kind.value, simulate.boundary.value = "Widefield optics", "periodic"
    type_optics(simulate.psf.optics, **simulated.OIL)
    user.press(simulate)
    user.press(user.deconvolve())
    used = recipe_of(user.layer("restored"))
    assert (used.boundary, type(used.psf)) == ("periodic", io.Kernel)


def test_a_simulated_microscope_is_known_to_deconvolve(user, viewer):
    viewer.add_image(recording()[1][:12], scale=simulated.SPACING, units="µm")
    simulate = user.open("Simulate blur")
    simulate.psf.kind.value = "Widefield optics"
    type_optics(simulate.psf.optics, **simulated.OIL, sample_index=1.4, depth=2)
    simulate.flicker.field.value = "6"
    user.press(simulate)
    said = user.press(user.deconvolve())
    assert "flickers" in said and "PSNR went" in said
    used = recipe_of(user.layer("restored")).psf
    assert used == simulated.optics(sample_index=1.4, depth=2, fit=False)


def test_from_a_file_of_beads_to_a_saved_psf(user, viewer, tmp_path):
    light = np.pad(ctv.psf.gaussian((1.5, 1.8, 1.8)), [(3, 9), (16, 16), (16, 16)])
    io.write(tmp_path / "beads.ome.tif", np.random.default_rng(0).poisson(100 + 2e5 * light))
    maker = user.open("Make PSF")
    assert "no PSF yet" in user.press(maker, "Save PSF")
    (beads,) = viewer.open(tmp_path / "beads.ome.tif", plugin="napari-ctv")
    assert (maker.image.layer, maker.kind.value) == (beads, "Beads in the image")
    maker.diameter.put(200)
    assert "needs the voxel size" in user.press(maker)
    maker.image.voxel.put((0.3, 0.1, 0.1))
    assert "For theory's widths, fill in: NA" in user.press(maker)
    type_optics(maker.optics)
    said = user.press(maker)
    measured, theory = re.search(r"X (\d+) nm \(theory (\d+) nm\)", said).groups()
    assert int(measured) == pytest.approx(411, abs=8) and 230 < int(theory) < 270

    psf = user.layer("PSF")
    assert tuple(beads.scale) == tuple(psf.scale) == (0.3, 0.1, 0.1)
    for layer in (beads, psf):
        focus = np.unravel_index(layer.data.argmax(), layer.data.shape)[0]
        assert layer.world_to_data(viewer.dims.point)[0] == pytest.approx(focus)
    assert [one.get_title() for one in maker.picture.canvas.figure.axes] == ["PSF, xy", "PSF, xz"]
    assert "theory" in user.press_for_file(maker, "Save PSF", tmp_path / "psf")
    saved = io.PsfFile(tmp_path / "psf.ome.tif").load()
    np.testing.assert_allclose(saved.arrays[0], psf.data, atol=1e-8)
    assert saved.spacing == (0.3, 0.1, 0.1)
    assert user.names() == ["beads", "Beads · beads", "PSF"]
    dock = user.open("Deconvolve")
    assert user.press(dock).startswith("The result is good.")

    viewer.layers.clear()
    viewer.add_image(light)
    assert "no PSF yet" in user.press(maker, "Save PSF")
    (opened,) = viewer.open(tmp_path / "psf.ome.tif", plugin="napari-ctv")
    assert (dock.psf.kind.value, dock.psf.pickers[0].layer) == ("Layer", opened)
