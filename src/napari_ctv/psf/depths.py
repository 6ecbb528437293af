"""A microscope's blur through a stack: the haze of every plane, and the PSF of every depth."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import scipy

from ..base.arrays import Array
from ..operators.transfer import Transfer
from .microscope import Microscope
from .optics import bessel_series

# Between two depths whose PSFs are blended, the wavefront changes by at most so many radians rms.
_ANCHOR_RADIANS, _MOST_ANCHORS = 0.15, 12
# Far from the focus and at high frequencies the table is smooth, and its steps grow so fast.
_OFFSET_GROWTH, _FREQUENCY_GROWTH = 0.05, 0.015
# Haze from further off than this is spread evenly.
_FURTHEST_AIRY_RADII = 120
# In Airy radii: the margin, half of which costs nuclei 0.5 dB, and the radius of the widest kernel.
_MARGIN_AIRY_RADII, _KERNEL_AIRY_RADII = 30, 20


def middle_kernel(microscope: Microscope, spacing: tuple[float, ...], planes: int) -> Array:
    """The PSF at the middle of a stack. A widefield one is so deep that each plane sees all."""
    if not microscope.is_widefield:
        return microscope.kernel(spacing)
    sides = microscope.checked_voxel(spacing)
    offsets = sides[0] * np.arange(1 - planes, planes)
    radius = min(microscope.cone_radius(offsets), _KERNEL_AIRY_RADII * microscope.glow.airy_radius)
    sizes = [2 * math.ceil(radius / side) + 1 for side in sides[1:]]
    kernel = microscope.on_pixels(offsets, sizes, sides[1:])
    # What passes the kernel's rim is spread over it, as each plane holds all of a point's light.
    kernel += np.maximum(1 - kernel.sum(axis=(1, 2), keepdims=True), 0) / math.prod(sizes)
    return kernel / kernel.sum()


def stack_transfer(microscope: Microscope, spacing: tuple[float, ...], planes: int) -> Transfer:
    """The blur of a stack of so many planes, whose middle lies at the microscope's depth."""
    step, airy, hazy = spacing[0], microscope.finest.airy_radius, microscope.is_widefield
    reach = math.ceil(microscope.reach / step)
    beyond = 2 if hazy else reach
    offsets = _growing(1, _OFFSET_GROWTH, 1.5 * planes + beyond if hazy else reach)
    offsets = np.r_[-offsets[:0:-1], offsets]
    # The pinhole blocks the outer half of the cone.
    radius = min(
        microscope.cone_radius(step * offsets) / (1 if hazy else 2), _FURTHEST_AIRY_RADII * airy
    )
    frequencies = _growing(1 / (6 * radius), _FREQUENCY_GROWTH, microscope.cutoff)
    anchors, depths = anchor_depths(microscope, step, planes)
    values = np.array(
        [
            transfer_at(replace(microscope, depth=d), radius, frequencies, step * offsets)
            for d in depths
        ]
    )
    if hazy:
        values[:, 0, 0] = 1
    # A confocal's signal also dims with depth, which the specimen's own absorption would outweigh.
    values /= scipy.integrate.trapezoid(values[:, 0, 0], offsets)[:, None, None, None]
    apart = min(radius, _MARGIN_AIRY_RADII * airy) if hazy else _MARGIN_AIRY_RADII * airy / 3
    margin = tuple(math.ceil(apart / side) for side in spacing[1:])
    angle, pixel = math.radians(microscope.astigmatism_angle), (spacing[1], spacing[2])
    scene = 2 * planes - 1 if hazy else planes
    return Transfer(
        values.astype("f4"), anchors, frequencies, offsets, angle, pixel, scene, beyond, margin
    )


def anchor_depths(
    microscope: Microscope, step: float, planes: int, most: int = _MOST_ANCHORS
) -> tuple[Array, Array]:
    """Some planes of the stack, and the depths that are in focus there."""
    middle, rate = (planes - 1) / 2, aberration_rate(microscope)
    if not microscope.depth or not rate:
        return np.array([middle]), np.array([microscope.depth])
    per_plane = step * depth_per_stage(microscope)
    reach = (middle + 2) * per_plane
    first, last = max(microscope.depth - reach, 0), microscope.depth + reach
    count = min(math.ceil((last - first) * abs(rate) / _ANCHOR_RADIANS) + 1, most)
    depths = np.linspace(first, last, count)[:: (-1) ** microscope.towards_coverslip]
    offsets = (depths - microscope.depth) / per_plane * (-1) ** microscope.towards_coverslip
    return middle + offsets, depths


def depth_per_stage(microscope: Microscope) -> float:
    """How far the focus moves in the specimen when the stage moves by 1."""
    return 1 / _mismatch(microscope)[0]


def aberration_rate(microscope: Microscope) -> float:
    """The radians rms of spherical aberration that each µm of depth adds."""
    return 2 * np.pi / microscope.finest.wavelength * _mismatch(microscope)[1]


def transfer_at(microscope: Microscope, radius: float, frequencies: Array, offsets: Array) -> Array:
    """The Hankel transform of the PSF within a radius, by harmonic, frequency and offset in µm."""
    # Samples at the zeros of J₀ integrate a band-limited function exactly.
    band = 2 * np.pi * microscope.cutoff
    zeros = _zeros_of_j0(math.ceil(radius * band / np.pi))
    radii, weights = zeros / band, 4 * np.pi / (band * scipy.special.j1(zeros)) ** 2
    weights *= np.sin(np.pi / 2 * np.clip(4 * (1 - radii / radii[-1]), 0, 1)) ** 2
    profiles = (microscope.profiles(radii, offsets) * weights[:, None]).astype("f4")
    bessels = bessel_series(2 * len(profiles) - 2, 2 * np.pi * frequencies, radii)
    return np.array([(-1) ** n * bessels[2 * n] @ one for n, one in enumerate(profiles)])


def _mismatch(microscope: Microscope) -> tuple[float, float]:
    """The stage's move that best undoes the path through 1 µm of specimen, and what is left."""
    optics = microscope.glow
    if optics.sample_index == optics.immersion_index:
        return 1.0, 0.0
    squares = min(optics.na, optics.sample_index) ** 2 * (np.arange(32) + 0.5) / 32
    lens, sample = (np.sqrt(n**2 - squares) for n in (optics.immersion_index, optics.sample_index))
    line = np.polyfit(lens, sample, 1)
    left = float(np.std(sample - np.polyval(line, lens)))
    return float(line[0]), math.copysign(left, optics.sample_index - optics.immersion_index)


@cache
def _zeros_of_j0(count: int) -> Array:
    return scipy.special.jn_zeros(0, count)


def _growing(step: float, growth: float, end: float) -> Array:
    """Nodes from 0 to ``end``, a ``step`` apart until ``growth`` times their place is more."""
    nodes = [0.0]
    while nodes[-1] < end:
        nodes.append(nodes[-1] + step * max(1, math.floor(growth * nodes[-1] / step)))
    return np.minimum(nodes, end)
