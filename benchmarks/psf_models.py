"""How the PSF models agree with theory, with other programs and with real beads.

    python benchmarks/psf_models.py --data DIR [--psfmodels-python PYTHON]

psfmodels is under the GPL, so it is no dependency: it runs in an environment of its own.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import tifffile
from scipy import special

from napari_ctv import psf
from napari_ctv.psf import beads
from napari_ctv.psf.widths import widths as widths_of

OIL = {"na": 1.4, "wavelength": 520, "immersion_index": 1.515}
# NA, immersion index, sample index, depth.
OBJECTIVES = [
    (0.75, 1.0, 1.0, 0),
    (1.2, 1.33, 1.33, 0),
    (1.4, 1.515, 1.515, 0),
    (1.25, 1.515, 1.33, 10),
    (1.4, 1.515, 1.45, 20),
]
PSFMODELS = """
import json, sys, numpy, psfmodels
options = json.loads(sys.argv[1])
numpy.save(sys.argv[2], psfmodels.make_psf(model="vectorial", **options))
"""


def agreement(label, ours, theirs):
    ours, theirs = ours / ours.sum(), theirs / theirs.sum()
    correlation = np.corrcoef(ours.ravel(), theirs.ravel())[0, 1]
    error = np.abs(ours - theirs).max() / theirs.max()
    print(f"{label}: correlation {correlation:.5f}, largest difference {error:.2%} of the peak")


def against_airy():
    ours = psf.widefield(na=0.1, wavelength=500, immersion_index=1, spacing=(0.1, 0.1), shape=201)
    v = 2 * np.pi * 0.1 / 0.5 * 0.1 * np.hypot(*np.mgrid[-100:101, -100:101]) + 1e-9
    agreement("Airy pattern, NA 0.1", ours, (2 * special.j1(v) / v) ** 2)


def against_deconwolf(data):
    theirs = tifffile.imread(data / "volumes/psf.tif")
    ours = psf.widefield(**OIL, spacing=(0.25, 0.1, 0.1), shape=theirs.shape)
    agreement("deconwolf's Born-Wolf, focal plane", ours[len(ours) // 2], theirs[len(ours) // 2])
    agreement("deconwolf's Born-Wolf, 3D", ours, theirs)
    lengths = [widths_of(kernel, (0.25, 0.1, 0.1))[0] for kernel in (ours, theirs)]
    print("  length of the focus: ours {:.0f} nm, theirs {:.0f} nm".format(*lengths))


def against_psfmodels(python):
    def theirs(**options):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "psf.npy"
            subprocess.run([python, "-c", PSFMODELS, json.dumps(options), file], check=True)
            return np.load(file)

    for na, immersion, sample, depth in OBJECTIVES:
        same = {"NA": na, "ni": immersion, "ni0": immersion, "ns": sample, "pz": depth}
        same |= {"wvl": 0.52, "dxy": 0.05}
        # It does not centre the focus, so find that first.
        scan = depth * immersion / sample + np.arange(-1, 1 + depth / 2, 0.01)
        focus = scan[theirs(z=scan.tolist(), nx=5, **same)[:, 2, 2].argmax()]
        stack = theirs(z=(focus + 0.1 * np.arange(-20, 21)).tolist(), nx=81, **same)
        ours = psf.widefield(
            na=na,
            wavelength=520,
            immersion_index=immersion,
            sample_index=sample,
            depth=depth,
            spacing=(0.1, 0.05, 0.05),
            shape=stack.shape,
        )
        agreement(f"psfmodels, NA {na}, index {immersion} into {sample}, {depth} µm", ours, stack)


def real_beads(data):
    for name, spacing, model in [
        ("widefield-bead", (0.3, 0.13, 0.13), {"na": 0.85, "wavelength": 520}),
        ("confocal-beads", (0.125, 0.022, 0.022), None),
        ("off-centre-bead", None, None),
    ]:
        measured, notes, _ = beads.measure(tifffile.imread(data / f"beads/{name}.tif"))
        widths = np.round(widths_of(measured, spacing or (1e-3,) * 3), 1)
        print(f"{name}: {' '.join(notes)} Widths {widths} {'nm' if spacing else 'voxels'}")
        if model:
            ideal = psf.widefield(**model, immersion_index=1, spacing=spacing, shape=measured.shape)
            light = measured.sum(axis=(1, 2))
            print(f"  faintest plane: {light.min() / light.max():.0%} of the brightest's light")
            agreement(f"  model, widths {np.round(widths_of(ideal, spacing))}", measured, ideal)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="folder with volumes/ and beads/")
    parser.add_argument("--psfmodels-python", help="a Python that has psfmodels installed")
    arguments = parser.parse_args()
    against_airy()
    against_deconwolf(arguments.data)
    if arguments.psfmodels_python:
        against_psfmodels(arguments.psfmodels_python)
    else:
        print("psfmodels: not compared, since --psfmodels-python was not given")
    real_beads(arguments.data)


if __name__ == "__main__":
    main()
