"""What tiling costs in quality.

python benchmarks/tiles.py --data DIR
"""

import numpy as np
from report import header, print_tables, row
from scenes import Camera, record
from volumes import MICROSCOPES, SPACING, stacks

import napari_ctv as ctv

MODEL, OPTICS = MICROSCOPES["confocal"]


def unevenly_lit(specimen, shape, psf, spacing):
    """A recording whose brightness rises tenfold across the field, and its truth."""
    kernel = psf if isinstance(psf, np.ndarray) else np.ones((1, 1, 1))
    _, light = record(specimen, shape, kernel, 1000, Camera(1, 0, 0), 0, spacing, background=0.02)
    light *= np.geomspace(0.1, 1, shape[-1])
    counts = np.random.default_rng(0).poisson(np.maximum(ctv.blur(light, psf, spacing=spacing), 0))
    return 2.0 * counts + 100, 2 * light + 100


def cases(data):
    widefield, confocal = next(stacks(data))[1], MODEL(**OPTICS)
    for specimen in ("cell", "texture"):
        yield f"Plane, {specimen}", specimen, (512, 512), ctv.psf.gaussian(2), None, (128, 128)
    for specimen in ("nuclei", "filaments"):
        yield f"Widefield, {specimen}", specimen, (32, 256, 256), widefield, SPACING, (32, 96, 96)
    yield "Widefield, cut in z", "cell", (96, 96, 96), widefield, SPACING, (32, 96, 96)
    optics = ctv.io.Widefield(na=1.4, wavelength=520, immersion_index=1.515, fit=False)
    yield "From optics, nuclei", "nuclei", (32, 384, 384), optics, SPACING, (32, 128, 128)
    yield "Confocal, cell", "cell", (64, 160, 160), confocal, OPTICS["spacing"], (32, 64, 64)


def seams(data):
    header("Image", "Shape", "Tile", "Cost, dB", "On the worst row, column or plane")
    for name, specimen, shape, psf, spacing, tile in cases(data):
        image, truth = unevenly_lit(specimen, shape, psf, spacing)
        tiled, whole = (
            ctv.squared_error(ctv.deconvolve(image, psf, spacing=spacing, tile=one).image, truth)
            for one in (tile, None)
        )
        others = [tuple(np.delete(range(len(shape)), axis)) for axis in range(len(shape))]
        worst = max(np.max(tiled.mean(axes) / whole.mean(axes)) for axes in others)
        row(name, shape, tile, *map(float, 10 * np.log10([tiled.mean() / whole.mean(), worst])))


if __name__ == "__main__":
    print_tables(__doc__, seams)
