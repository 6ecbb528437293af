"""The paper's iterations and curves, against a plain loop that shares no code with them."""

from collections import defaultdict

import numpy as np
import pytest
import scipy
import skimage

import napari_ctv as ctv

SHARP = skimage.data.camera()[100:196:4, 200:312:4].astype(float)
GAUSSIAN = ctv.psf.gaussian(1)
LOPSIDED = np.array([[0, 1, 0], [2, 12, 3], [1, 1, 0]]) / 20
# With the paper's steps, L f amplifies rounding wherever neighbours come to be nearly equal.
GENTLE = {"step": 0.02, "fidelity": 40}


def blur(f, psf, boundary):
    if boundary == "open":
        return scipy.signal.convolve(f, psf, "valid", "direct")
    mode = "wrap" if boundary == "periodic" else "reflect"
    return scipy.ndimage.convolve(f, psf, mode=mode)


def blur_adjoint(r, psf, boundary):
    if boundary == "open":
        return scipy.signal.correlate(r, psf, "full", "direct")
    return blur(r, np.flip(psf), boundary)


def tv_and_curvature(f, boundary):
    """Σ √(|∇f|² + 10⁻⁶), and L f = −div(∇f / √(…))."""
    slopes = [np.roll(f, -1, axis) - f for axis in range(f.ndim)]
    for axis in range(f.ndim) if boundary != "periodic" else ():
        np.moveaxis(slopes[axis], axis, 0)[-1] = 0
    length = np.sqrt(sum(slope**2 for slope in slopes) + 1e-6)
    flows = (np.roll(s / length, 1, axis) - s / length for axis, s in enumerate(slopes))
    return length.sum(), sum(flows)


