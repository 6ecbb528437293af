"""Real planes, each scored against a better recording of the same field.

python pairs.py --data DIR [--only held_out]
"""

import warnings
from dataclasses import replace

import numpy as np
import tifffile
from optics import matched_psnr, widefield
from report import header, print_tables, row
from scipy import ndimage, signal
from skimage.registration import phase_cross_correlation

import napari_ctv as ctv
from napari_ctv import io


def confocal(na, excitation, emission, pinhole=1.0):
    light = {"excitation": excitation, "emission": emission}
    return io.Confocal(na=na, immersion_index=1.515, pinhole=pinhole, **light)


# The optics, the pixel in µm, the σ of the reference's own blur in pixels, and the fields.
DESIGN = [
    (widefield(1.3, 1.515, 520), 0.0626, 0.6, "actin actin-2 microtubules er-dim er-bright"),
    (widefield(1.3, 1.515, 520), 0.0626, 0.6, "pits-dim pits-bright"),
    (widefield(1.49, 1.515, 520), 0.06, 0.6, "tubulin-bright tubulin-dim"),
    (confocal(1.4, 640, 685), 0.02, 2.0, "axons-1 axons-2 dendrite neuron-live"),
    (confocal(1.4, 561, 615), 0.06, 0.5, "bassoon"),
    (confocal(1.4, 640, 685), 0.06, 0.5, "homer"),
]
RL_STEPS = {1, 2, 3, 5, 8, 12, 20, 30, 50, 80, 130}


def read(data, name):
    return tifffile.imread(data / "pairs" / f"{name}.tif")


def score(image, reference, blur):
    """As the reference's microscope would see the image. Its blur is known only roughly."""
    inner = np.s_[12:-12, 12:-12]
    views = (ndimage.gaussian_filter(image.astype(float), k * blur / 3) for k in (0, 2, 3, 4))
    return max(matched_psnr(view[inner], reference[inner]) for view in views)


def plain_rl(image, psf):
    """Richardson-Lucy's results after each of `RL_STEPS`, with and without the background."""

    def blurred(values, kernel):
        return signal.fftconvolve(np.pad(values, len(psf) // 2, "symmetric"), kernel, "valid")

    for background in (0, np.percentile(ndimage.gaussian_filter(1.0 * image, 3), 1)):
        light = np.maximum(image - float(background), 0)
        scene = np.full(light.shape, light.mean())
        for step in range(1, max(RL_STEPS) + 1):
            scene = scene * blurred(light / blurred(scene, psf).clip(1e-6), psf[::-1, ::-1])
            if step in RL_STEPS:
                yield scene


def table(pairs):
    header("Plane", "Recording", "Tuned Richardson-Lucy", "`ctv`", "Lead", "Verdict")
    scores = []
    for name, image, reference, optics, pixel, blur in pairs:
        result = ctv.deconvolve(image, optics, spacing=pixel)
        psf = ctv.deconvolve(image, replace(optics, fit=False), "wiener", spacing=pixel).psf
        peer = max(score(one, reference, blur) for one in plain_rl(image, psf))
        ours = score(result.image, reference, blur)
        scores.append((score(image, reference, blur), peer, ours, ours - peer))
        row(name, *scores[-1], result.report.verdict)
    row("mean", *np.mean(scores, axis=0), "")


def design(data):
    table(
        (name, read(data, name), read(data, f"{name}-reference"), *known)
        for *known, names in DESIGN
        for name in names.split()
    )


def held_out(data):
    def registered(reference, image):
        shift = phase_cross_correlation(image, reference, upsample_factor=20, normalization=None)[0]
        return ndimage.shift(1.0 * reference, shift, mode="nearest")

    closed = 1.0 * read(data, "confocal-au04-a") + read(data, "confocal-au04-b")
    pairs = []
    for name, pinhole in (("confocal-repeat-a", 1.2), ("confocal-au20-a", 2.0)):
        image, optics = read(data, name), confocal(1.45, 488, 525, pinhole)
        pairs.append((name, image, registered(closed, image), optics, 0.0518, 1.3))
    frames = read(data, "tirf-series")
    bright = registered(read(data, "tirf-series-reference"), frames.mean(axis=0))
    table([*pairs, ("tirf-series", frames[0], bright, widefield(1.45, 1.515, 670), 0.065, 1.5)])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_tables(__doc__, held_out, design)
