"""Fit methods/ctv/tables.toml on simulated recordings, and write it.

    python benchmarks/fit_schedule.py --kind stack [--rounds N] [--output FILE]

Starting from the present tables, each round takes a simulated recording, measures how its PSNR
changes with each weight, and takes one step of Adam.
"""

import functools
import itertools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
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
from napari_ctv.methods.ctv.specimen import measure
from napari_ctv.solvers.weights import Weights

# How often each specimen is drawn, and where its planes stand between the two tables.
DRAWN = ["nuclei", "filaments", "smooth", "cell", "points", "membranes", "texture"]
DRAWN += ["nuclei", "filaments", "membranes", "cell"]
SMOOTHNESS = dict(zip(DRAWN, (0.9, 0.1, 1.0, 0.5, 0.0, 0.8, 1.0), strict=False))
NUDGE = 0.1


def recording(rng, ndim, specimen):
    """A small image and its truth, through a widefield or confocal microscope drawn at random."""
    na, index = [(0.75, 1.0), (1.2, 1.33), (1.4, 1.515)][rng.integers(3)]
    pixel = rng.uniform(0.16, 0.34) * 0.52 / na
    spacing = (pixel * rng.uniform(1.8, 3) * (index / na) ** 0.7, pixel, pixel)[-ndim:]
    optics = {"na": na, "immersion_index": index, "spacing": spacing}
    if rng.random() < 0.25:
        psf = ctv.psf.confocal(**optics, excitation=488, emission=520, shape=(17, 25, 25)[-ndim:])
    else:
        psf = ctv.psf.widefield(**optics, wavelength=520, shape=(25, 45, 45)[-ndim:])
    camera = Camera(rng.uniform(0.5, 6), rng.uniform(50, 500), rng.uniform(0.8, 4))
    scene = {"background": rng.choice([0, 0, 0.1]), "zoom": rng.uniform(0.8, 1.5)}
    shape = (28, 68, 68) if ndim == 3 else (128, 128)
    photons, seed = 10 ** rng.uniform(1.3, 3.7), rng.integers(2**31)
    return psf, spacing, *record(specimen, shape, psf, photons, camera, seed, spacing, **scene)


def drawn_problems(rng, ndim):
    """Endless problems with their exact PSF, each with its truth and its smoothness."""
    for specimen in itertools.cycle(DRAWN):
        psf, spacing, image, truth = recording(rng, ndim, specimen)
        plan = checked_job(image, psf, "ctv", spacing=spacing).plans[0].calibrated([image])
        problem, truth = plan.problem(image)[0], plan.calibration.scaled(truth, np.dtype("f4"))
        yield problem, truth, measure(problem).smoothness if ndim == 3 else SMOOTHNESS[specimen]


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
        problem = plan.problem(image)[0]
        return problem, truth, measure(problem).smoothness

    while True:
        yield from map(measured, rng.permutation(len(stacks)))


def quality(problem, truth, smoothness, nudge):
    """PSNR with log scales and fades moved by ``nudge``. A plane may also stop at its best step."""
    steps = schedule.tabled_steps(problem)

    @dataclass(frozen=True)
    class Nudged(ctv.CTV):
        def _schedule(self, *arguments):
            weights = super()._schedule(*arguments)
            return lambda k: weights(k) * np.exp(nudge @ (1, 3 * (k / steps - 0.5)))

    run = Nudged(steps=steps, smoothness=smoothness, evenness=0, passes=0).iterate(problem)
    if truth.ndim == 3:
        *_, last = run
        if problem.model.has_far_haze:
            return refocused_psnr(last.estimate(), truth)
        # Real stacks are wider than these, so the sides count for little.
        return -10 * np.log10(np.mean((last.estimate() - truth)[:, 8:-8, 8:-8] ** 2))
    scores = [-10 * np.log10(np.mean((step.estimate() - truth) ** 2)) for step in run]
    return (scores[-1] + max(scores)) / 2


def slope(rng, problem, truth, smoothness):
    """The gradient of the quality by the entries of both tables."""
    steps = rng.choice([-NUDGE, NUDGE], 14)

    def nudged(nudge):
        with threads.limit(1):
            return quality(problem, truth, smoothness, nudge.reshape(7, 2))

    with ThreadPoolExecutor(threads.cores()) as pool:
        here, *moved = pool.map(nudged, [np.zeros(14), *np.diag(steps)])
    slopes = (np.subtract(moved, here) / steps).reshape(7, 2)
    # One odd recording must not outweigh the others.
    slopes /= max(1, np.linalg.norm(slopes))
    logs = np.log(schedule.conditions(problem))
    by_entry = np.column_stack([np.outer(slopes[:, 0], [1, *logs]), slopes[:, 1]])
    return np.multiply.outer([1 - smoothness, smoothness], by_entry)


def as_text(tables):
    lines = [line for line in schedule.TABLES_FILE.read_text().splitlines() if line[:1] == "#"]
    for kind, specimens in tables.items():
        for specimen, rows in specimens.items():
            lines += ["", f"[{kind}.{specimen}]"]
            for weight, row in rows.items():
                cells = (f"{k} = {v:{'.3g' if k == 'scale' else '.2f'}}" for k, v in row.items())
                lines.append(f"{weight} = {{ {', '.join(cells)} }}")
    return "\n".join([*lines, ""])


def fit(kind, rounds):
    """Move the tables that the method itself reads."""
    rng, tables = np.random.default_rng(0), schedule.TABLES[kind]
    problems = hazy_problems(rng) if kind == "haze" else drawn_problems(rng, 2 + (kind == "stack"))
    mean, square = np.zeros((2, 2, 7, 4))
    for k in range(rounds):
        gradient = slope(rng, *next(problems))
        mean += 0.15 * (gradient - mean)
        square += (gradient**2 - square) / min(k + 1, 50)
        moves = 0.06 * (1 - k / rounds) * np.array([1, 0.3, 0.3, 3]) * mean
        for specimen, move in zip(("sparse", "smooth"), moves / (square**0.5 + 0.01), strict=True):
            for weight, (scale, *others) in zip(Weights._fields, move, strict=True):
                row = tables[specimen][weight]
                row["scale"] *= np.exp(scale)
                for name, step in zip(schedule.COEFFICIENTS[1:], others, strict=True):
                    row[name] += step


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
