import re
import sys

import pytest
import skimage

import napari_ctv as ctv
from napari_ctv import demo
from napari_ctv.widgets import samples


def test_with_no_display_the_demo_writes_what_it_reports(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_has_display", lambda: False)
    demo.main()
    before, after = map(float, re.findall(r"PSNR \w+: +([\d.]+) dB", capsys.readouterr().out))
    assert after > before + 5

    folder = tmp_path / "demo-output"
    truth = next(data for data, options, _ in samples.stack() if options["name"] == "Nuclei truth")
    restored, error = (
        ctv.io.read(folder / f"{name}.ome.tif").data for name in ("restored", "squared-error")
    )
    assert ctv.psnr(restored, truth) == pytest.approx(after, abs=0.01)
    assert (error == ctv.squared_error(restored, truth)).all()
    for name in ("comparison.png", "curves.png"):
        assert skimage.io.imread(folder / name).std() > 10


@pytest.mark.parametrize("variable", ["DISPLAY", "WAYLAND_DISPLAY", "NEITHER"])
def test_on_linux_a_display_is_told_by_the_environment(monkeypatch, variable):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.setenv(variable, ":0")
    assert demo._has_display() == (variable != "NEITHER")
