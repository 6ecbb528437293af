"""Restoration from the objective's numbers alone, on simulated microscopes.

python optics.py --data DIR [--only physical]

The drawn stacks take a quarter of an hour to simulate, and are kept in benchmark-output.
"""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from microscope import recordings
from report import header, print_tables, row
from scipy import fft

import napari_ctv as ctv
from napari_ctv import io

KEPT = Path(__file__).parents[1] / "benchmark-output" / "drawn"
# Seeds of microscopes with aberrations, and of perfect ones. No choice was made on the second pair.
TUNING = [*range(14), *range(100, 110)], range(8)
HELD_OUT = (range(200, 210), range(100, 108))


def widefield(na, immersion_index, wavelength):
    return io.Widefield(na=na, immersion_index=immersion_index, wavelength=wavelength)


CONFOCAL = io.Confocal(na=1.4, immersion_index=1.515, excitation=488, emission=520, pinhole=1)
# What a user knows of each stack, and deconwolf's PSNR at its best iteration.
PHYSICAL = {
    "nuclei-mounted": (widefield(1.4, 1.515, 461), (0.25, 0.1, 0.1), 30.02),
    "fibres-live": (widefield(1.4, 1.515, 520), (0.25, 0.1, 0.1), 30.60),
    "vesicles-deep": (widefield(1.4, 1.515, 600), (0.3, 0.11, 0.11), 36.83),
    "spots-collar": (widefield(1.2, 1.33, 600), (0.35, 0.12, 0.12), 39.81),
    "tissue-air": (widefield(0.75, 1.0, 520), (1.0, 0.25, 0.25), 19.06),
    "nuclei-unsteady": (widefield(1.4, 1.515, 520), (0.25, 0.1, 0.1), 27.60),
    "fibres-confocal": (CONFOCAL, (0.2, 0.06, 0.06), 29.87),
}


def matched_psnr(image, truth):
    """After the gain and the offset that bring the image nearest to the truth."""
    line = np.polyfit(image.ravel().astype(float), truth.ravel().astype(float), 1)
    return ctv.psnr(max(line[0], 0) * (image - image.mean()) + truth.mean(), truth)


def refocused_psnr(stack, truth):
    """Also at the best shift of up to a plane, since an aberrated focus has no exact centre."""
    spectrum = fft.rfft(np.pad(stack, [(8, 8), (0, 0), (0, 0)], "edge"), axis=0)
    per_plane = np.exp(2j * np.pi * fft.rfftfreq(len(stack) + 16))[:, None, None]
    shifted = (fft.irfft(spectrum * per_plane ** (k / 4), len(stack) + 16, 0) for k in range(-4, 5))
    return matched_psnr(
        max(
            (one[8:-8] for one in shifted),
            key=lambda one: np.corrcoef(one.ravel(), truth.ravel())[0, 1],
        ),
        truth,
    )


def without_and_with_fit(image, truth, optics, spacing):
    """The two PSNRs, and what the fit found."""
    fitted = ctv.deconvolve(image, optics, spacing=spacing)
    finding, score = fitted.settings["fitted"][0]["optics"], refocused_psnr(fitted.image, truth)
    if "plain PSF" in finding:
        return score, score, "Nothing"
    plain = ctv.deconvolve(image, replace(optics, fit=False), spacing=spacing)
    return refocused_psnr(plain.image, truth), score, finding.partition(": ")[2].rstrip(".")


def physical(data):
    header("Stack", "deconwolf", "`ctv`, no fit", "`ctv`", "Lead", "Found")
    table = []
    for name, (optics, spacing, peer) in PHYSICAL.items():
        pair = (tifffile.imread(data / "physical" / f"{name}{end}.tif") for end in ("", "-truth"))
        plain, fitted, finding = without_and_with_fit(*pair, optics, spacing)
        table.append((peer, plain, fitted, fitted - peer))
        row(name, *table[-1], finding)
    row("mean", *np.mean(table, axis=0), "")


def drawn(seeds, aberrated):
    """Each stack, its truth, and what a user would know of it."""
    KEPT.mkdir(parents=True, exist_ok=True)
    for seed in seeds:
        file = KEPT / f"{int(aberrated)}-{seed}.pkl"
        if not file.exists():
            file.write_bytes(pickle.dumps(list(recordings(seed, aberrated))))
        for _, setup, image, truth in pickle.loads(file.read_bytes()):
            optics = widefield(setup.na, setup.immersion_index, 1000 * setup.wavelength)
            if setup.pinhole is not None:
                light = {"excitation": 1000 * setup.excitation, "emission": optics.wavelength}
                optics = io.Confocal(
                    na=setup.na,
                    immersion_index=setup.immersion_index,
                    pinhole=setup.pinhole,
                    **light,
                )
            yield image, truth, optics, setup.spacing


def gains_of_the_fit(seeds):
    header("Stacks", "Count", "Fitted", "Mean gain by the fit, dB", "Least", "Most")
    for label, own, aberrated in zip(("Aberrated", "Perfect"), seeds, (True, False), strict=True):
        runs = [without_and_with_fit(*stack) for stack in drawn(own, aberrated)]
        gains = [fitted - plain for plain, fitted, _ in runs]
        count = sum(finding != "Nothing" for *_, finding in runs)
        row(label, len(runs), count, np.mean(gains), min(gains), max(gains))


def tuning(data):
    gains_of_the_fit(TUNING)


def held_out(data):
    gains_of_the_fit(HELD_OUT)


if __name__ == "__main__":
    print_tables(__doc__, physical, tuning, held_out)
