"""``python -m napari_ctv.demo``: restore a sample in napari, or to files if there is no display."""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import io
from .base.arrays import Array
from .measures.metrics import psnr, squared_error
from .measures.plots import draw_curves
from .methods import METHODS
from .widgets import samples
from .workflows.comparison import compare

_SAMPLE = "Nuclei"
_METHODS = ("ctv", "rl", "wiener")


def main() -> None:
    if _has_display():
        from .widgets import tour

        tour.run()
    else:
        print("There is no display, so the demo writes files.")
        write_demo(Path("demo-output"))


def _has_display() -> bool:
    if sys.platform in ("darwin", "win32"):
        return True
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def write_demo(folder: Path) -> None:
    """Restore one channel of the sample stack with a few methods, and save what came of it."""
    layers = {options["name"]: (data, options) for data, options, _ in samples.stack()}
    recording, options = layers[_SAMPLE]
    known, spacing = options["metadata"]["napari-ctv"], options["scale"]
    truth, _ = layers[known["reference"]]
    print(f"Restoring a simulated stack of {' x '.join(map(str, recording.shape))} voxels...")
    comparison = compare(recording, known["psf"], _METHODS, reference=truth, spacing=spacing)
    rows = {METHODS[row.label].label: row for row in comparison.rows}
    results = {label: row.restoration for label, row in rows.items() if row.restoration}
    restored = results[METHODS["ctv"].label]
    print(f"PSNR before: {psnr(recording, truth):.2f} dB")
    print(f"PSNR after:  {psnr(restored.image, truth):.2f} dB")
    for label, row in rows.items():
        score = "" if row.psnr is None else f"{row.psnr:.2f} dB"
        print(f"  {label:17}{score:10}{row.stop_reason}")

    folder.mkdir(parents=True, exist_ok=True)
    metadata = io.Metadata("ZYX", recording.shape, dict(zip("ZYX", spacing, strict=True)))
    io.write(folder / "restored.ome.tif", restored, metadata, overwrite=True)
    error = squared_error(restored.image, truth)
    io.write(folder / "squared-error.ome.tif", error, metadata, overwrite=True)
    comparison.save_csv(folder / "comparison.csv")
    images = {"Recording": recording} | {label: one.image for label, one in results.items()}
    _side_by_side(truth, images).savefig(folder / "comparison.png")
    curves = Figure((10, 5.5))
    draw_curves(curves, {label: one.history for label, one in results.items()})
    curves.savefig(folder / "curves.png")
    _write_report(folder)
    print(f"The images, the table, the curves and the report are in {folder.resolve()}")


def _write_report(folder: Path) -> None:
    """Before and after of a stack that is restored from its optics alone."""
    stack, options, _ = samples.from_optics()[-1]
    result = io.Recipe(io.Widefield()).apply(stack, options["metadata"]["napari-ctv"]["image"])
    print(f"A stack from its optics alone: {result.report}")
    result.report.save(folder / "report.html")


def _side_by_side(truth: Array, images: dict[str, Array]) -> Figure:
    """The middle plane of each image above its squared error, with one contrast for each row."""
    figure = Figure((2.6 * (len(images) + 1), 5.8), layout="constrained")
    panels, middle = figure.subplots(2, len(images) + 1), len(truth) // 2
    errors = [squared_error(image[middle], truth[middle]) for image in images.values()]
    light = {"cmap": "gray", "vmin": truth[middle].min(), "vmax": truth[middle].max()}
    panels[0, 0].imshow(truth[middle], **light)
    panels[0, 0].set_title("Truth")
    for (above, below), (label, image), error in zip(
        panels.T[1:], images.items(), errors, strict=True
    ):
        above.imshow(image[middle], **light)
        above.set_title(f"{label}: {psnr(image, truth):.1f} dB")
        below.imshow(error, cmap="inferno", vmin=0, vmax=np.percentile(errors[1:], 99.5))
        below.set_title("Squared error")
    for panel in panels.flat:
        panel.set_axis_off()
    return figure


if __name__ == "__main__":
    main()
