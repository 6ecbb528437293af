"""Starting up stays quick, and the core works where there is no Qt."""

import subprocess
import sys

import pytest

import napari_ctv as ctv

GUI = {"napari", "magicgui", "qtpy", "PyQt6", "PySide6"}
SLOW = {"numba", "dask", "matplotlib"}


def packages_loaded_by(code):
    code += "\nimport sys; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return set(run.stdout.split())


@pytest.mark.parametrize(
    "code",
    [
        "import napari_ctv",
        "from napari_ctv import CTV, io, psf; import napari_ctv.widgets.samples",
    ],
)
def test_importing_loads_nothing_slow(code):
    loaded = packages_loaded_by(code)
    assert "napari_ctv" in loaded
    assert not loaded & (GUI | SLOW)


def test_restoring_loads_no_gui():
    loaded = packages_loaded_by(
        "import numpy, napari_ctv as ctv\n"
        "ctv.deconvolve(numpy.random.default_rng(0).poisson(9, (16, 16)), ctv.psf.box(3))"
    )
    assert "numba" in loaded
    assert not loaded & GUI


@pytest.mark.parametrize("package", [ctv, ctv.psf, ctv.io, ctv.batch])
def test_every_public_name_loads_and_is_documented(package):
    assert [name for name in package.__all__ if not getattr(package, name).__doc__] == []
