"""One slider from smoother to sharper, and what it keeps from try to try."""

import threading

import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.engine import survey
from napari_ctv.widgets.docks import tries

PSF = io.Gaussian(1)


def opened(user):
    dock = user.open("Deconvolve")
    dock.psf.load(PSF)
    return dock


def expected(image, sharpness, psf=PSF, **options):
    return ctv.deconvolve(image, psf, ctv.CTV(sharpness=sharpness), **options).image


def test_the_result_follows_in_place_and_a_kept_try_is_named(user, viewer, blurred, tmp_path):
    viewer.add_image(np.stack([blurred, blurred[::-1]]), channel_axis=0, name=["a", "b"])
    dock = opened(user)
    assert "no try to keep" in user.press(dock, "Keep this try")
    user.press(dock)
    layers, result = list(viewer.layers), user.layer("restored · b")
    assert dock.sharpness.caption.value.startswith("Automatic sharpness · 30 steps · smoothness")
    assert dock.method.entries["ctv"]["steps"].field.native.placeholderText() == "30 (automatic)"

    assert user.slide(dock, 0.5).startswith("The result is")
    assert list(viewer.layers) == layers and result.name == "CTV +0.5 restored · b"
    np.testing.assert_array_equal(result.data, expected(blurred[::-1], 0.5))
    assert "Sharpness +0.5 · 38 steps" in dock.sharpness.caption.value
    assert "Sharpness +0.5 · b" in user.press(dock, "Keep this try")

    user.press(dock, "Before/after")
    user.slide(dock, -0.3)
    np.testing.assert_array_equal(user.layer("After, xy 1").data, expected(blurred, -0.3))
    np.testing.assert_array_equal(user.layer("Sharpness +0.5 · a").data, expected(blurred, 0.5))
    user.press_for_file(dock, "Save result", tmp_path / "a.ome.tif")
    np.testing.assert_array_equal(io.read(tmp_path / "a.ome.tif").data[1], result.data)
    assert io.Recipe.load(tmp_path / "a.ome.tif").method == ctv.CTV(sharpness=-0.3)

    result.name, mine = "mine", result.data
    user.slide(dock, 0)
    assert result.data is mine and user.names()[-1] == "CTV restored · b"


def test_the_fit_is_kept_until_the_image_or_the_optics_change(user, viewer, record, monkeypatch):
    fits, fit = [], survey.fitted_optics
    monkeypatch.setattr(survey, "fitted_optics", lambda *both: fits.append(1) or fit(*both))
    image = viewer.add_image(np.array(record((64, 64)).image), scale=(0.08, 0.08), units="µm")
    dock, optics = (
        user.open("Deconvolve"),
        io.Widefield(na=1.2, wavelength=520, immersion_index=1.33),
    )
    dock.psf.load(optics)
    user.press(dock, "Preview")
    user.slide(dock, 0.2)
    assert user.names()[-1].startswith("CTV +0.2 restored (preview)")
    user.press(dock)
    whole = user.layer("restored").data
    dock.method.load(ctv.RichardsonLucy(steps=2))
    assert not dock.sharpness.slider.isEnabled()
    user.press(dock)
    assert len(fits) == 1

    dock.method.box.value = "ctv"
    user.press(dock)
    dock.psf.optics.entries["na"].put(1.1)
    assert "have changed" in user.slide(dock, 0.4)
    user.press(dock)
    image.data[20:] *= 2
    user.press(dock)
    assert len(fits) == 3
    np.testing.assert_array_equal(
        whole, expected(record((64, 64)).image, 0.2, optics, spacing=(0.08, 0.08))
    )


@pytest.mark.parametrize("ending", ["finished", "cancelled", "moved on"])
def test_what_is_in_view_comes_first(user, viewer, blurred, monkeypatch, ending):
    series = np.stack([blurred, 2 * blurred, 3 * blurred])
    viewer.add_image(series, axis_labels="tyx")
    dock = opened(user)
    user.press(dock)
    result, go_on, solved = user.layer("restored"), threading.Event(), tries.solved

    def held_back(request, *more):
        assert request.region or go_on.wait(60)
        return solved(request, *more)

    monkeypatch.setattr(tries, "solved", held_back)
    first = result.data
    viewer.dims.set_current_step(0, 2)
    viewer.reset_view()
    dock.sharpness.slider.setValue(10)
    user.qtbot.waitUntil(lambda: result.data is not first, timeout=60_000)
    np.testing.assert_array_equal(result.data[:2], first[:2])
    np.testing.assert_array_equal(result.data[2], expected(series, 1, axes="TYX")[2])
    assert not dock.status.headline.value

    if ending == "cancelled":
        user.click(dock, "Cancel")
    elif ending == "moved on":
        dock.sharpness.slider.setValue(-5)
    go_on.set()
    assert user.wait(dock).startswith("The result is")
    sharpness = {"finished": 1, "cancelled": 0, "moved on": -0.5}[ending]
    np.testing.assert_array_equal(result.data, expected(series, sharpness, axes="TYX"))
    assert result.metadata["napari-ctv"]["recipe"].method.sharpness == sharpness


def test_the_verdict_and_the_slider_stay_with_their_own_result(user, viewer, blurred):
    first, other = viewer.add_image(blurred, name="a"), viewer.add_image(blurred.T, name="b")
    dock = opened(user)
    dock.image.picker.layer = first
    user.click(dock, "Run")
    dock.image.picker.layer = other
    assert user.wait(dock).startswith("a is restored") and not dock.status.headline.value
    user.slide(dock, 0.3)
    assert user.names()[-1] == "CTV restored · a"

    dock.image.picker.layer = first
    assert dock.status.headline.value
    assert dock.sharpness.caption.value == "Sharpness +0.3 · the result on screen has 0"
    for method in ("rl", "ctv"):
        dock.method.box.value = method
    user.slide(dock, 0.4)
    assert user.names()[-1] == "CTV +0.4 restored · a"
    viewer.layers.pop()
    assert not dock.status.headline.value
