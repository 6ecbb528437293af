"""What tiling costs in quality, and what it saves in memory. The memory table needs Linux.

python benchmarks/tiles.py --data DIR [--only seams]
"""

import multiprocessing
import re
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
from report import header, print_tables, row
from scenes import Camera, record
from volumes import MICROSCOPES, SPACING, stacks

import napari_ctv as ctv
from napari_ctv.engine.job import checked_job
from napari_ctv.engine.tiles import memory_needed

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


def capped_run(source, cap):
    """Restore a file with ``cap`` bytes more to allocate; the MB resident before and at most."""
    recipe = ctv.io.Recipe(ctv.io.Kernel(MODEL(**OPTICS)))
    ctv.batch.deconvolve_files(source.with_name("block.ome.tif"), source.parent / "warm", recipe)
    before = psutil.Process().memory_info()
    resource.setrlimit(resource.RLIMIT_DATA, (before.data + cap,) * 2)
    (outcome,) = ctv.batch.deconvolve_files(source, source.parent / "restored", recipe)
    assert outcome.status == "done", outcome
    # getrusage would count the peak of the process that started this one.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return before.rss / 1e6, int(peak) * 1024 / 1e6


def memory(data):
    psf = MODEL(**OPTICS)
    block = record("cell", (64, 128, 128), psf, 500, Camera(), 0)[0].astype(np.uint16)
    plan, cap = checked_job(block, psf, "ctv").plans[0], None
    header("Volume", "Untiled, MB", "Cap, MB", "Resident before, MB", "Peak, MB")
    for repeats in ((1, 4, 5), (1, 10, 20)):
        volume = da.tile(da.from_array(block), repeats)
        untiled = memory_needed(plan, volume.shape)
        cap = cap or untiled // 4
        spawn = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn) as process:
            ctv.io.write(Path(folder, "block.ome.tif"), block[:16, :64, :64])
            ctv.io.write(source := Path(folder, "volume.ome.tif"), volume)
            resident = process.submit(capped_run, source, cap).result()
        row(volume.shape, *map(round, (untiled / 1e6, cap / 1e6, *resident)))


if __name__ == "__main__":
    print_tables(__doc__, seams, memory)
