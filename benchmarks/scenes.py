"""Specimens with known truth, in two or three dimensions, and a camera to record them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal


def _field(rng, shape, sigma):
    field = ndimage.gaussian_filter(rng.standard_normal(shape), sigma, mode="wrap")
    return field / field.std()


def _splat(shape, positions, weights):
    canvas = np.zeros(shape)
    np.add.at(canvas, tuple((np.round(positions).astype(int) % shape).T), weights)
    return canvas


def _blobs(rng, shape, voxel, radii):
    """Signed distance, in pixels, to the nearest of some wobbly balls, and its brightness."""
    grid = np.ogrid[tuple(slice(n) for n in shape)]
    count = max(3, int(0.2 * np.prod(shape * voxel) / (1.7 * np.mean(radii)) ** len(shape)))
    distance, brightness = np.full(shape, np.inf), np.zeros(shape)
    for _ in range(count):
        centre, stretch = rng.uniform(0, shape), rng.uniform(0.8, 1.25, len(shape)) * voxel
        squares = sum(((g - c) * s) ** 2 for g, c, s in zip(grid, centre, stretch, strict=True))
        here = np.sqrt(squares) - rng.uniform(*radii)
        brightness[here < distance] = rng.uniform(0.4, 1)
        distance = np.minimum(distance, here)
    return distance + _field(rng, shape, 6 / voxel), brightness


def smooth(rng, shape, voxel):
    """Soft clouds with no edge."""
    field = _field(rng, shape, rng.uniform(2.5, 7) / voxel)
    return np.exp(rng.uniform(0.2, 0.8) * field)


def texture(rng, shape, voxel):
    """Grain at several scales, everywhere."""
    slope = rng.uniform(0, 0.6)
    field = sum(_field(rng, shape, size / voxel) * size**slope for size in (1, 2, 4, 8))
    return np.maximum(1 + rng.uniform(0.25, 0.6) * field / field.std(), 0)


def points(rng, shape, voxel):
    """Vesicles at or below the resolution limit."""
    count = int(np.prod(shape) * rng.uniform(0.3, 2) * (3e-3 if len(shape) == 2 else 5e-4))
    canvas = _splat(shape, rng.uniform(0, shape, (count, len(shape))), rng.lognormal(0, 0.5, count))
    return ndimage.gaussian_filter(canvas, rng.uniform(0.5, 1.5) / voxel)


def filaments(rng, shape, voxel):
    """Thin, gently curved fibres."""
    canvas = np.zeros(shape)
    for _ in range(int(rng.uniform(0.05, 0.2) * shape[-1])):
        turns = np.cumsum(0.02 * rng.standard_normal((600, len(shape))), axis=0)
        heading = rng.standard_normal(len(shape)) + turns
        path = np.cumsum(0.3 * heading / np.linalg.norm(heading, axis=1, keepdims=True), axis=0)
        canvas += _splat(shape, rng.uniform(0, shape) + path / voxel, rng.uniform(0.3, 1))
    return ndimage.gaussian_filter(canvas, rng.uniform(0.6, 1.3) / voxel)


def nuclei(rng, shape, voxel):
    """Filled bodies with mottled chromatin."""
    distance, brightness = _blobs(rng, shape, voxel, (10, 24))
    grain = np.exp(rng.uniform(0.05, 0.4) * _field(rng, shape, rng.uniform(1.2, 3) / voxel))
    return ndimage.gaussian_filter(
        (distance < 0) * brightness * grain, rng.uniform(0.4, 1.5) / voxel
    )


def membranes(rng, shape, voxel):
    """Thin shells around faint cytoplasm."""
    distance, brightness = _blobs(rng, shape, voxel, (10, 26))
    shell = np.exp(-0.5 * (distance / rng.uniform(0.9, 2.5)) ** 2) + 0.1 * (distance < 0)
    grain = np.exp(0.3 * _field(rng, shape, 3 / voxel))
    return ndimage.gaussian_filter(shell * brightness * grain, 0.5 / voxel)


def cell(rng, shape, voxel):
    """Bodies, fibres, vesicles and haze together."""
    layers = [make(rng, shape, voxel) for make in (nuclei, filaments, points, smooth)]
    shares = rng.uniform(0.3, 1, 4) * (0.5, 1, 1.5, 0.15)
    return sum(share * layer / layer.max() for share, layer in zip(shares, layers, strict=True))


SPECIMENS = {
    make.__name__: make for make in (smooth, texture, points, filaments, nuclei, membranes, cell)
}


@dataclass(frozen=True)
class Camera:
    """``line_noise`` is the power that a scanner adds along its lines, over that of shot noise."""

    gain: float = 2.0
    offset: float = 100.0
    read_noise: float = 1.5
    line_noise: float = 0.0


def record(specimen, shape, psf, photons, camera, seed, spacing=None, background=0.0, zoom=1.0):
    """A recording and its truth, both in counts. The specimen runs past every border."""
    rng = np.random.default_rng(seed)
    voxel = np.ones(len(shape)) if spacing is None else np.divide(spacing, spacing[-1])
    voxel = voxel / zoom
    wide = tuple(n + m - 1 for n, m in zip(shape, psf.shape, strict=True))
    scene = SPECIMENS[specimen](rng, wide, voxel)
    blurred = np.maximum(signal.fftconvolve(scene, psf / psf.sum(), mode="valid"), 0)
    inside = tuple(
        slice((m - 1) // 2, (m - 1) // 2 + n) for n, m in zip(shape, psf.shape, strict=True)
    )
    exposure = photons / blurred.max()
    haze = background * photons
    electrons = rng.poisson(blurred * exposure + haze) + rng.normal(0, camera.read_noise, shape)
    if camera.line_noise:
        streaks = ndimage.gaussian_filter1d(rng.standard_normal(shape), shape[-1] / 25)
        electrons += streaks * np.sqrt(camera.line_noise * (blurred * exposure + haze))
    image = np.round(camera.gain * electrons + camera.offset)
    truth = camera.gain * (scene[inside] * exposure + haze) + camera.offset
    return image.astype(np.float32), truth.astype(np.float32)
