"""A description, a recipe and their arrays give one result, and their options one check."""

import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv import io

SPACING, QUICK = (0.3, 0.1, 0.1), ctv.RichardsonLucy(steps=3)


@pytest.mark.parametrize(
    "psf",
    [
        io.Gaussian(1.2),
        io.Box((1, 3, 3)),
        io.Kernel(7 * ctv.psf.gaussian(1, 3), (0.3, 0.2, 0.2)),
        io.Widefield(na=1.2, wavelength=520, immersion_index=1.33),
        io.Confocal(na=1.2, excitation=488, emission=520, pinhole=1, immersion_index=1.33),
    ],
    ids=lambda psf: type(psf).__name__,
)
def test_a_description_serves_as_the_psf(volume, psf):
    direct = ctv.deconvolve(volume.image, psf, QUICK, spacing=SPACING)
    applied = io.Recipe(psf, QUICK).apply(volume.image, io.Metadata.of(volume.image, None, SPACING))
    np.testing.assert_array_equal(direct.image, applied.image)
    assert (direct.notes, direct.settings) == (applied.notes, applied.settings)
    assert direct.psf.sum() == pytest.approx(1)


def test_a_result_gives_a_kernel_for_each_channel(plane):
    psfs = [ctv.psf.gaussian(1), ctv.psf.gaussian(2)]
    result = ctv.deconvolve(np.stack([plane.image] * 2), psfs, QUICK, axes="CYX")
    for used, given in zip(result.psf, psfs, strict=True):
        np.testing.assert_allclose(used, given)


@pytest.mark.parametrize("options", [{"denoiser": "none"}, {"boundary": " Reflect"}])
def test_python_and_recipes_take_the_same_spellings(plane, options):
    direct = ctv.deconvolve(plane.image, plane.psf, QUICK, **options)
    applied = io.Recipe(plane.psf, QUICK, **options).apply(plane.image)
    np.testing.assert_array_equal(direct.image, applied.image)
