"""Fit methods/ctv/tables.toml on simulated recordings, and write it.

    python benchmarks/fit_schedule.py --kind stack [--rounds N] [--output FILE]

Starting from the present tables, each round takes a simulated recording, measures how its PSNR
changes with each weight, and takes one step of Adam.
"""

import functools
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from optics import TUNING, drawn, refocused_psnr
from report import parser_for
from scenes import Camera, record

import napari_ctv as ctv
from napari_ctv.base import threads
from napari_ctv.base.progress import silent
from napari_ctv.base.regions import whole
from napari_ctv.engine.job import checked_job
from napari_ctv.engine.survey import surveyed
from napari_ctv.methods.ctv import schedule
from napari_ctv.solvers.weights import Weights

# How often each specimen is drawn.
DRAWN = ["nuclei", "filaments", "smooth", "cell", "points", "membranes", "texture"]
DRAWN += ["nuclei", "filaments", "membranes", "cell"]
NUDGE = 0.1


def recording(rng, ndim, specimen):
    """A PSF that is a little wrong, its voxel, and a small image with its truth.

    The microscope is drawn at random. A third of them have pixels up to four times too fine.
    """
    na, index = [(0.75, 1.0), (1.2, 1.33), (1.4, 1.515)][rng.integers(3)]
    finer = 4 ** rng.random() if rng.random() < 1 / 3 else 1
    pixel = rng.uniform(0.16, 0.34) * 0.52 / na
    spacing = np.array([pixel * rng.uniform(1.8, 3) * (index / na) ** 0.7, pixel, pixel])[-ndim:]
    spacing /= (finer ** (1 / (ndim - 1)),) * ndim
    confocal, optics = rng.random() < 0.35, {"na": na, "immersion_index": index}
    if confocal:
        model, sides = partial(ctv.psf.confocal, excitation=488, emission=520), (17, 25, 25)
    else:
        model, sides = partial(ctv.psf.widefield, wavelength=520), (25, 45, 45)
    sides = sides if ndim == 3 else (2 * round(sides[-1] * finer**0.5 / 2) + 1,) * 2
    wider = np.exp(np.clip(rng.normal(0, 0.08), -0.2, 0.2))
    true, given = (model(**optics, spacing=tuple(spacing / k), shape=sides) for k in (1, wider))
    lines = rng.uniform(0, 2) * confocal
    camera = Camera(rng.uniform(0.5, 6), rng.uniform(50, 500), rng.uniform(0.2, 3), lines)
    # Real specimens have detail that is far finer than the PSF.
    zoom = 0.5 * 3 ** rng.random() * finer ** (0.75 / (ndim - 1))
    scene = {"background": rng.choice([0, 0, 0.1]), "zoom": zoom}
    shape = (28, 68, 68) if ndim == 3 else (8 * round(16 * finer**0.3),) * 2
    photons, seed = 10 ** rng.uniform(1.3, 3.7) / finer**0.7, rng.integers(2**31)
    spacing = tuple(spacing)
    return given, spacing, *record(specimen, shape, true, photons, camera, seed, spacing, **scene)


def drawn_problems(rng, ndim):
    """Endless problems each with its truth."""
    for specimen in itertools.cycle(DRAWN):
        psf, spacing, image, truth = recording(rng, ndim, specimen)
        plan = checked_job(image, psf, "ctv", spacing=spacing).plans[0].calibrated([image])
        yield plan.problem(image)[0], plan.calibration.scaled(truth, np.dtype("f4"))


def hazy_problems(rng):
    """Likewise for the widefield tuning stacks of optics.py, with the PSF that the fit finds."""
    stacks = [
        one
        for seeds, aberrated in zip(TUNING, (True, False), strict=True)
        for one in drawn(seeds, aberrated)
        if isinstance(one[2], ctv.io.Widefield)
    ]

    @functools.cache
    def measured(number):
        image, truth, optics, spacing = stacks[number]
        job = checked_job(image, optics, "ctv", spacing=spacing)
        plan = surveyed(job, whole(image.shape), silent, tune=False)[0]
        return plan.problem(image)[0], truth

    while True:
        yield from map(measured, rng.permutation(len(stacks)))


