"""The manual's steps: Simulate blur, Denoise, the paper's three methods, and Compare layers."""

import numpy as np
import pytest
import skimage

import napari_ctv as ctv

ENTRIES = {"CTV as in the paper": "ctv-paper", "TV deconvolution": "tv", "DGD deconvolution": "dgd"}
TRUTH = skimage.data.camera()[60:252:3, 160:352:3]


def simulated(user, setting):
    user.viewer.add_image(TRUTH, name="Camera")
    dock = user.open("Simulate blur")
    dock.preset.value = setting
    user.press(dock)
    assert dock.preset.value == setting
    dock.sigma.put(7)
    assert dock.preset.value != setting
    return user.layer("blurred").data


def scores(user):
    names = ("CTV restored", "TV restored", "DGD restored")
    layers = (
        next(one for one in user.viewer.layers if one.name.split("'s ")[-1].startswith(name))
        for name in names
    )
    return [ctv.psnr(one.data, TRUTH) for one in layers]


def test_with_noise_ctv_leads_and_no_exact_psf_is_blamed(user, viewer):
    blurred, psf = simulated(user, "Gaussian 1, noise 5"), ctv.psf.gaussian(1)
    settings = {"sigma": 5, "boundary": "periodic"}
    np.testing.assert_allclose(blurred, ctv.blur(TRUTH, psf, seed=0, **settings), atol=1e-3)
    user.press(user.open("Denoise"))
    said = []
    for name, method in ENTRIES.items():
        dock = user.open(name)
        assert (dock.image.layer, dock.method.box.value) == (user.layer("denoised"), method)
        said.append(user.press(dock))
    assert [one.split(".")[0].split()[-1] for one in said] == ["good", "good", "doubtful"]
    assert "PSF" not in "".join(said) and "denoiser" not in said[2]
    paper, tv, _ = scores(user)
    assert paper > tv
    alone = ctv.deconvolve(blurred, psf, "ctv-paper", denoiser="owf", **settings)
    np.testing.assert_allclose(user.layer("CTV restored").data, alone.image, atol=0.5)

    edited = user.layer("denoised")
    edited.data = edited.data[::-1]
    assert dock.image.subject().data is not blurred

    viewer.layers.remove(edited)
    elsewhere = viewer.add_image(3 * user.layer("DGD restored").data + 7, name="Elsewhere")
    before = [(one, one.contrast_limits) for one in viewer.layers]
    dock = user.open("Compare layers")
    for _ in range(2):
        assert "Paper's CTV restored has the highest PSNR" in user.press(dock)
    added = [one.name for one in viewer.layers if one not in dict(before)]
    assert sorted(added) == ["Camera blurred squared error", "Elsewhere squared error"]
    grid, layers = viewer.canvas.grid, viewer.layers
    cells = {grid.position(at, layers): one for at, one in enumerate(layers) if one.visible}
    images = {at: one for at, one in cells.items() if "error" not in one.name}
    assert len(images) == 6 and len(cells) == 11
    for (row, column), one in images.items():
        if one.name != "Camera":
            np.testing.assert_allclose(
                cells[row + 1, column].data, (one.data - TRUTH) ** 2, rtol=1e-5
            )
    assert len({tuple(one.contrast_limits) for one in cells.values()}) == 2

    dock.match.value = True
    user.press(dock)
    rows = {row.label: row.psnr for row in dock.comparison.rows}
    assert rows["Elsewhere"] == pytest.approx(rows["DGD restored"], abs=0.01)
    viewer.layers["DGD restored · Camera"].contrast_limits = (10, 100)
    assert elsewhere.contrast_limits == pytest.approx([37, 307], rel=1e-3)
    user.press(dock, "Leave grid")
    assert [(one, one.contrast_limits) for one in viewer.layers][: len(before)] == before


def test_without_noise_ctv_and_dgd_lead_tv_by_many_decibels(user):
    comparing = user.open("Compare layers")
    simulated(user, "Gaussian 1, no noise")
    assert comparing.reference.layer.name == "Camera"
    for name in ENTRIES:
        assert user.press(user.open(name)).startswith("The result is good.")
    paper, tv, dgd = scores(user)
    assert paper > tv + 2 and dgd > tv + 6
