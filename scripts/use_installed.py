"""Do the main job with an installed napari-ctv: ``use_installed.py shell`` or ``napari``."""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import tifffile

import napari_ctv as ctv
from napari_ctv.widgets import samples

LEAST_GAIN_DB = 5
PATIENCE_MILLISECONDS = 300_000


def in_the_shell():
    assert not any(map(find_spec, ("PyQt6", "PySide6", "bm3d"))), "An extra is installed."
    layers = {options["name"]: data for data, options, _ in samples.stack()}
    tifffile.imwrite("nuclei.tif", layers["Nuclei"])
    tifffile.imwrite("psf.tif", layers["Nuclei PSF"])
    command = Path(sys.executable).with_name("napari-ctv")
    subprocess.run(
        [command, "deconvolve", "nuclei.tif", "--psf", "psf.tif", "-o", "out"], check=True
    )
    return layers["Nuclei"], tifffile.imread("out/nuclei.ome.tif"), layers["Nuclei truth"]


def in_napari():
    import napari
    from qtpy.QtCore import QEventLoop, QTimer

    viewer = napari.Viewer()
    truth, recording = viewer.open_sample("napari-ctv", "blurred_cell")
    _, dock = viewer.window.add_plugin_dock_widget("napari-ctv", "Deconvolve")
    dock.run_button.native.click()
    loop, watch = QEventLoop(), QTimer()
    watch.timeout.connect(lambda: dock.busy or loop.quit())
    watch.start(100)
    QTimer.singleShot(PATIENCE_MILLISECONDS, loop.quit)
    loop.exec()
    watch.stop()
    print(dock.status.value)
    assert not dock.busy, "The run did not end."
    _, _, *added = viewer.layers
    print("New layers:", ", ".join(layer.name for layer in added))
    [restored] = (layer.data for layer in added if "error" not in layer.name)
    viewer.close()
    return recording.data, restored, truth.data


def main():
    package = Path(ctv.__file__).parent
    assert package.is_relative_to(sys.prefix), f"{package} is not the installed package."
    assert (package / "py.typed").exists()
    recording, restored, truth = {"shell": in_the_shell, "napari": in_napari}[sys.argv[1]]()
    before, after = ctv.psnr(recording, truth), ctv.psnr(restored, truth)
    print(f"{sys.argv[1]}: PSNR {before:.1f} -> {after:.1f} dB")
    assert after > before + LEAST_GAIN_DB


if __name__ == "__main__":
    main()
