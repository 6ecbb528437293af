"""The denoisers on real frames, against the mean of 400 frames, and their times.

python benchmarks/denoisers.py --data DIR
"""

from functools import partial

import numpy as np
from report import header, parser_for, row
from skimage.io import imread
from speed import in_turn

import napari_ctv as ctv

NAMES = ("owf", "bm3d", "nl-means")


def main():
    data = parser_for(__doc__).parse_args().data
    header("Frame", "PSNR of the frame", *(f"Gain by `{name}`" for name in NAMES))
    for number in range(3):
        frame, mean = (
            imread(data / "microscopy" / f"widefield{number}-{kind}.tif").astype(float)
            for kind in ("single", "average")
        )
        # Each file was stretched on its own, so the mean is brought to the frame's scale.
        truth = np.polyval(np.polyfit(mean.ravel(), frame.ravel(), 1), mean)
        before = ctv.psnr(frame, truth)
        gains = [ctv.psnr(ctv.denoise(frame, name), truth) - before for name in NAMES]
        row(f"widefield{number}", before, *gains)

    truth = imread(data / "classic" / "lena256.tif").astype(float)
    noisy = truth + np.random.default_rng(0).normal(0, 20, truth.shape)
    calls = [partial(ctv.denoise, noisy, name, sigma=20) for name in NAMES]
    times = in_turn(*calls, rounds=3)
    header("Lena 256², σ = 20", "PSNR", "Seconds", "Time over `owf`")
    for name, call, seconds in zip(NAMES, calls, times, strict=True):
        row(f"`{name}`", ctv.psnr(call(), truth, data_range=255), seconds, seconds / times[0])


if __name__ == "__main__":
    main()
