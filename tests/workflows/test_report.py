import base64
import pickle
import re

import dask.array
import numpy as np
import pytest
import scipy
import tifffile

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.base.findings import Code
from napari_ctv.batch import deconvolve_files

SPACING = (0.2, 0.08, 0.08)
PSF = ctv.psf.gaussian((1.2, 1.4, 1.4))
SCENE = np.full((16, 48, 48), 40.0)
SCENE[5:11, 6:42, 6:42] += 20_000 * (np.random.default_rng(0).random((6, 36, 36)) < 0.03)
STACK = np.random.default_rng(1).poisson(ctv.blur(SCENE, PSF)).astype("u2")


@pytest.fixture(scope="module")
def sound():
    return ctv.deconvolve(STACK, PSF, spacing=SPACING)


def test_a_sound_result_is_good_and_raises_no_alarm(sound):
    assert (sound.report.verdict, sound.notes) == ("good", [])
    assert pickle.loads(pickle.dumps(sound)).report.verdict == "good"


@pytest.mark.filterwarnings("ignore:.*saturated")
@pytest.mark.parametrize(
    ("image", "psf", "spacing", "words"),
    [
        (STACK, ctv.psf.gaussian((2.4, 2.8, 2.8)), SPACING, "Check the PSF"),
        (np.minimum(STACK, 700), PSF, SPACING, "saturated"),
        (STACK, PSF, SPACING[::-1], "order"),
        (STACK[6:9], PSF, SPACING, "more planes"),
        (np.random.default_rng(0).poisson(100, STACK.shape), PSF, SPACING, "more light"),
    ],
    ids=["wide", "saturated", "order", "thin", "dim"],
)
def test_a_fault_is_named_with_what_to_do(image, psf, spacing, words):
    report = ctv.deconvolve(image, psf, spacing=spacing).report
    assert report.verdict != "good"
    assert any(words in finding for finding in report.findings)


def codes(result):
    return {one.code for one in result.report.findings}


def test_a_psf_that_is_far_too_narrow_is_named():
    blurred = ctv.blur(np.tile(SCENE[7], (3, 3)), ctv.psf.gaussian(2.5), photons=3000, seed=0)
    right, narrow = (ctv.deconvolve(blurred, ctv.psf.gaussian(width)) for width in (2.5, 1.2))
    assert right.report.verdict == "good"
    assert Code.TOO_SOFT in codes(narrow)


def test_a_wrong_z_step_is_told_from_a_wide_psf():
    too_long = ctv.deconvolve(STACK, ctv.psf.gaussian((2.4, 1.4, 1.4)), spacing=SPACING)
    assert Code.Z_STEP in codes(too_long)


def test_amplified_noise_is_seen_though_the_residual_is_small():
    psf, rng = ctv.psf.gaussian(2), np.random.default_rng(0)
    truth = 300 + 1500 * scipy.ndimage.gaussian_filter(rng.normal(size=(96, 96)), 5)
    image = rng.poisson(ctv.blur(truth, psf))
    sound, overrun = (ctv.deconvolve(image, psf, one) for one in ("ctv", ctv.RichardsonLucy(100)))
    assert ctv.psnr(overrun.image, truth) < ctv.psnr(image, truth) < ctv.psnr(sound.image, truth)
    assert Code.AMPLIFIED in codes(overrun) - codes(sound)


def test_a_moat_in_the_background_is_seen():
    y, x = np.mgrid[-48:48, -48:48]
    truth = 300 + x + 3000.0 * (np.hypot(y, x) < 8)
    image = np.random.default_rng(0).poisson(ctv.blur(truth, ctv.psf.gaussian(1.5)))
    hazy = sum(scipy.ndimage.gaussian_filter(np.pad([[0.5]], 22), width) for width in (1.5, 7))
    sound, sunk = (ctv.deconvolve(image, psf) for psf in (ctv.psf.gaussian(1.5), hazy))
    assert Code.MOAT in codes(sunk) - codes(sound)
    assert Code.RINGING in codes(ctv.deconvolve(image, hazy, "wiener"))


@pytest.mark.filterwarnings("ignore:.*saturated")
def test_the_psf_is_not_blamed_for_saturation_or_noise():
    for result, cause in (
        (ctv.deconvolve(np.minimum(STACK, 700), PSF), "saturated"),
        (ctv.deconvolve(STACK, PSF, sigma=1), "sigma"),
    ):
        said = " ".join(result.report.findings)
        assert cause in said
        assert "likeliest cause is the PSF" not in said