def plain_loop(u, psf, boundary, method):
    """Every estimate from f₀ on, and K*(K f − u) for each, both cut to the image."""
    rims = [n // 2 * (boundary == "open") for n in psf.shape]
    inside = tuple(slice(rim, rim + n) for rim, n in zip(rims, u.shape, strict=True))
    f = np.pad(u, [(rim, rim) for rim in rims], "edge")
    estimates, gradients = [u], [blur_adjoint(blur(f, psf, boundary) - u, psf, boundary)]
    for k in range(method.max_iterations):
        pull = blur(f, psf, boundary) - u if isinstance(method, ctv.DGD) else gradients[-1]
        weight = getattr(method, "theta", 1) ** k
        f = f - method.step * (weight * tv_and_curvature(f, boundary)[1] + method.fidelity * pull)
        estimates.append(f[inside])
        gradients.append(blur_adjoint(blur(f, psf, boundary) - u, psf, boundary))
        if np.linalg.norm(gradients[-1] - gradients[-2]) <= method.tolerance:
            break
    return estimates, gradients


def restore(u, psf, method, boundary="periodic", **options):
    return ctv.deconvolve(
        u, psf, method, **{"sigma": 0, "boundary": boundary, "data_range": 255, **options}
    )


@pytest.mark.parametrize("kind", [ctv.PaperCTV, ctv.TV, ctv.DGD])
@pytest.mark.parametrize(
    ("psf", "boundary"), [(GAUSSIAN, "periodic"), (LOPSIDED, "periodic"), (GAUSSIAN, "reflect")]
)
def test_the_papers_defaults_take_the_papers_steps(kind, psf, boundary):
    u, method = blur(SHARP, psf, boundary), kind(max_iterations=5)
    assert (method.step, method.fidelity, method.tolerance) == (0.1, 1, 5e-5)
    result = restore(u, psf, method, boundary)
    np.testing.assert_allclose(result.image, plain_loop(u, psf, boundary, method)[0][5], atol=1e-6)
    assert (result.steps, result.failed) == (5, False)
    assert "limit of 5" in result.stop_reason


@pytest.mark.parametrize("kind", [ctv.PaperCTV, ctv.TV])
@pytest.mark.parametrize("psf", [GAUSSIAN, LOPSIDED])
def test_an_open_boundary_restores_a_larger_scene(kind, psf):
    u, method = blur(SHARP, psf, "open"), kind(max_iterations=3, **GENTLE)
    expected = plain_loop(u, psf, "open", method)[0][-1]
    np.testing.assert_allclose(restore(u, psf, method, "open").image, expected, atol=1e-6)


def test_a_volume_takes_the_same_steps():
    psf, method = ctv.psf.gaussian(0.7, 3), ctv.PaperCTV(max_iterations=8, theta=0.8, **GENTLE)
    u = blur(np.random.default_rng(0).uniform(0, 255, (7, 9, 10)), psf, "periodic")
    expected = plain_loop(u, psf, "periodic", method)[0][-1]
    np.testing.assert_allclose(restore(u, psf, method).image, expected, atol=1e-6)


@pytest.mark.parametrize("kind", [ctv.PaperCTV, ctv.DGD])
@pytest.mark.parametrize("tolerance", [0.1, 5e-5])
def test_it_stops_when_the_gradient_stops_changing(kind, tolerance):
    u = blur(SHARP, LOPSIDED, "periodic")
    method = kind(theta=0.8, tolerance=tolerance, **GENTLE)
    estimates, _ = plain_loop(u, LOPSIDED, "periodic", method)
    result = restore(u, LOPSIDED, method)
    assert 10 < result.steps == len(estimates) - 1 < method.max_iterations
    assert result.stop_reason.startswith(f"Converged at step {result.steps}:")
    np.testing.assert_allclose(result.image, estimates[-1], atol=1e-6)


def test_data_range_says_what_counts_as_255():
    u, method = blur(SHARP, GAUSSIAN, "periodic"), ctv.TV(max_iterations=5)
    scaled = restore(u * 257, GAUSSIAN, method, data_range=65535).image
    np.testing.assert_allclose(scaled / 257, restore(u, GAUSSIAN, method).image, atol=1e-6)


@pytest.mark.parametrize("boundary", ["periodic", "reflect"])
def test_the_curves_are_their_formulas(boundary):
    u = blur(SHARP, GAUSSIAN, boundary)
    method = ctv.PaperCTV(max_iterations=60, theta=0.7, **GENTLE)
    history = restore(u, GAUSSIAN, method, boundary, reference=SHARP).history
    steps = history.pop("step")
    assert steps == sorted(set(steps))
    assert (steps[0], steps[-1]) == (1, 60)
    (f, gradients), expected = plain_loop(u, GAUSSIAN, boundary, method), defaultdict(list)
    for k in steps:
        tv, curvature = tv_and_curvature(f[k], boundary)
        expected["tv"].append(tv)
        expected["curvature"].append(np.abs(curvature).sum())
        expected["gradient"].append(np.abs(gradients[k]).sum())
        expected["change"].append(np.abs(f[k] - f[k - 1]).sum())
        expected["psnr"].append(10 * np.log10(255**2 / np.mean((f[k] - SHARP) ** 2)))
    assert history.keys() == expected.keys()
    for name, curve in history.items():
        np.testing.assert_allclose(curve, expected[name], rtol=1e-6, err_msg=name)


def test_dgd_on_a_box_is_stopped_with_a_sound_estimate():
    box = ctv.psf.box(5)
    u = blur(SHARP, box, "periodic")
    result = restore(u, box, "dgd")
    assert result.failed
    assert result.stop_reason.startswith("Diverged")
    assert f"that of step {result.steps}." in result.stop_reason
    expected = plain_loop(u, box, "periodic", ctv.DGD(max_iterations=max(result.steps, 1)))[0]
    np.testing.assert_allclose(result.image, expected[result.steps], atol=0.1)
    assert ctv.psnr(result.image, SHARP) > ctv.psnr(u, SHARP) - 1


def test_ctv_on_a_box_is_not_taken_to_diverge():
    box = ctv.psf.box(5)
    u = blur(SHARP, box, "periodic")
    result = restore(u, box, ctv.PaperCTV(fidelity=10, theta=0.998))
    assert not result.failed
    assert ctv.psnr(result.image, SHARP) > ctv.psnr(u, SHARP) + 8


def test_dgd_on_noise_is_stopped():
    u = ctv.blur(SHARP, GAUSSIAN, sigma=5, seed=0, boundary="periodic")
    result = restore(u, GAUSSIAN, "dgd", sigma=5, denoiser=None)
    assert result.failed
    assert "noise" in result.stop_reason
    assert np.abs(result.image - SHARP).max() < 255


def test_an_unstable_step_is_not_taken():
    u = blur(SHARP, GAUSSIAN, "periodic")
    result = restore(u, GAUSSIAN, ctv.PaperCTV(step=0.1, fidelity=20))
    assert (result.failed, result.steps) == (True, 0)
    assert "step × fidelity" in result.stop_reason
    np.testing.assert_allclose(result.image, u, atol=1e-9)


@pytest.fixture(scope="module")
def noisy():
    truth = skimage.data.camera()[60:252:2, 160:352:2].astype("f4")
    image = ctv.blur(truth, GAUSSIAN, sigma=5, seed=0)
    return image, truth, ctv.deconvolve(image, GAUSSIAN, "ctv-paper", denoiser="owf")


def test_after_a_denoiser_ctv_chooses_its_stop_and_beats_tv(noisy):
    image, truth, result = noisy
    others = (ctv.deconvolve(image, GAUSSIAN, one) for one in ("tv", ctv.PaperCTV(theta=0.98)))
    tv, printed = (ctv.psnr(one.image, truth) for one in others)
    assert ctv.psnr(result.image, truth) > max(tv, printed + 1)
    assert "as chosen for the raw recording" in result.stop_reason
    assert result.report.verdict == "good"


def test_what_was_chosen_is_the_papers_iteration_and_can_be_repeated(noisy):
    image, _, result = noisy
    (fitted,) = result.settings["fitted"]
    chosen = {name: fitted[name] for name in ("fidelity", "theta", "max_iterations")}
    assert chosen["max_iterations"] == result.steps < 3000
    for method, reuse in ((ctv.PaperCTV(**chosen), None), ("ctv-paper", result)):
        again = ctv.deconvolve(image, GAUSSIAN, method, reuse=reuse)
        np.testing.assert_array_equal(again.image, result.image)


@pytest.mark.parametrize("given", [{"max_iterations": 3000}, {"step": 0.1}])
def test_any_value_that_is_set_gives_the_printed_others_also_in_a_recipe(given, tmp_path):
    image = ctv.blur(SHARP, GAUSSIAN, sigma=5, seed=0)
    for method, steps in ((ctv.PaperCTV(**given), 3000), (ctv.PaperCTV(), None)):
        ctv.io.Recipe(ctv.io.Gaussian(1), method).save(tmp_path / "a.toml", overwrite=True)
        (fitted,) = ctv.io.Recipe.load(tmp_path / "a.toml").apply(image).settings["fitted"]
        assert ((fitted["theta"], fitted["max_iterations"]) == (0.98, 3000)) == bool(steps)


def test_dgd_advises_no_denoiser_after_one(noisy):
    result = ctv.deconvolve(noisy[0], GAUSSIAN, "dgd", denoiser="owf")
    assert "diverges on noise" in result.report.findings[0]
    assert "denoiser" not in repr(result.report) and "PSF" not in repr(result.report)
