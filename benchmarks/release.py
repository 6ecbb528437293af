"""Time and memory on real images, as ratios to release 57d558f in the same run.

python benchmarks/release.py --data DIR [--only dapi]
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from report import header, print_tables, row

ROOT, RELEASE = Path(__file__).parents[1], "57d558f"
# Prints the least seconds of some runs, and the peak resident memory in kB.
RUN = """
import json, resource, sys, timeit, warnings
import tifffile
from napari_ctv import io
warnings.simplefilter("ignore")
file, optics, spacing, repeat = json.loads(sys.argv[1])
def restore(image):
    axes = "ZYX"[-image.ndim :]
    metadata = io.Metadata(axes, image.shape, dict(zip(axes, spacing)))
    return repr(getattr(io.Recipe(io.Widefield(**optics)).apply(image, metadata), "report", ""))
image = tifffile.imread(file)
image = image[:256, :256] if image.ndim == 2 else image
restore(image[..., :160, :160])
print(min(timeit.repeat(lambda: restore(image), number=1, repeat=repeat)))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def measured(source, *job):
    command = [sys.executable, "-c", RUN, json.dumps(job)]
    output = subprocess.check_output(command, env={**os.environ, "PYTHONPATH": str(source)})
    return [float(number) for number in output.split()]


def against_the_release(file, optics, spacing, repeat, rounds):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        job = (str(file), optics, spacing, repeat)
        turns = [
            [measured(Path(top, "src"), *job) for top in (ROOT, folder)] for _ in range(rounds)
        ]
    now, then = np.median(turns, axis=0)
    header("Image", "Seconds", "Over 57d558f", "Peak resident, GB", "Over 57d558f")
    row(file.stem, now[0], now[0] / then[0], now[1] / 1e6, now[1] / then[1])


def dapi(data):
    optics = {"na": 1.45, "immersion_index": 1.512, "wavelength": 461}
    against_the_release(data / "microscopy/dapi.tif", optics, (0.3, 0.13, 0.13), 3, 3)


def embryo(data):
    optics = {"na": 1.4, "immersion_index": 1.515, "wavelength": 542}
    against_the_release(data / "microscopy/embryo.tif", optics, (0.2, 0.0645, 0.0645), 1, 2)


def plane(data):
    optics = {"na": 1.3, "immersion_index": 1.515, "wavelength": 520}
    against_the_release(data / "pairs/microtubules.tif", optics, (0.0626, 0.0626), 7, 3)


if __name__ == "__main__":
    print_tables(__doc__, dapi, embryo, plane)
