"""The default, given image and PSF alone, against a Wiener filter that is tuned on the truth.

python benchmarks/planes.py [--seed N] [--each N]
"""

import numpy as np
from report import header, parser_for, row
from scenes import SPECIMENS, Camera, record
from skimage import restoration

import napari_ctv as ctv

OIL = {"na": 1.3, "wavelength": 520, "immersion_index": 1.515}


def planes(seed, each):
    """Recordings of every specimen, with optics, light and camera drawn at random."""
    rng = np.random.default_rng(seed)
    for specimen in SPECIMENS:
        for _ in range(each):
            if rng.random() < 0.5:
                psf = ctv.psf.gaussian(rng.uniform(1, 3))
            else:
                pixel = rng.uniform(0.04, 0.11)
                psf = ctv.psf.widefield(**OIL, spacing=(pixel, pixel), shape=41)
            camera = Camera(rng.uniform(0.5, 6), rng.uniform(50, 500), rng.uniform(0.8, 4))
            photons, side = 10 ** rng.uniform(1.4, 3.7), int(rng.integers(128, 300))
            scene = {"background": rng.choice([0, 0.05, 0.3]), "zoom": rng.uniform(0.8, 1.8)}
            seed = int(rng.integers(2**31))
            yield (
                specimen,
                psf,
                *record(specimen, (side, side), psf, photons, camera, seed, **scene),
            )


def tuned_wiener(image, psf, truth):
    """scikit-image's filter on a mirrored image, at the balance that is best against the truth."""
    rim = max(psf.shape)
    padded = np.pad(image.astype(float), rim, "symmetric")
    return max(
        ctv.psnr(restoration.wiener(padded, psf, balance, clip=False)[rim:-rim, rim:-rim], truth)
        for balance in np.geomspace(1e-4, 1e4, 41)
    )


def main():
    parser = parser_for(__doc__, data=False)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--each", type=int, default=8, help="planes of each specimen")
    arguments = parser.parse_args()
    leads = {specimen: [] for specimen in SPECIMENS}
    for specimen, psf, image, truth in planes(arguments.seed, arguments.each):
        ours = ctv.psnr(ctv.deconvolve(image, psf).image, truth)
        leads[specimen].append(ours - tuned_wiener(image, psf, truth))
    header("Specimen", "Mean lead, dB", "Least lead")
    for specimen, values in {**leads, "all": np.concatenate(list(leads.values()))}.items():
        row(specimen, np.mean(values), np.min(values))


if __name__ == "__main__":
    main()
