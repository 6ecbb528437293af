"""The default method's PSNR on seeded scenes. Move a pin only with the benchmarks' evidence."""

import numpy as np
import pytest
import scipy

import napari_ctv as ctv


def defocused_airy(planes, side):
    """From a plain pupil, so that the pins do not move with the package's optical model."""
    radius = np.hypot.outer(*[np.fft.fftfreq(3 * side)] * 2) / 0.24
    defocus = 2.2 * (np.arange(planes) - planes // 2)[:, None, None]
    light = np.abs(np.fft.ifft2((radius < 1) * np.exp(1j * defocus * radius**2))) ** 2
    return np.roll(light, (side // 2,) * 2, (1, 2))[:, :side, :side]


MICROSCOPES = {
    "plane": ((96, 96), defocused_airy(1, 21)[0]),
    "widefield": ((16, 48, 48), defocused_airy(17, 31)),
    "confocal": ((16, 48, 48), defocused_airy(9, 13) ** 2),
}
PINNED = {
    ("plane", "sparse"): 43.48,
    ("plane", "smooth"): 29.54,
    ("widefield", "sparse"): 37.30,
    ("widefield", "smooth"): 20.57,
    ("confocal", "sparse"): 40.72,
    ("confocal", "smooth"): 30.61,
}


def specimen(kind, shape, rng):
    if kind == "sparse":
        return scipy.ndimage.gaussian_filter(1.0 * (rng.random(shape) < 0.002), 0.9)
    field = scipy.ndimage.gaussian_filter(rng.normal(size=shape), 3, mode="wrap")
    return scipy.special.expit(5 * (field / field.std() - 0.5))


@pytest.mark.parametrize(("microscope", "kind"), PINNED)
def test_the_default_keeps_its_quality(microscope, kind):
    (shape, psf), rng = MICROSCOPES[microscope], np.random.default_rng(1)
    scene = specimen(kind, np.add(shape, psf.shape) - 1, rng)
    light = np.maximum(scipy.signal.fftconvolve(scene, psf / psf.sum(), "valid"), 0)
    exposure = 500 / light.max()
    image = 2 * rng.poisson(exposure * light) + rng.normal(100, 3, shape).round()
    truth = 2 * exposure * scene[tuple(slice(n // 2, -(n // 2)) for n in psf.shape)] + 100
    restored = ctv.deconvolve(image.astype(np.uint16), psf).image
    assert ctv.psnr(restored, truth) == pytest.approx(PINNED[microscope, kind], abs=0.2)