def quality(problem, truth, smoothness, nudge):
    """PSNR with log scales and fades moved by ``nudge``."""
    steps = schedule.tabled_steps(problem)

    @dataclass(frozen=True)
    class Nudged(ctv.CTV):
        def _schedule(self, *arguments):
            weights = super()._schedule(*arguments)
            return lambda k: weights(k) * np.exp(nudge @ (1, 3 * (k / steps - 0.5)))

    *_, last = Nudged(steps=steps, smoothness=smoothness, evenness=0, passes=0).iterate(problem)
    if problem.model.has_far_haze:
        return refocused_psnr(last.estimate(), truth)
    # Real stacks are wider than these, so the sides count for little.
    inner = np.s_[:, 8:-8, 8:-8] if truth.ndim == 3 else ...
    return -10 * np.log10(np.mean((last.estimate() - truth)[inner] ** 2))


def slopes_of(rng, problem, truth):
    """The gradient of the quality by the entries of both tables, and by the law of smoothness."""
    steps, smoothness = rng.choice([-NUDGE, NUDGE], 14), schedule.smoothness_of(problem)

    def nudged(nudge):
        with threads.limit(1):
            return quality(problem, truth, smoothness, nudge.reshape(7, 2))

    with ThreadPoolExecutor(threads.cores()) as pool:
        here, *moved = pool.map(nudged, [np.zeros(14), *np.diag(steps)])
    slopes = (np.subtract(moved, here) / steps).reshape(7, 2)
    # One odd recording must not outweigh the others.
    slopes /= max(1, np.linalg.norm(slopes))
    logs = np.log(schedule.binned_conditions(problem))
    by_entry = np.column_stack([np.outer(slopes[:, 0], [1, *logs]), slopes[:, 1]])

    sparse, smooth = (schedule.adaptive(level, problem) for level in (0, 1))
    first, last = (np.log(smooth(k) / sparse(k)) for k in (0, schedule.tabled_steps(problem)))
    by_smoothness = slopes[:, 0] @ (first + last) / 2 + slopes[:, 1] @ (last - first) / 3
    # At either end of its range, the smoothness can only move inwards.
    by_smoothness *= smoothness != (by_smoothness > 0)
    by_tables = np.multiply.outer([1 - smoothness, smoothness], by_entry)
    return np.r_[by_tables.ravel(), by_smoothness * schedule.traits(problem)]


def as_text(tables):
    def cells(row):
        return (f"{k} = {v:{'.3g' if k == 'scale' else '.2f'}}" for k, v in row.items())

    lines = [line for line in schedule.TABLES_FILE.read_text().splitlines() if line[:1] == "#"]
    for kind, parts in tables.items():
        lines += ["", f"[{kind}.smoothness]", *cells(parts["smoothness"])]
        for specimen in ("sparse", "smooth"):
            lines += ["", f"[{kind}.{specimen}]"]
            lines += [f"{k} = {{ {', '.join(cells(row))} }}" for k, row in parts[specimen].items()]
    return "\n".join([*lines, ""])


def fit(kind, rounds):
    """Move the tables that the method itself reads."""
    rng, tables = np.random.default_rng(0), schedule.TABLES[kind]
    problems = hazy_problems(rng) if kind == "haze" else drawn_problems(rng, 2 + (kind == "stack"))
    rows = [tables[specimen][w] for specimen in ("sparse", "smooth") for w in Weights._fields]
    entries = [*itertools.product(rows, schedule.COEFFICIENTS)]
    entries += [(tables["smoothness"], name) for name in schedule.TRAITS]
    rates = 0.06 * np.r_[np.tile([1, 0.3, 0.3, 3], len(rows)), 0.1, 0.05, 0.1, 0.03, 0.05, 0.03]
    mean, square = np.zeros((2, len(entries)))
    for k in range(rounds):
        gradient = slopes_of(rng, *next(problems))
        mean += 0.15 * (gradient - mean)
        square += (gradient**2 - square) / min(k + 1, 50)
        moves = rates * (1 - k / rounds) * mean / (square**0.5 + 0.01)
        for (row, name), move in zip(entries, moves, strict=True):
            row[name] = row[name] * np.exp(move) if name == "scale" else row[name] + move


def main(words=None):
    parser = parser_for(__doc__, data=False)
    parser.add_argument("--kind", choices=schedule.TABLES, required=True)
    parser.add_argument("--rounds", type=int, default=420)
    parser.add_argument("--output", type=Path, default=schedule.TABLES_FILE)
    arguments = parser.parse_args(words)
    fit(arguments.kind, arguments.rounds)
    arguments.output.write_text(as_text(schedule.TABLES))


if __name__ == "__main__":
    main()
