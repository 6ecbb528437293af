"""A kind of microscope is one file and one entry in the registry."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from napari_ctv import io
from napari_ctv.optics import KINDS
from napari_ctv.optics.description import kind_in, microscopes_of

# In a process of its own, since the shell and the dock read the registry when they are imported.
WITH_A_NEW_KIND = """
from two_photon import Squared

import contextlib
import numpy as np
import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.cli import main
from qtpy.QtWidgets import QApplication

optics, spacing = Squared(na=1.0, immersion_index=1.33, excitation=920, fill=80), (0.6, 0.15, 0.15)
truth = 1.0 * (np.random.default_rng(0).random((12, 32, 32)) < 0.01)
image = ctv.blur(truth, optics, spacing=spacing, photons=2000, seed=0)
channels, voxel = (io.Channel(excitation=920),), dict(zip("ZYX", spacing))
known = io.Metadata("ZYX", image.shape, voxel, channels=channels, na=1.0)
io.write("a.ome.tif", image, known)
line = "deconvolve a.ome.tif -o out --immersion-index 1.33 --fill 80 --save-recipe r.toml --report"
with contextlib.suppress(SystemExit):
    main(line.split())
assert io.Recipe.load("r.toml").psf == Squared(immersion_index=1.33, fill=80)
assert ctv.psnr(io.read("out/a.ome.tif").data, truth) > ctv.psnr(image, truth) + 1
assert "vectorial squared model" in open("out/a.report.html", encoding="utf-8").read()

from napari_ctv.widgets.forms.optics import OPTICS, OpticsForm

app, form = QApplication.instance() or QApplication([]), OpticsForm(fitting=True)
form.show_for(OPTICS["Squared optics"])
form.load(optics)
assert form.optics(Squared, known) == optics
assert form.entries["fill"].title == "Filled share (%)"
assert form.entries["pinhole"].native.isHidden() and not form.entries["fill"].native.isHidden()
"""


def test_a_new_kind_has_the_shell_recipes_the_report_and_the_form(tmp_path):
    paths = {
        "PYTHONPATH": str(Path(__file__).parents[1] / "support"),
        "QT_QPA_PLATFORM": "offscreen",
    }
    command = [sys.executable, "-c", WITH_A_NEW_KIND]
    run = subprocess.run(
        command, cwd=tmp_path, env=os.environ | paths, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("kind", KINDS.values())
def test_each_kind_is_public(kind):
    assert getattr(io, kind.__name__) is kind


def test_the_kind_with_more_values_serves_a_files_mixed_channels():
    channels = (
        io.Channel(None, 460, modality="widefield"),
        io.Channel(None, 520, 488, 1, "confocal"),
    )
    image = io.Metadata("CYX", (2, 8, 8), {"Y": 0.1, "X": 0.1}, None, channels, 1.2, 1.33)
    assert kind_in(image) is io.Confocal
    microscopes = microscopes_of(io.Confocal(), image)[0]
    assert [one.name for one in microscopes] == ["widefield", "confocal"]
    assert [one.emission for one in microscopes] == [460, 520]