def test_the_evidence_of_tiles_adds_up(sound):
    whole, tiled = (
        one.report.run.restored.diagnostics[0].residuals
        for one in (sound, ctv.deconvolve(STACK, PSF, spacing=SPACING, tile=(8, 48, 24)))
    )
    assert tiled.voxels == STACK.size
    np.testing.assert_allclose(tiled.by_plane, whole.by_plane, rtol=0.1)


def test_resolution_gains_nothing_that_the_recording_does_not_hold(sound):
    (measured,) = sound.report.resolution()
    raw = ctv.resolution(STACK, spacing=SPACING)
    assert 0.95 * raw.lateral < measured.before.lateral < 1.15 * raw.lateral
    assert 0.75 * measured.before.lateral < measured.after.lateral <= measured.before.lateral


def test_the_page_stands_alone_and_names_stay_text(tmp_path):
    image = STACK[7:9]
    channels = io.Channel("<script>", 520), io.Channel("a&b", 600)
    known = io.Metadata(
        "CYX", image.shape, {"Y": 0.08, "X": 0.08}, None, channels, 1.0, 1.333, name="<i>"
    )
    io.Recipe(io.Widefield(), "rl").apply(image, known).report.save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert not re.search("<script>|<i>|http", re.sub('src="[^"]*"', "", page))
    assert "NA 1, immersion index 1.333, emission 520/600 nm" in page
    pictures = re.findall('src="data:image/png;base64,([^"]*)"', page)
    assert [base64.b64decode(one)[1:4] for one in pictures] == [b"PNG"] * 5


def test_a_lazy_result_is_judged_and_shown_from_a_few_frames(tmp_path):
    reads = []
    frames = dask.array.from_array(np.stack([STACK[8]] * 40), (1, 48, 48))
    frames = frames.map_blocks(lambda block: reads.append(1) or block, meta=frames[:0])
    result = ctv.deconvolve(frames, PSF[5], "rl", axes="TYX")
    reads.clear()
    assert result.report.verdict
    result.report.save(tmp_path / "a.html")
    assert 0 < len(reads) < 7


def test_a_batchs_index_puts_doubtful_files_first(tmp_path):
    plane = np.random.default_rng(0).poisson(ctv.blur(SCENE[7], ctv.psf.gaussian(1.4)))
    for name, image in (("a #1", plane), ("b", np.minimum(plane, 900))):
        tifffile.imwrite(tmp_path / f"{name}.tif", image.astype("u2"))
    (tmp_path / "c.tif").write_text("broken")
    recipe = io.Recipe(io.Gaussian(1.4), "rl")
    with pytest.warns(UserWarning, match="saturated"):
        for report in (False, True):
            deconvolve_files(tmp_path, tmp_path / "out", recipe, report=report)
    outcomes = deconvolve_files(tmp_path, tmp_path / "out", recipe, report=True)
    assert [one.status for one in outcomes] == ["kept", "kept", "failed"]
    index = (tmp_path / "out" / "index.html").read_text("utf-8")
    assert re.findall('<b class="(\\w+)"', index) in (
        ["failed", v, "good"] for v in ("poor", "doubtful")
    )
    assert re.findall('href="([^"]*)"', index) == ["b.report.html", "a%20%231.report.html"]
    assert (tmp_path / "out" / "a #1.report.html").exists()


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_planes_keep_their_numbers_in_tiles_of_a_closed_boundary(boundary):
    image = STACK.copy()
    image[9] = 0
    with pytest.warns(UserWarning, match=r"Plane 9 \(from 0\) is"):
        result = ctv.deconvolve(
            image, PSF, ctv.RichardsonLucy(2), boundary=boundary, tile=(8, 48, 48)
        )
    assert len(result.report.run.restored.diagnostics[0].residuals.by_plane) == len(STACK)


def test_a_bright_bead_between_voxels_is_no_fault_of_its_own_psf():
    z, y, x = np.ogrid[:17, :28, :28]
    light = np.exp(-((z - 8.4) ** 2 + (y - 13.5) ** 2 + (x - 14.4) ** 2) / 2 / 1.1**2)
    bead = np.random.default_rng(0).poisson(100 + 10_000 * light)
    report = ctv.deconvolve(bead, ctv.psf.from_beads(bead)).report
    assert report.verdict == "good" and Code.BETWEEN_VOXELS in [one.code for one in report.findings]
    assert ctv.deconvolve(bead, ctv.psf.gaussian(1.5, 3)).report.verdict != "good"
