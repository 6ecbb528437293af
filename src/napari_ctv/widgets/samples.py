"""Sample images that need no download, as napari's layer data: ``(data, options, "image")``."""

import uuid
from typing import Any

import numpy as np
import scipy
import skimage

from .. import psf as psfs
from ..base.arrays import Array, Shape
from ..engine.adapting import adapted
from ..io import Channel, Metadata, Widefield
from ..workflows.simulation import blurred

LayerData = tuple[Array, dict[str, Any], str]

# The simulated camera: counts for each photon, counts in the dark, and read noise in counts.
_GAIN, _OFFSET, _READ_NOISE = 2.0, 100.0, 3.0

_STACK_SHAPE = (24, 128, 128)
_STACK_PSF_SHAPE = (21, 41, 41)
_STACK_SPACING = (0.25, 0.1, 0.1)
_OPTICS_SHAPE, _OPTICS_SPACING = (28, 128, 128), (0.25, 0.09, 0.09)


def cell() -> list[LayerData]:
    """A sharp quantitative phase image of a cell, from scikit-image."""
    return [(skimage.data.cell(), {"name": "Cell"}, "image")]


def camera() -> list[LayerData]:
    """A sharp photograph, from scikit-image."""
    return [(skimage.data.camera(), {"name": "Camera"}, "image")]


def shapes() -> list[LayerData]:
    """The Shape phantom: flat figures, a ramp, and bars and dots that get ever smaller."""
    image = np.full((256, 256), 30, np.uint8)
    y, x = np.indices(image.shape)
    radius = np.hypot(y - 60, x - 60)
    image[radius < 42] = 220
    image[radius < 24] = 110
    image[skimage.draw.polygon([102, 102, 18], [116, 184, 150])] = 160
    image[abs(y - 52) + abs(x - 212) < 32] = 250
    angles, reach = np.arange(10) * np.pi / 5, np.tile([46, 18], 5)
    image[skimage.draw.polygon(166 - reach * np.cos(angles), 60 + reach * np.sin(angles))] = 190
    image[120:150, 124:240] = np.linspace(50, 250, 116)
    left = 124
    for width in (10, 8, 7, 6, 5, 4, 4, 3, 3, 2, 2, 2, 1, 1):
        image[164:204, left : left + width] = 210
        left += 2 * width
    for number, size in enumerate(np.linspace(11, 1.5, 8)):
        image[skimage.draw.disk((230, 28 + 29 * number), size)] = 240
    return [(image, {"name": "Shape phantom"}, "image")]


def blurred_cell() -> list[LayerData]:
    """The middle of `cell` as a blurred, noisy recording, above its truth."""
    photons = 4.0 * skimage.data.cell()[230:518, 262:550]
    psf = psfs.gaussian(4)
    recording, truth = _recorded(photons, psf, np.random.default_rng(0))
    return _pair("Blurred cell", recording, truth, psf, {})


def stack() -> list[LayerData]:
    """A widefield stack of nuclei and filaments: each channel's truth, recording and PSF."""
    rng = np.random.default_rng(0)
    scene = tuple(n + m - 1 for n, m in zip(_STACK_SHAPE, _STACK_PSF_SHAPE, strict=True))
    layers: list[LayerData] = []
    kernels: list[LayerData] = []
    for name, specimen, wavelength, colormap in (
        ("Nuclei", _nuclei, 460, "magenta"),
        ("Filaments", _filaments, 520, "green"),
    ):
        psf = psfs.widefield(
            na=1.2,
            wavelength=wavelength,
            immersion_index=1.333,
            spacing=_STACK_SPACING,
            shape=_STACK_PSF_SHAPE,
        )
        options = {
            "scale": _STACK_SPACING,
            "units": ("µm",) * 3,
            "axis_labels": ("Z", "Y", "X"),
            "colormap": colormap,
            "blending": "additive",
        }
        layers += _pair(name, *_recorded(specimen(scene, rng), psf, rng), psf, options)
        kernels.append((psf, {**options, "name": f"{name} PSF", "visible": False}, "image"))
    # napari fits its view to the first layer, and selects the last.
    return layers[:1] + kernels + layers[1:]


