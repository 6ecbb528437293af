"""Stacks with a known truth: against deconwolf's tuned figures, and on other optics and cameras.

python benchmarks/volumes.py --data DIR [--only deconwolf]
"""

from functools import partial

import numpy as np
import tifffile
from report import header, print_tables, row
from scenes import SPECIMENS, Camera, record
from scipy import stats

import napari_ctv as ctv

SPACING = (0.25, 0.1, 0.1)
# PSNR of deconwolf 0.4.7 at the number of iterations that is best against the truth.
DECONWOLF = {
    "filaments-dim": 33.45,
    "filaments-bright": 40.11,
    "nuclei-dim": 25.15,
    "nuclei-bright": 30.20,
    "pollen-dim": 26.82,
    "pollen-bright": 30.80,
}
MICROSCOPES = {
    "air": (
        partial(ctv.psf.widefield, na=0.8, wavelength=600, shape=(31, 65, 65)),
        {"immersion_index": 1.0, "spacing": (0.6, 0.2, 0.2)},
    ),
    "water": (
        partial(ctv.psf.widefield, na=1.15, wavelength=470, shape=(41, 81, 81)),
        {"immersion_index": 1.33, "spacing": (0.3, 0.11, 0.11)},
    ),
    "confocal": (
        partial(ctv.psf.confocal, na=1.4, excitation=488, emission=520, shape=(21, 33, 33)),
        {"immersion_index": 1.515, "spacing": (0.15, 0.06, 0.06)},
    ),
}


def stacks(data):
    folder = data / "volumes"
    psf = tifffile.imread(folder / "psf.tif")
    for name in DECONWOLF:
        yield name, psf, *(tifffile.imread(folder / f"{name}{end}.tif") for end in ("", "-truth"))


def simulated(seed):
    """Every specimen under three microscopes, with light and camera drawn at random."""
    rng = np.random.default_rng(seed)
    for microscope, (model, optics) in MICROSCOPES.items():
        psf, spacing = model(**optics), optics["spacing"]
        for specimen in SPECIMENS:
            shape = (int(rng.integers(16, 40)), *[int(rng.integers(80, 128))] * 2)
            camera = Camera(rng.uniform(0.5, 6), rng.uniform(50, 500), rng.uniform(0.8, 4))
            photons, seed = 10 ** rng.uniform(1.3, 3.6), int(rng.integers(2**31))
            scene = {"background": rng.choice([0, 0.1]), "zoom": rng.uniform(0.9, 1.5)}
            pair = record(specimen, shape, psf, photons, camera, seed, spacing, **scene)
            yield microscope, specimen, spacing, psf, *pair


def deconwolf(data):
    header("Stack", "Input", "deconwolf", "`rl`", "`ctv`", "Lead")
    table = []
    for name, psf, image, truth in stacks(data):
        results = [ctv.deconvolve(image, psf, m, spacing=SPACING).image for m in ("rl", "ctv")]
        before, rl, ours = (ctv.psnr(one, truth) for one in (image, *results))
        table.append((before, DECONWOLF[name], rl, ours, ours - DECONWOLF[name]))
        row(name, *table[-1])
    row("mean", *np.mean(table, axis=0))


def others(data):
    """deconwolf's method is `rl`, here given the step that is best against the truth."""
    leads = {}
    for microscope, specimen, spacing, psf, image, truth in simulated(seed=2000):
        ours = ctv.psnr(ctv.deconvolve(image, psf, spacing=spacing).image, truth)
        lead = ours - best_richardson_lucy(image, psf, truth)
        for group in ("all", microscope, specimen):
            leads.setdefault(group, []).append(lead)
    header("Stacks", "Count", "Mean lead over tuned `rl`, dB", "Least lead")
    for group, values in sorted(leads.items(), key=lambda item: -len(item[1])):
        row(group, len(values), np.mean(values), np.min(values))


def best_richardson_lucy(image, psf, truth):
    scores = []

    def score(progress):
        if progress.estimate:
            scores.append(ctv.psnr(progress.estimate(), truth))

    ctv.deconvolve(image, psf, ctv.RichardsonLucy(steps=120), progress=score)
    return max(scores)


def ranking(data):
    """Whether the score that needs no truth orders the methods as PSNR does."""
    methods = ["ctv", "rl", "wiener", "tikhonov", ctv.RichardsonLucy(steps=5)]
    header("Stack", "Rank correlation", "Same winner")
    for name, psf, image, truth in stacks(data):
        rows = ctv.compare(image, psf, methods, spacing=SPACING).rows
        psnr = [ctv.psnr(one.restoration.image, truth) for one in rows]
        score = [-one.held_out for one in rows]
        same = np.argmax(psnr) == np.argmax(score)
        row(name, stats.spearmanr(psnr, score).statistic, "yes" if same else "no")


def bars(data):
    """The truth has another scale, so each image is first fitted to it by a gain and an offset."""
    image, psf, truth = (
        tifffile.imread(data / "microscopy" / f"bars{end}.tif").astype(float)
        for end in ("", "-psf", "-truth")
    )
    results = [image, *(ctv.deconvolve(image, psf, method).image for method in ("rl", "ctv"))]
    fitted = (np.polyval(np.polyfit(one.ravel(), truth.ravel(), 1), one) for one in results)
    header("Stack", "Input", "`rl`", "`ctv`")
    row("bars", *(ctv.psnr(one, truth) for one in fitted))


if __name__ == "__main__":
    print_tables(__doc__, deconwolf, others, ranking, bars)
