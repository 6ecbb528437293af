"""How far a PSF reaches, and the margin that an open boundary therefore needs."""

import math

import numpy as np

from ..base.arrays import Array, Shape


def profile_along(psf: Array, axis: int) -> Array:
    return psf.sum(axis=tuple(other for other in range(psf.ndim) if other != axis))


def reach(psf: Array, lost: float) -> Shape:
    """On each axis, the distance from the centre past which lies at most ``lost`` of the light."""
    magnitude = np.abs(psf)
    distances = []
    for axis, length in enumerate(psf.shape):
        profile = profile_along(magnitude, axis)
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
    psf, axes = np.asarray(psf, float), list(range(psf.ndim))
    energy = np.einsum(psf, axes, psf, axes, [])
    # Half the sum of the squared differences is the energy less these, which need no copies.
    lines = (np.moveaxis(psf, axis, 0) for axis in axes)
    overlaps = (np.einsum(line[1:], axes, line[:-1], axes, []) for line in lines)
    return tuple(float(np.sqrt(energy / (4 * (energy - overlap)))) for overlap in overlaps)


def is_symmetric(psf: Array, share: float = 1e-6) -> bool:
    """Whether mirroring any one axis about the centre leaves the PSF as it is."""
    tolerance = share * psf.max()
    return all(
        length % 2 == 1 and np.abs(psf - np.flip(psf, axis)).max() <= tolerance
        for axis, length in enumerate(psf.shape)
    )


def haze_axis(psf: Array) -> int | None:
    """The axis, if any, along which every plane holds the same light, as in a widefield PSF."""
    flatness = {}
    for axis, width in enumerate(core_widths(psf) if psf.ndim == 3 else ()):
        profile, far = profile_along(psf, axis), math.ceil(3 * width)
        centre = len(profile) // 2
        if far <= centre:
            flatness[axis] = min(profile[centre - far], profile[centre + far]) / profile.max()
    # Deep haze flattens the other axes too, but never as much.
    ranked = [*sorted(flatness.values(), reverse=True), 0, 0]
    if ranked[0] <= 0.5 or (ranked[1] > 0.5 and ranked[0] < max(0.95, 1.1 * ranked[1])):
        return None
    return max(flatness, key=flatness.__getitem__)


def likely_aspect(psf: Array) -> tuple[float, ...]:
    """Weights for differences when the voxel size is unknown: cubes, unless the PSF is widefield.

    A widefield focus is about three times as long as it is wide.
    """
    widths, aspect = core_widths(psf), [1.0] * psf.ndim
    if (axis := haze_axis(psf)) is not None:
        aspect[axis] = min(1.0, widths[axis] / (3 * min(widths)))
    return tuple(aspect)


def margins(psf: Array, shape: Shape) -> Shape:
    """The unobserved voxels that keep opposite borders apart on a periodic grid.

    The PSF's core and most of its light must fit on both sides, or what lies above a stack would
    have to explain the haze below it too. The faint rest is smooth, and may share one margin.
    """
    reaches = reach(psf >= 0.02 * psf.max(), 0), reach(psf, 0.15), reach(psf, 0.01)
    # A stack's solver feels the opposite side from further off, which tiles would show.
    felt = [round(24 * width) + 4 if psf.ndim == 3 else 0 for width in core_widths(psf)]
    if (axis := haze_axis(psf)) is not None:
        felt[axis] = 0
    return tuple(
        min(max(2 * core + 4, 2 * most, faint, apart), 2 * max(n, 8))
        for core, most, faint, apart, n in zip(*reaches, felt, shape, strict=True)
    )
