"""Past a limit, a call is refused before it allocates. Tried in a process short of memory."""

import json
import re
import subprocess
import sys

import pytest

# A broadcast array has any size, and takes no memory.
REFUSED = {
    "ctv.deconvolve(huge(*[2] * (MAX_AXES + 1)), psf)": "axes",
    "ctv.deconvolve(image, huge(MAX_PSF_VOXELS // 1024 + 1, 1024))": "limit",
    "ctv.blur(image, huge(2**20, 2**20))": "limit",
    "ctv.deconvolve(huge(2**20, 2**20), psf)": "needs .*GB",
    "ctv.deconvolve(huge(2**30, 64, 64), psf, axes='CYX')": "channels.*limit",
    "ctv.denoise(huge(2**30, 64, 64), axes='CYX')": "channels.*limit",
    "ctv.deconvolve(lazy(2**30, 32, 32), psf)": "tiles.*limit",
    "ctv.denoise(huge(2**20, 2**20))": "needs .*GB",
    "ctv.blur(huge(2**20, 2**20), psf)": "needs .*GB",
    "ctv.compare(huge(2**20, 2**20), psf, ['ctv'], reference=huge(2**20, 2**20))": "needs .*GB",
    "ctv.deconvolve(image, psf, spacing=1e-6, psf_spacing=1)": "limit|unit",
    "ctv.psf.gaussian(1e6, 3)": "limit",
    "ctv.psf.box(10**6)": "limit",
    "ctv.psf.widefield(**optics, shape=(10**5,) * 3)": "limit",
    "ctv.psf.prepare(huge(2**20, 2**20))": "more than",
    "recipe('#' * (MAX_RECIPE_BYTES + 1))": "recipe",
    "recipe('a = ' + '[' * 900 + ']' * 900)": "nest|deep",
    "recipe('a = ' + '[\\n' * 50000)": "nest|deep",
    "recipe('a' + '.a' * 100000 + ' = 1')": "line",
}
CAPPED = """
import json, pathlib, resource, sys
import dask.array, numpy as np, psutil
import napari_ctv as ctv
from napari_ctv.base.limits import *

def huge(*shape):
    return np.broadcast_to(np.float32(1), shape)

def lazy(*shape):
    return dask.array.broadcast_to(dask.array.from_array(image), shape, (2**20, *image.shape))

def recipe(text):
    pathlib.Path("recipe.toml").write_text(text)
    return ctv.io.Recipe.load("recipe.toml")

def cap(spare):
    ctv.deconvolve(image, psf, "rl")  # Libraries and threads are in place before the cap.
    most = psutil.Process().memory_info().data + spare
    resource.setrlimit(resource.RLIMIT_DATA, (most, most))

image, psf = np.random.default_rng(0).poisson(100, (32, 32)), ctv.psf.gaussian(1)
optics = dict(na=1.4, wavelength=520, immersion_index=1.515, spacing=(0.2, 0.1, 0.1))
"""
TRY_EACH = """
cap(400_000_000)
outcomes = {}
for call in json.load(sys.stdin):
    try:
        eval(call)
    except Exception as error:
        outcomes[call] = f"{type(error).__name__}: {error}"
print(json.dumps(outcomes))
"""
TOO_LARGE_TO_BE_WHOLE = """
large = np.random.default_rng(0).poisson(100, (1600, 1600)).astype(np.uint16)
cap(120_000_000)
result = ctv.deconvolve(large, psf, ctv.TV(max_iterations=2), denoiser=None)
print(json.dumps([result.settings["tile"], float(result.image.mean())]))
"""

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap")


def run_capped(code, folder, given=None):
    run = subprocess.run(
        [sys.executable, "-c", CAPPED + code],
        input=json.dumps(given),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    return run_capped(TRY_EACH, tmp_path_factory.mktemp("limits"), list(REFUSED))


@pytest.mark.parametrize(("call", "cause"), REFUSED.items())
def test_past_a_limit_is_refused(outcomes, call, cause):
    outcome = outcomes.get(call, "It was accepted.")
    assert re.match(f"ValueError: .*({cause})", outcome), outcome


def test_a_job_too_large_for_memory_is_tiled(tmp_path):
    tile, mean = run_capped(TOO_LARGE_TO_BE_WHOLE, tmp_path)
    assert tile[0] * tile[1] < 1600**2
    assert mean == pytest.approx(100, rel=0.01)
