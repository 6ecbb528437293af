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


@pytest.mark.parametrize("shape", [(12, 28, 32), (28, 32)])
@pytest.mark.parametrize(
    "psf",
    [
        io.Gaussian(1.2),
        io.Widefield(na=1.2, wavelength=520, immersion_index=1.33, fit=False),
        io.Confocal(
            na=1.2, excitation=488, emission=520, pinhole=1, immersion_index=1.33, fit=False
        ),
    ],
    ids=lambda psf: type(psf).__name__,
)
def test_a_recipes_arguments_hold_the_kernel_that_it_applies(record, psf, shape):
    image = record(shape).image
    recipe, known = io.Recipe(psf, ctv.Wiener(0.01)), io.Metadata.of(image, None, SPACING)
    arguments, applied = recipe.arguments(known)[0], recipe.apply(image, known)
    np.testing.assert_allclose(arguments["psf"], applied.psf, rtol=1e-9)
    np.testing.assert_allclose(ctv.deconvolve(image, **arguments).image, applied.image, rtol=1e-4)


def test_a_recipes_arguments_have_the_optics_that_it_fixes(volume):
    optics, known = (
        io.Widefield(na=1.2, wavelength=520, immersion_index=1.33),
        io.Metadata.of(volume.image, None, SPACING),
    )
    (fitted,) = io.Recipe(optics, QUICK).apply(volume.image, known).settings["fitted"]
    recipe = io.Recipe(optics, QUICK, reuse=[fitted | {"spherical": 30.0}])
    kernel = recipe.arguments(known)[0]["psf"]
    np.testing.assert_array_equal(kernel, recipe.apply(volume.image, known).psf)
    assert not np.allclose(kernel, kernel[::-1])
