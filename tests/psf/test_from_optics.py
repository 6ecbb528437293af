import numpy as np
import pytest
from scipy import integrate, signal, special

from napari_ctv import psf
from napari_ctv.psf.widths import widths

OIL = {"na": 1.4, "immersion_index": 1.515, "spacing": (0.25, 0.1, 0.1)}
WIDEFIELD = OIL | {"wavelength": 520}
CONFOCAL = OIL | {"excitation": 488, "emission": 520}


def assert_same_shape_of_light(ours, expected, tolerance=0.003):
    expected = expected / expected.sum()
    np.testing.assert_allclose(ours, expected, atol=tolerance * expected.max())


@pytest.mark.parametrize(("dy", "dx"), [(0.3, 0.3), (4, 1.5)])
def test_the_focal_plane_is_the_airy_pattern_summed_over_each_pixel(dy, dx):
    ours = psf.widefield(na=0.1, wavelength=500, immersion_index=1, spacing=(dy, dx), shape=(9, 12))
    y, x = ((np.arange(40 * n) + 0.5) / 40 - 0.5 - n // 2 for n in ours.shape)
    v = 2 * np.pi * 0.1 / 0.5 * np.hypot(dy * y[:, None], dx * x)
    airy = (special.j1(v) / v) ** 2
    assert_same_shape_of_light(ours, airy.reshape(9, 40, 12, 40).sum(axis=(1, 3)))


def test_depth_and_mismatch_agree_with_a_plain_integral_on_the_axis():
    options = {"spacing": (0.1, 0.002, 0.002), "shape": (41, 1, 1), "sample_index": 1.33}
    ours = psf.widefield(**WIDEFIELD | options, depth=5).ravel()
    s, stages = np.linspace(0, 1.4, 4001), np.arange(3, 10, 0.005)[:, None]
    path = 5 * np.sqrt(1.33**2 - s**2 + 0j) - stages * np.sqrt(1.515**2 - s**2)
    oil, water = np.sqrt(1 - (s / 1.515) ** 2), np.sqrt(1 - (s / 1.33) ** 2 + 0j)
    passed = oil / (1.515 * oil + 1.33 * water) + oil * water / (1.33 * oil + 1.515 * water)
    plain = (
        np.abs(integrate.trapezoid(s * passed / oil**0.5 * np.exp(2j * np.pi / 0.52 * path))) ** 2
    )
    assert_same_shape_of_light(ours, plain[plain.argmax() + 20 * np.arange(-20, 21)], 0.02)


@pytest.mark.parametrize(
    ("model", "optics"), [(psf.widefield, WIDEFIELD), (psf.confocal, CONFOCAL)]
)
@pytest.mark.parametrize(
    "change",
    [
        {},
        {"shape": (16, 20, 21)},
        {"sample_index": 1.33, "depth": 15, "shape": (20, 15, 15)},
        {"na": 0.75, "immersion_index": 1, "sample_index": 1.45, "depth": 80, "shape": 15},
        {"na": 1, "immersion_index": 1, "shape": 9},
    ],
)
def test_the_focus_is_at_the_centre_index(model, optics, change):
    kernel = model(**optics | change)
    assert kernel[tuple(n // 2 for n in kernel.shape)] == kernel.max()
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)


def test_the_automatic_shape_holds_the_light_of_its_planes():
    planes, side, _ = psf.widefield(**WIDEFIELD).shape
    wide = psf.widefield(**WIDEFIELD, shape=(planes, 3 * side, 3 * side))
    assert wide[:, side:-side, side:-side].sum() > 0.94
    light = wide.sum(axis=(1, 2))
    assert light.min() > 0.98 * light.max()


@pytest.mark.parametrize("pinhole", [0, 0.5, 1, 3])
def test_confocal_is_excitation_times_emission_through_the_pinhole(pinhole, monkeypatch):
    # With dipoles that turn freely, an emitter's image is a laser's focus.
    monkeypatch.setattr("napari_ctv.optics.microscope._AXIAL_DIPOLES", 1)
    grid = OIL | {"spacing": (0.3, 0.01, 0.01), "shape": (3, 201, 201)}
    laser, detection = (psf.widefield(**grid, wavelength=nm) for nm in (488, 520))
    disc = 0.01 * np.hypot(*np.mgrid[-70:71, -70:71]) <= pinhole * 0.61 * 0.52 / 1.4
    expected = (laser * signal.fftconvolve(detection, disc[None], "same"))[:, 70:-70, 70:-70]
    ours = psf.confocal(**CONFOCAL | grid | {"shape": (3, 61, 61)}, pinhole=pinhole)
    assert_same_shape_of_light(ours, expected, 0.005)


def test_polarisation_widens_the_focus_at_high_aperture():
    kernel = psf.widefield(**WIDEFIELD | {"spacing": (0.01, 0.01)}, shape=61)
    assert 1.04 < widths(kernel, (0.01, 0.01))[0] / (0.514 * 520 / 1.4) < 1.2


def test_widths_follow_the_textbook():
    spacing = (0.5, 0.1, 0.1)
    kernel = psf.widefield(na=0.3, wavelength=500, immersion_index=1, spacing=spacing)
    expected = (0.886 * 500 / (1 - 0.91**0.5), 0.514 * 500 / 0.3, 0.514 * 500 / 0.3)
    assert widths(kernel, spacing) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"wavelength": 0.52}, "looks like µm.*520"),
        ({"wavelength": 5.2e-7}, "metres"),
        ({"wavelength": -1}, "in nm"),
        ({"wavelength": None}, "finite number"),
        ({"spacing": (250, 100, 100)}, "looks like nm"),
        ({"spacing": (250, 0.1, 0.1)}, "looks like nm"),
        ({"spacing": (22, 22)}, "looks like nm"),
        ({"spacing": (1e-7, 1e-7)}, "metres"),
        ({"spacing": (0, 0.1, 0.1)}, "above 0"),
        ({"spacing": 0.1}, r"\(z, y, x\)"),
        ({"immersion_index": 1.33}, "above the immersion index"),
        ({"na": 0}, "too low"),
        ({"sample_index": 0.5}, "refractive index"),
        ({"depth": 10_000}, "looks like nm"),
        ({"shape": (9, 9)}, "3 sizes"),
        ({"shape": 10_000}, "limit"),
        ({"shape": (1, 1, 10**8)}, "too many wavelengths"),
        ({"shape": (10**7, 1, 1)}, "too many wavelengths"),
    ],
)
def test_bad_optics_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        psf.widefield(**WIDEFIELD | change)


@pytest.mark.parametrize(
    ("change", "cause"), [({"pinhole": 50}, "Airy units"), ({"excitation": 600}, "swap")]
)
def test_bad_confocal_optics_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        psf.confocal(**CONFOCAL | change)
