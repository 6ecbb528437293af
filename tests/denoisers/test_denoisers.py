"""What every denoiser promises."""

import subprocess
import sys

import numpy as np
import pytest

from napari_ctv import Cancelled
from napari_ctv.base import threads
from napari_ctv.base.progress import silent
from napari_ctv.denoisers import DENOISERS, load


def bm3d_loads():
    try:
        import bm3d  # noqa: F401
    except (ImportError, OSError):
        return False
    return True


# Where BM3D cannot load, the test of its refusal stands in for the others.
USABLE = [name for name in DENOISERS if name != "bm3d" or bm3d_loads()]


@pytest.fixture(params=USABLE)
def denoise(request):
    return load(request.param)


def steps_and_noisy(shape):
    clean = 10.0 * (np.indices(shape)[-1] // 20 % 2)
    return clean, clean + np.random.default_rng(0).normal(size=shape)


def test_bm3d_loads_exactly_where_its_package_does():
    if bm3d_loads():
        assert load("bm3d").__module__ == "napari_ctv.denoisers.bm3d"
    else:
        with pytest.raises(ValueError, match="non-commercial"):
            load("bm3d")


@pytest.mark.parametrize(
    ("error", "cause"),
    [(ModuleNotFoundError(name="bm3d"), "not installed"), (OSError("wrong ELF"), "wrong ELF")],
)
def test_a_missing_bm3d_says_why_and_how_to_get_it(monkeypatch, error, cause):
    def fail(name):
        raise error

    monkeypatch.setattr("napari_ctv.denoisers.bm3d.import_module", fail)
    with pytest.raises(ValueError, match=rf"{cause}.*pip install .bm3d.*non-commercial"):
        load("bm3d")


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="owf, bm3d, nl-means"):
        load("median")


def test_the_list_of_denoisers_imports_nothing_heavy():
    code = "import sys, napari_ctv.denoisers; print({'numba', 'skimage', 'bm3d'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("shape", [(120,), (120, 1), (24, 45), (2, 17, 45), (17, 1, 45)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_noise_falls_and_shape_and_type_stay(denoise, shape, dtype):
    clean, noisy = steps_and_noisy(shape)
    noisy = noisy.astype(dtype)
    noisy.flags.writeable = False
    result = denoise(noisy, 1.0, silent)
    assert (result.shape, result.dtype) == (shape, dtype)
    assert np.std(result - clean) < 0.75 * np.std(noisy - clean)


@pytest.mark.parametrize("shape", [(1,), (1, 1), (2, 2), (8, 8), (3, 2, 2)])
def test_a_constant_stays_constant_however_small(denoise, shape):
    np.testing.assert_allclose(denoise(np.full(shape, 7.0), 1.0, silent), 7.0)


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (3, -1e9)])
def test_scale_and_offset_carry_through(denoise, scale, offset):
    _, noisy = steps_and_noisy((24, 45))
    result = (denoise(noisy * scale + offset, scale, silent) - offset) / scale
    np.testing.assert_allclose(result, denoise(noisy, 1.0, silent), atol=0.02)


def test_a_negligible_sigma_leaves_the_image(denoise):
    _, noisy = steps_and_noisy((24, 45))
    np.testing.assert_allclose(denoise(noisy, 1e-30, silent), noisy, atol=1e-9)


@pytest.mark.parametrize("name", ["owf", "nl-means"])
def test_transposing_transposes(name):
    _, noisy = steps_and_noisy((70, 270))
    denoise = load(name)
    np.testing.assert_allclose(denoise(noisy.T, 1, silent).T, denoise(noisy, 1, silent), atol=0.01)


def test_the_thread_count_changes_nothing(denoise):
    _, noisy = steps_and_noisy((20, 270))
    with threads.limit(1):
        alone = denoise(noisy, 1.0, silent)
    with threads.limit(3):
        np.testing.assert_array_equal(denoise(noisy, 1.0, silent), alone)


def test_it_can_be_cancelled_part_way(denoise):
    def cancel(progress):
        if 0 < progress.fraction < 1:
            raise Cancelled

    with threads.limit(1), pytest.raises(Cancelled):
        denoise(steps_and_noisy((20, 16, 16))[1], 1.0, cancel)


@pytest.mark.parametrize(
    ("shape", "sigma", "cause"), [((4, 4), 0, "above 0"), ((2, 2, 2, 2), 1, "axes")]
)
def test_bad_input_is_refused(denoise, shape, sigma, cause):
    with pytest.raises(ValueError, match=cause):
        denoise(np.zeros(shape), sigma, silent)