def from_optics() -> list[LayerData]:
    """Nuclei and filaments in a mountant under oil, with the optics that a file would give."""
    rng, shape = np.random.default_rng(0), _OPTICS_SHAPE
    channels = Channel("Nuclei", 460), Channel("Filaments", 520)
    sides = dict(zip("ZYX", _OPTICS_SPACING, strict=True))
    layers, family = [], uuid.uuid4().hex
    for number, (specimen, colormap) in enumerate(((_nuclei, "magenta"), (_filaments, "green"))):
        known = Metadata(
            "ZYX", shape, sides, None, channels[number : number + 1], 1.3, 1.515, "widefield"
        )
        photons = 4 * specimen(shape, rng)
        optics = adapted(photons, Widefield(sample_index=1.4, depth=6), metadata=known)
        light = blurred(photons, optics, "reflect")
        options = {
            "name": channels[number].name,
            "scale": _OPTICS_SPACING,
            "units": ("µm",) * 3,
            "axis_labels": ("Z", "Y", "X"),
            "colormap": colormap,
            "blending": "additive",
            "metadata": {"napari-ctv": {"image": known, "family": family, "channel": number}},
        }
        layers.append((_counted(light, rng), options, "image"))
    return layers


def _pair(
    name: str, recording: Array, truth: Array, psf: Array, options: dict[str, Any]
) -> list[LayerData]:
    """A hidden truth, and a recording that says how to restore and score it."""
    reference = f"{name} truth"
    known = {"psf": psf, "sigma": None, "boundary": "open", "reference": reference}
    return [
        (truth, {**options, "name": reference, "visible": False}, "image"),
        (recording, {**options, "name": name, "metadata": {"napari-ctv": known}}, "image"),
    ]


def _recorded(photons: Array, psf: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The recording and its truth, in counts. The scene goes on past them by the PSF's reach."""
    light = scipy.signal.fftconvolve(photons, psf, mode="valid")
    field = tuple(slice(m // 2, m // 2 + n) for m, n in zip(psf.shape, light.shape, strict=True))
    return _counted(light, rng), (_GAIN * photons[field] + _OFFSET).astype(np.float32)


def _counted(light: Array, rng: np.random.Generator) -> Array:
    counts = _GAIN * rng.poisson(light.clip(0)) + rng.normal(_OFFSET, _READ_NOISE, light.shape)
    return counts.round().astype(np.uint16)


def _nuclei(shape: Shape, rng: np.random.Generator) -> Array:
    """Photons from ellipsoids with a bright rim and grainy chromatin, some cut by the border."""
    z, y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij", sparse=True)
    grain = scipy.ndimage.gaussian_filter(rng.normal(size=shape), (1, 2.2, 2.2))
    chromatin = 250 + 500 * scipy.special.expit(4 * (grain / grain.std() - 0.8))
    photons = np.full(shape, 5.0)
    for depth, row, column, height, width in (
        (0.0, -0.28, -0.24, 0.3, 0.38),
        (0.05, 0.4, 0.3, 0.33, 0.27),
        (-0.1, -0.45, 0.68, 0.3, 0.3),
        (0.1, 0.62, -0.6, 0.28, 0.34),
    ):
        radius = np.sqrt(
            ((z - depth) / 0.36) ** 2 + ((y - row) / height) ** 2 + ((x - column) / width) ** 2
        )
        photons += (radius < 1) * (chromatin + 300 * (radius > 0.9))
    return scipy.ndimage.gaussian_filter(photons, 0.6)


def _filaments(shape: Shape, rng: np.random.Generator) -> Array:
    """Photons from thin curves that wander across the whole scene."""
    steps, points = 1600, []
    for _ in range(28):
        bend = scipy.ndimage.gaussian_filter1d(rng.normal(0, 0.015, steps), 40)
        heading = rng.uniform(0, np.pi) + bend.cumsum()
        climb = np.full(steps, rng.normal(0, 0.03))
        path = np.stack([climb, np.sin(heading), np.cos(heading)], axis=1).cumsum(axis=0) / 4
        middle = rng.uniform((0.4, 0.15, 0.15), (0.6, 0.85, 0.85)) * shape
        points.append(path - path[steps // 2] + middle)
    # Drawn on a finer grid in the plane, so that slanted curves have no steps.
    fine = (shape[0], 2 * shape[1], 2 * shape[2])
    density, _ = np.histogramdd(np.concatenate(points), fine, [(0, n) for n in shape])
    smooth = scipy.ndimage.gaussian_filter(density, (0.7, 1.5, 1.5))
    return 5 + 2500 * skimage.measure.block_reduce(smooth, (1, 2, 2))
