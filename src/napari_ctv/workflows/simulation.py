"""Blur and noise, as a microscope adds them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.boundaries import BOUNDARIES
from ..base.inputs import checked_image, result_dtype
from ..base.memory import checked_room
from ..base.values import choice, number, shown
from ..camera.defects import filled
from ..engine.adapting import Adapted, adapted

# NumPy's Poisson sampler overflows a little above this.
_MOST_PHOTONS = 1e18
# The result and the arrays that make its noise, all in float64.
_BYTES_PER_VOXEL = 40


def blur(
    image: Any,
    psf: Any,
    *,
    sigma: float = 0,
    photons: float | None = None,
    boundary: str = "reflect",
    seed: int | None = None,
    axes: str | None = None,
    spacing: Any = None,
    flicker: float = 0,
    bleaching: float = 0,
) -> Array:
    """Blur an image, and add noise. The result's shape, units and type are as in `deconvolve`.

    Parameters
    ----------
    image
        The sharp image. NaN and infinite voxels stay NaN, and do not spread.
    psf
        A kernel, a list with one for each channel, or a description, as for `deconvolve`.
        From optics, a stack gets its whole haze and the PSF of each depth.
    sigma
        The standard deviation of Gaussian noise, in the image's units.
    photons
        The mean photon count of the brightest blurred voxel. None means no shot noise.
    boundary
        "reflect" or "periodic"; "open" continues the border's values outward.
    seed
        The same seed gives the same noise.
    axes, spacing
        As for `deconvolve`.
    flicker
        The deviation of each plane's light, as a share of it.
    bleaching
        The share of the light that is lost from the first plane to the last.

    Examples
    --------
    >>> blur(np.array([0.0, 0, 3, 0, 0]), np.ones(3)).tolist()
    [0.0, 1.0, 1.0, 1.0, 0.0]
    """
    image = checked_image(image)
    psf = adapted(image, psf, axes, spacing)
    return blurred(image, psf, boundary, sigma, photons, seed, flicker, bleaching)


def blurred(
    image: Any,
    psf: Adapted,
    boundary: str,
    sigma: float = 0,
    photons: float | None = None,
    seed: int | None = None,
    flicker: float = 0,
    bleaching: float = 0,
) -> Array:
    """As `blur`, with a PSF that is adapted to the image already."""
    checked_room(image.size * _BYTES_PER_VOXEL)
    image = np.asarray(image)
    deviation = number("sigma", sigma, zero=True)
    photons = number("photons", photons)
    if photons and photons > _MOST_PHOTONS:
        raise ValueError(f"photons must be at most {_MOST_PHOTONS:g}: use None for no shot noise.")
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise ValueError(f"The seed must be a whole number, zero or more, not {shown(seed)}.")
    layout = replace(psf.layout, shape=image.shape)
    boundary = choice("boundary", boundary, BOUNDARIES)
    for name, share in (("flicker", flicker), ("bleaching", bleaching)):
        if number(name, share, zero=True) >= 1 or (share and "Z" not in layout.axes):
            raise ValueError(
                f"{name} is a share below 1, such as 0.05, and needs an image with a Z axis."
            )
    models = [replace(model, shape=layout.frame_shape, boundary=boundary) for model in psf.models]
    finite = np.isfinite(image)
    if not finite.any():
        raise ValueError("Every voxel of the image is NaN or infinite: choose another image.")
    result = np.empty(image.shape)
    for index in np.ndindex(layout.looped_shape):
        frame, known = layout.ordered(image)[index], layout.ordered(finite)[index]
        if not known.all():
            frame = filled(frame.astype(float), known)
        layout.ordered(result)[index] = models[layout.channel_of(index)].simulate(frame)

    rng = np.random.default_rng(seed)
    if flicker or bleaching:
        planes = np.moveaxis(result, layout.axes.index("Z"), -1)
        planes *= np.geomspace(1, 1 - bleaching, planes.shape[-1])
        shape = [
            1 if letter in "YX" else n for letter, n in zip(layout.axes, result.shape, strict=True)
        ]
        result *= np.maximum(rng.normal(1, flicker, shape), 0)
    if photons and (peak := result.max()) > 0:
        # What lies below zero is no light, and so has no shot noise.
        light = np.maximum(result, 0)
        result += rng.poisson(light / peak * photons) / photons * peak - light
    if deviation:
        result += rng.normal(0, deviation, result.shape)
    result[~finite] = np.nan
    return result.astype(result_dtype(image), copy=False)
