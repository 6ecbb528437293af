"""How often the report calls a bad result good, and a good one doubtful or poor.

python benchmarks/verdicts.py [--seed N]

Each simulated recording is restored as it is with its true PSF, and then with one fault. A result
is good if it loses under 1 dB by the fault, and bad if it loses over 3 dB. It is harmful if it is
further from the truth than its recording.
"""

import warnings
from collections import defaultdict

import numpy as np
from report import header, parser_for, row
from scenes import SPECIMENS, Camera, record

import napari_ctv as ctv

GOOD_LOSS, BAD_LOSS = 1, 3
LENS = {"na": 1.2, "immersion_index": 1.333}
MICROSCOPES = [
    (ctv.psf.widefield, {"wavelength": 520, "shape": 41}, (0.07, 0.07), (192, 192)),
    (ctv.psf.widefield, {"wavelength": 520, "shape": (31, 41, 41)}, (0.3, 0.1, 0.1), (24, 80, 80)),
    (ctv.psf.confocal, {"excitation": 488, "emission": 520}, (0.2, 0.07, 0.07), (24, 72, 72)),
]


def runs(seed):
    """The fault, the loss by it, whether the recording was nearer the truth, and the result."""
    rng = np.random.default_rng(seed)
    for model, optics, spacing, shape in MICROSCOPES:
        for specimen in SPECIMENS:

            def psf(lateral=1.0, axial=1.0, model=model, optics=optics, spacing=spacing):
                sides = np.divide(spacing, (axial, lateral, lateral)[-len(spacing) :])
                return model(**LENS, **optics, spacing=tuple(sides))

            camera = Camera(rng.uniform(0.5, 6), rng.uniform(50, 500), rng.uniform(0.8, 4))
            photons, own = 10 ** rng.uniform(1.5, 3.7), int(rng.integers(2**31))
            image, truth = record(specimen, shape, psf(), photons, camera, own, spacing)
            wide, narrow = rng.uniform(1.1, 2.5), rng.uniform(0.4, 0.9)
            ceiling = np.quantile(image, 1 - 10 ** rng.uniform(-3.5, -0.5), method="lower")
            faults = {
                "None": (image, psf()),
                "PSF too wide": (image, psf(wide, wide)),
                "PSF too narrow": (image, psf(narrow, narrow)),
                "Saturation": (np.minimum(image, ceiling), psf()),
            }
            if len(shape) == 3:
                faults["Wrong z step"] = image, psf(1, rng.choice([0.4, 0.6, 1.7, 2.5]))
            best = None
            for fault, pair in faults.items():
                result = ctv.deconvolve(*pair, spacing=spacing)
                score = ctv.psnr(result.image, truth)
                best = score if best is None else best
                yield fault, best - score, score < ctv.psnr(pair[0], truth), result


def main():
    parser = parser_for(__doc__, data=False)
    parser.add_argument("--seed", type=int, nargs="+", default=[100, 101, 102])
    warnings.simplefilter("ignore")
    alarms, misses, harms = (defaultdict(list) for _ in range(3))
    for seed in parser.parse_args().seed:
        for fault, loss, harmed, result in runs(seed):
            called_good = result.report.verdict == "good"
            for group in (fault, "All"):
                alarms[group] += [not called_good] * (loss < GOOD_LOSS and not harmed)
                misses[group] += [called_good] * (loss > BAD_LOSS)
                harms[group] += [called_good] * harmed
    columns = "Bad results called good", "Harmful ones called good", "Good results doubted"
    header("Fault", *columns)
    for group in sorted(alarms, key="All".__eq__):
        row(group, *(f"{sum(one[group])} of {len(one[group])}" for one in (misses, harms, alarms)))


if __name__ == "__main__":
    main()
