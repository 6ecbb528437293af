"""How far a PSF reaches, and the margin that an open boundary therefore needs."""

import numpy as np

from ..arrays import Array, Shape


def reach(psf: Array, lost: float) -> Shape:
    """On each axis, the distance from the centre beyond which lies at most ``lost`` of the light."""
    magnitude = np.abs(psf)
    distances = []
    for axis, length in enumerate(psf.shape):
        profile = magnitude.sum(axis=tuple(a for a in range(psf.ndim) if a != axis))
        by_distance = np.bincount(np.abs(np.arange(length) - length // 2), profile)
        from_here_on = np.cumsum(by_distance[::-1])[::-1]
        distances.append(int(np.count_nonzero(from_here_on[1:] > lost * profile.sum())))
    return tuple(distances)


def trimmed(psf: Array, lost: float) -> Array:
    """The PSF without its empty rim, with odd sides and the same centre."""
    odd = np.pad(psf, [(0, 1 - n % 2) for n in psf.shape])
    radii = reach(odd, lost)
    return odd[
        tuple(slice(n // 2 - r, n // 2 + r + 1) for n, r in zip(odd.shape, radii, strict=True))
    ]


def core_widths(psf: Array) -> tuple[float, ...]:
    """On each axis, the σ in pixels of a Gaussian as sharp as the PSF; haze hardly counts."""
    energy = np.sum(psf**2)
    steps = (np.diff(psf, axis=axis, prepend=0, append=0) for axis in range(psf.ndim))
    return tuple(float(np.sqrt(energy / (2 * np.sum(step**2)))) for step in steps)


def is_symmetric(psf: Array) -> bool:
    """Whether mirroring any one axis about the centre leaves the PSF as it is."""
    tolerance = 1e-6 * psf.max()
    return all(
        length % 2 == 1 and np.abs(psf - np.flip(psf, axis)).max() <= tolerance
        for axis, length in enumerate(psf.shape)
    )


def margins(psf: Array, shape: Shape) -> Shape:
    """The unobserved voxels that keep opposite borders apart on a periodic grid.

    The PSF's core must fit on both sides. Its haze is smooth, and may share one margin.
    """
    core, haze = reach(psf**2, 1e-3), reach(psf, 1e-2)
    return tuple(
        min(max(2 * inner + 4, outer), 2 * max(n, 8))
        for inner, outer, n in zip(core, haze, shape, strict=True)
    )
