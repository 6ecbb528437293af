"""Widefield and confocal PSFs from the optics, put on a grid of voxels."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from ..base.arrays import Array
from .checks import allowed_shape, per_axis, shape_for, voxel_size
from .optics import Optics, checked_optics, number, refuse_past_limit, unit_quadrature

# Intensity at evenly spaced radii from 0 (rows) and at stage positions (columns).
Profiles = Callable[[Array, Array], Array]

# Linear interpolation between radii this close is good to about 0.1% of the peak.
_RADII_PER_AIRY_RADIUS = 40
_WIDEST_PINHOLE = 20
# The automatic shape: lengths of the focus to either side, and the share of their light to hold.
_FOCUS_LENGTHS = 8
_HAZE_HELD = 0.95
_LIGHT_HELD = 0.99
_FURTHEST_AIRY_RADII = 60


def widefield(
    *,
    na: float,
    wavelength: float,
    immersion_index: float,
    spacing: Sequence[float],
    shape: int | Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0,
) -> Array:
    """The PSF of a widefield microscope, by Gibson and Lanni's model, integrated over each pixel.

    Parameters
    ----------
    na
        Numerical aperture of the objective.
    wavelength
        Emission wavelength in nm.
    immersion_index
        Refractive index of the immersion medium: 1 for air, 1.33 for water, 1.515 for oil.
    spacing
        Voxel size in µm, as (z, y, x). With (y, x), the result is the focal plane.
    shape
        Size in voxels. By default it is odd, reaches 8 lengths of the focus to either side in z,
        and is wide enough for 95% of the light in those planes.
    sample_index
        Refractive index of the specimen. By default that of the immersion medium.
    depth
        Distance in µm from the coverslip into the specimen. It matters only if the indices differ.

    Returns
    -------
    ndarray
        float64 with sum 1, and its focus at index ``n // 2``. Later planes are focused deeper.

    Examples
    --------
    >>> widefield(na=1.4, wavelength=520, immersion_index=1.515, spacing=(0.1, 0.1), shape=9).shape
    (9, 9)
    """
    optics = checked_optics(na, wavelength, immersion_index, sample_index, depth)
    sides = _voxel_size(spacing, optics)
    held = _HAZE_HELD if sides.size == 3 else _LIGHT_HELD
    return _on_grid(optics.intensity, optics, sides, shape, _FOCUS_LENGTHS, held)


def confocal(
    *,
    na: float,
    excitation: float,
    emission: float,
    immersion_index: float,
    spacing: Sequence[float],
    pinhole: float = 1.0,
    shape: int | Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0,
) -> Array:
    """The PSF of a confocal microscope: the laser's focus times what the pinhole lets through.

    Parameters
    ----------
    na, immersion_index, spacing, sample_index, depth
        As for `widefield`.
    excitation, emission
        Wavelengths in nm.
    pinhole
        Diameter in Airy units of the emission, 1.22 × emission / NA. 0 is a closed pinhole.
    shape
        Size in voxels. By default it is odd, reaches 4 lengths of the focus to either side in z
        (up to 8 for a wide pinhole), and is wide enough for 99% of the light in those planes.

    Returns
    -------
    ndarray
        float64 with sum 1, and its focus at index ``n // 2``. Later planes are focused deeper.

    Examples
    --------
    >>> confocal(na=1.4, excitation=488, emission=520, immersion_index=1.515,
    ...          spacing=(0.15, 0.05, 0.05), shape=(21, 31, 31)).shape
    (21, 31, 31)
    """
    laser = checked_optics(na, excitation, immersion_index, sample_index, depth)
    glow = checked_optics(na, emission, immersion_index, sample_index, depth)
    if excitation > emission:
        raise ValueError(
            f"The excitation ({excitation:g} nm) is longer than the emission ({emission:g} nm): "
            "swap them, or measure beads if this is a two-photon microscope."
        )
    if not 0 <= number("pinhole", pinhole) <= _WIDEST_PINHOLE:
        likely = ", which looks like µm" if pinhole > 0 else ""
        raise ValueError(
            f"The pinhole is {pinhole:g}{likely}: give it in Airy units, 0 to {_WIDEST_PINHOLE}."
        )

    def profiles(radii: Array, stages: Array) -> Array:
        detected = _through_pinhole(glow, pinhole * glow.airy_radius, radii, stages)
        return laser.intensity(radii, stages) * detected

    lengths = min(4 * max(pinhole, 1), _FOCUS_LENGTHS)
    return _on_grid(profiles, laser, _voxel_size(spacing, laser), shape, lengths, _LIGHT_HELD)


def _voxel_size(spacing: Sequence[float], optics: Optics) -> Array:
    ndim = per_axis("spacing", spacing, 1).size
    if ndim not in (2, 3):
        raise ValueError(f"Give the spacing as (z, y, x) or (y, x), in µm, not {spacing!r}.")
    sides = voxel_size(spacing, ndim)
    text = ", ".join(f"{side:g}" for side in sides)
    widest = [max(20 * optics.axial_period, 25), *[30 * optics.airy_radius] * 2]
    if (sides > widest[-ndim:]).any():
        raise ValueError(
            f"A spacing of ({text}) is far too coarse for these optics and looks like nm: "
            "give it in µm, so 0.1 for 100 nm."
        )
    if sides.min() < 1e-3:
        raise ValueError(f"A spacing of ({text}) looks like metres or mm: give it in µm.")
    return sides


def _on_grid(
    profiles: Profiles,
    optics: Optics,
    sides: Array,
    shape: int | Sequence[int] | None,
    focus_lengths: float,
    light_held: float,
) -> Array:
    asked = None if shape is None else shape_for(shape, sides.size)
    focus, length = _brightest_stage(profiles, optics)
    if sides.size == 2:
        stages = np.array([focus])
    else:
        ideal = 0.89 * optics.axial_period
        # Aberration stretches the focus, but not the haze beyond it.
        half = math.ceil((focus_lengths * ideal + max(length - ideal, 0)) / sides[0])
        (planes,) = allowed_shape([asked[0] if asked else 2 * half + 1])
        stages = focus + sides[0] * (np.arange(planes) - planes // 2)
    if asked is None:
        cone = (np.ptp(stages) / 2 + length) * min(math.tan(optics.half_angle), 3)
        furthest = _FURTHEST_AIRY_RADII * optics.airy_radius
        radii = _radii(optics, min(cone + 10 * optics.airy_radius, furthest), stages)
        light = np.cumsum(radii * profiles(radii, stages).sum(axis=1))
        radius = radii[np.searchsorted(light, light_held * light[-1])]
        asked = allowed_shape([stages.size, *2 * np.ceil(radius / sides[-2:]) + 1])[-sides.size :]
    psf = _over_pixels(profiles, optics, stages, asked[-2:], sides[-2:]).reshape(asked)
    psf /= psf.sum()
    return psf


def _brightest_stage(profiles: Profiles, optics: Optics) -> tuple[float, float]:
    guess, length = optics.focus()
    if optics.depth == 0 or optics.sample_index == optics.immersion_index:
        return optics.depth, length
    stages = guess + length * np.linspace(-0.5, 0.5, 101)
    return float(stages[profiles(np.zeros(1), stages)[0].argmax()]), length


def _radii(optics: Optics, furthest: float, stages: Array) -> Array:
    step = optics.airy_radius / _RADII_PER_AIRY_RADIUS
    refuse_past_limit(16 * furthest / step * stages.size)
    return step * np.arange(math.ceil(furthest / step) + 2)


def _nodes(optics: Optics, length: float) -> tuple[Array, Array]:
    """A quadrature on 0 to 1 that follows the finest rings over ``length``."""
    return unit_quadrature(3 + math.ceil(5 * length / optics.airy_radius))


def _over_pixels(
    profiles: Profiles, optics: Optics, stages: Array, shape: Sequence[int], sides: Array
) -> Array:
    """Planes of pixel means; one quadrant is computed, and mirrored."""
    (y, y_weights), (x, x_weights) = (_nodes(optics, side) for side in sides)
    rows, columns = (np.arange(n // 2 + 1) - 0.5 for n in shape)
    refuse_past_limit(rows.size * columns.size * y.size * x.size)
    radii = _radii(optics, math.hypot(*(np.array(shape) // 2 + 1) * sides), stages)
    across = (columns[:, None] + x) * sides[1]
    means = sum(
        _reader(radii, np.hypot((rows[:, None, None] + at) * sides[0], across), weight * x_weights)
        for at, weight in zip(y, y_weights, strict=True)
    )
    quadrant = (means @ profiles(radii, stages)).T.reshape(-1, rows.size, columns.size)
    down, along = (np.abs(np.arange(n) - n // 2) for n in shape)
    return quadrant.take(down, axis=1).take(along, axis=2)


def _through_pinhole(optics: Optics, radius: float, radii: Array, stages: Array) -> Array:
    """The mean intensity over a disc, whose centre is at each of the radii."""
    rings, ring_weights = _nodes(optics, radius)
    turns = (np.arange(3 * rings.size) + 0.5) * np.pi / (3 * rings.size)
    wider = _radii(optics, radii[-1] + radius, stages)
    means = sum(
        _reader(wider, np.abs(radii[:, None] + radius * ring * np.exp(1j * turns)), ring * weight)
        for ring, weight in zip(rings, ring_weights, strict=True)
    )
    return means @ optics.intensity(wider, stages)


def _reader(radii: Array, distances: Array, weights: Array) -> "scipy.sparse.csr_array":
    """The matrix that interpolates a profile at the distances, and sums over their last axis."""
    fraction, below = np.modf(distances.reshape(-1, distances.shape[-1]) / radii[1])
    values = np.hstack([(1 - fraction) * weights, fraction * weights])
    columns = np.hstack([below, below + 1]).astype(np.intp)
    starts = np.arange(len(values) + 1) * values.shape[1]
    matrix = scipy.sparse.csr_array(
        (values.ravel(), columns.ravel(), starts), shape=(len(values), radii.size)
    )
    matrix.sum_duplicates()
    return matrix
