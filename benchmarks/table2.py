"""Table 2 of the paper, rebuilt: PSNR in dB with periodic blur and a given noise level.

python benchmarks/table2.py --data DIR [--seed N] [--only default]
"""

import numpy as np
from report import header, parser_for, row
from skimage.io import imread

import napari_ctv as ctv

# File, PSF and the paper's θ.
IMAGES = {
    "Lena": ("lena256.tif", ctv.psf.gaussian(1), 0.98),
    "Barbara": ("barbara256.png", ctv.psf.gaussian(1), 0.98),
    "Cameraman": ("cameraman256.png", ctv.psf.box(9), 0.998),
}
COLUMNS = ("NL/H¹", "NL/TV", "OPF+CTV", "BM3D+CTV", "DGD")
PAPER = {
    ("Lena", 0): (37.80, 37.80, 42.05, 42.05, 53.53),
    ("Lena", 10): (27.56, 27.55, 29.08, 29.53),
    ("Lena", 20): (25.29, 25.26, 27.48, 27.84),
    ("Barbara", 0): (40.86, 40.86, 45.45, 45.45, 56.82),
    ("Barbara", 5): (28.17, 28.25, 29.48, 30.35),
    ("Barbara", 20): (23.31, 23.36, 24.67, 25.45),
    ("Cameraman", 0): (27.22, 27.22, 30.37, 30.37),
    ("Cameraman", 3): (25.40, 25.43, 25.78, 26.07),
    ("Cameraman", 20): (22.10, 22.28, 22.58, 22.80),
}


def scorer(data, name, sigma, seed):
    file, psf, _ = IMAGES[name]
    truth = imread(data / "classic" / file).astype(float)
    image = ctv.blur(truth, psf, sigma=sigma, boundary="periodic", seed=seed)

    def score(method, denoiser=None):
        options = {"sigma": sigma, "boundary": "periodic", "data_range": 255}
        result = ctv.deconvolve(image, psf, method, denoiser=denoiser, **options)
        return np.nan if result.failed else ctv.psnr(result.image, truth, data_range=255)

    return score


def beside(ours, theirs):
    return f"{ours:.2f} ({theirs:.2f})"


def default(data, seed):
    header("Default `ctv` (paper)", "σ", *COLUMNS[2:4])
    leads = []
    for (name, sigma), paper in PAPER.items():
        score = scorer(data, name, sigma, seed)
        ours = [score("ctv", denoiser) for denoiser in ("owf", "bm3d")]
        row(name, sigma, *map(beside, ours, paper[2:]))
        leads += [np.subtract(ours, paper[2:4])] if sigma else []
    row("Mean lead, noisy rows", "", *np.mean(leads, axis=0))
    row("Least lead", "", *np.min(leads, axis=0))


def baselines(data, seed):
    header("Baselines (paper)", "σ", *COLUMNS[:2], "Tikhonov", "Wiener")
    for (name, sigma), paper in PAPER.items():
        scores = list(
            map(scorer(data, name, sigma, seed), ["nl-h1", "nl-tv", "tikhonov", "wiener"])
        )
        row(name, sigma, *map(beside, scores[:2], paper), *scores[2:])


def literal(data, seed):
    header("As printed (paper)", "σ", *COLUMNS[2:], "DGD, ε = 0", "CTV, λ = 10", "TV")
    for (name, sigma), paper in PAPER.items():
        score, theta = scorer(data, name, sigma, seed), IMAGES[name][2]
        ours = [score(ctv.PaperCTV(theta=theta), denoiser) for denoiser in ("owf", "bm3d")]
        cells = [*map(beside, ours, paper[2:]), "", "", "", ""]
        if len(paper) == len(COLUMNS):
            cells[2:4] = beside(score("dgd"), paper[4]), score(ctv.DGD(tolerance=0))
        if not sigma:
            cells[4:] = score(ctv.PaperCTV(theta=theta, fidelity=10)), score("tv")
        row(name, sigma, *cells)


def chosen(data, seed):
    header("Chosen parameters (paper)", "σ", *COLUMNS[2:4], "OPF+TV", "BM3D+TV")
    for (name, sigma), paper in PAPER.items():
        if sigma:
            score = scorer(data, name, sigma, seed)
            ours = [score(method, one) for method in ("ctv-paper", "tv") for one in ("owf", "bm3d")]
            row(name, sigma, *map(beside, ours[:2], paper[2:]), *ours[2:])


def main():
    tables = {table.__name__: table for table in (default, baselines, literal, chosen)}
    parser = parser_for(__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=tables)
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else tables:
        tables[name](arguments.data, arguments.seed)


if __name__ == "__main__":
    main()
