"""Small stacks from the benchmarks' plain microscope, which shares no code with the package."""

import functools

import numpy as np
import scipy
from microscope import Setup, light_from

from napari_ctv import io

SPACING, SHAPE = (0.25, 0.1, 0.1), (20, 64, 64)
OIL = {"na": 1.4, "immersion_index": 1.515}
NM_PER_RADIAN = 520 / (2 * np.pi)


def optics(**known):
    return io.Widefield(**OIL, wavelength=520, **known)


def setup_with(shape=SHAPE, spacing=SPACING, **faults):
    perfect = {"sample_index": 1.515, "first_depth": 3.0}
    return Setup(**OIL, wavelength=0.52, spacing=spacing, shape=shape, **perfect | faults)


def _spots(world):
    scene = 1.0 * (np.random.default_rng(0).random(world) < 0.002)
    scene[:9], scene[-9:] = 0, 0
    return scipy.ndimage.gaussian_filter(scene, (0.4, 0.7, 0.7))


def _nucleus(world):
    z, y, x = np.ogrid[tuple(slice(n) for n in world)]
    return 1.0 * (np.hypot(np.hypot(y - 32, x - 30) / 17, (z - world[0] / 2) / 4) < 1)


@functools.cache
def recording(specimen="spots", photons=2000, **faults):
    """An image and its truth, on different scales."""
    setup = setup_with(**faults)
    scene = {"spots": _spots, "nucleus": _nucleus}[specimen](setup.world)
    (light,), (truth,) = light_from(setup, scene[None])
    rng = np.random.default_rng(1)
    image = 2 * rng.poisson(light * photons / light.max()) + rng.normal(100, 3, light.shape).round()
    image.flags.writeable = False
    return image.astype(np.uint16), truth
