"""Take a bead's own size out of its image, which is the PSF blurred by a sphere."""

from collections.abc import Sequence

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.findings import Code, Finding
from ..base.values import number, voxel
from .widths import widths

# In nm. Nothing smaller is sold as a bead.
_SMALLEST = 5
# Of the image's narrowest width. A bead far larger than the PSF has an image 0.8 of its diameter.
_UNCERTAIN, _TOO_LARGE = 0.85, 1.4
# No frequency is raised above so many cycles in the image's width, where the optics pass only
# noise, nor where the sphere itself passes less than about this share.
_CUTOFF, _LEAST_PASSED = 1.5, 0.1


def checked_bead(
    diameter: float, spacing: Sequence[float] | None, spans: Array
) -> tuple[float, list[float]]:
    """The diameter in nm, and the voxel's sides along the axes that ``spans`` marks."""
    diameter, sides = number("The beads' diameter", diameter, zero=True), voxel("spacing", spacing)
    if 0 < diameter < _SMALLEST:
        raise ValueError(f"A bead's diameter of {diameter:g} looks like µm: give it in nm.")
    if sides and len(sides) == len(spans):
        sides = tuple(np.array(sides)[spans])
    if not sides or len(sides) < spans.sum():
        raise ValueError("The beads' diameter needs the voxel size along every axis: give it too.")
    return diameter, list(sides[-spans.sum() :])


def without_bead(image: Array, diameter: float, sides: list[float]) -> tuple[Array, list[Finding]]:
    """For the centred image of a bead that is dyed throughout."""
    spreads = widths(image, sides)
    width = min(spreads)
    if diameter > _TOO_LARGE * width:
        raise ValueError(
            f"Beads of {diameter:g} nm cannot give an image only {width:.0f} nm wide: "
            "check the diameter and the voxel size."
        )
    reach = [int(diameter / 1000 / side) + 2 for side in sides]
    # The haze goes on past the ends of the stack.
    light = np.pad(image, [(n, n) for n in reach], "edge")
    axes = (
        *map(np.fft.fftfreq, light.shape[:-1], sides),
        np.fft.rfftfreq(light.shape[-1], sides[-1]),
    )
    angle = np.maximum(np.pi * diameter / 1000 * np.sqrt(sum(f**2 for f in np.ix_(*axes))), 1e-9)
    sphere = 3 * scipy.special.spherical_jn(1, angle) / angle

    cycles = (width / 1000 * f for width, f in zip(spreads, np.ix_(*axes), strict=True))
    passed = np.exp(-((sum(one**2 for one in cycles) / _CUTOFF**2) ** 4))
    inverse = (1 + _LEAST_PASSED**2) * sphere / (sphere**2 + _LEAST_PASSED**2)
    psf = scipy.fft.irfftn(scipy.fft.rfftn(light) * (1 + passed * (inverse - 1)), light.shape)
    # Where no light was measured, there is only the filter's ringing.
    psf = np.where(light > 0, psf.clip(0), 0)
    notes = [Finding(Code.BEAD_REMOVED, diameter=diameter)]
    notes += [Finding(Code.BEAD_LARGE, diameter=diameter, width=width)] * (
        diameter > _UNCERTAIN * width
    )
    return psf[tuple(slice(n, -n) for n in reach)], notes
