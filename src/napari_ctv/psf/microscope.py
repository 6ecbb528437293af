"""A widefield or confocal microscope with its specimen, and its PSF on a grid of voxels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.values import flag
from . import radial
from .checks import allowed_shape, per_axis, shape_for, voxel_size
from .optics import Optics, checked_optics, number, refuse_past_limit

_WIDEST_PINHOLE, _DARKEST_RIM = 20, 10
# The automatic shape: lengths of the focus to either side, and the share of their light to hold.
_FOCUS_LENGTHS = 8
_HAZE_HELD = 0.95
_LIGHT_HELD = 0.99
_FURTHEST_AIRY_RADII = 60
# In nm rms. Past this there is no focus left to speak of.
_WORST_ABERRATION = 500
# The light that excites is polarised across the axis. So dipoles along it have a weight of 0.5 in
# labels that cannot turn before they emit, such as fluorescent proteins, and 1 in those that can.
_AXIAL_DIPOLES = 0.7


@dataclass(frozen=True, kw_only=True)
class Microscope:
    """One channel's optics, in the units of `io.Confocal`. With no excitation it is widefield.

    The pupil's rim passes exp(−``apodisation``) of the light that it should.
    """

    na: float
    immersion_index: float
    emission: float
    excitation: float | None = None
    pinhole: float = 1.0
    sample_index: float | None = None
    depth: float = 0.0
    towards_coverslip: bool = False
    spherical: float = 0.0
    astigmatism: float = 0.0
    astigmatism_angle: float = 0.0
    apodisation: float = 0.0

    def __post_init__(self) -> None:
        for name in ("spherical", "astigmatism"):
            if abs(number(name, getattr(self, name))) > _WORST_ABERRATION:
                raise ValueError(
                    f"{name} is {getattr(self, name):g}: give the wavefront's error in nm rms, "
                    f"{_WORST_ABERRATION} at most."
                )
        if not 0 <= number("apodisation", self.apodisation) <= _DARKEST_RIM:
            raise ValueError(
                f"The apodisation must be 0 to {_DARKEST_RIM}, not {self.apodisation:g}."
            )
        flag("towards_coverslip", self.towards_coverslip)
        number("astigmatism's angle", self.astigmatism_angle)
        if self.finest.wavelength > self.glow.wavelength:
            raise ValueError(
                f"The excitation ({self.excitation:g} nm) is longer than the emission "
                f"({self.emission:g} nm): swap them, or measure beads if this is a two-photon "
                "microscope."
            )
        if not 0 <= number("pinhole", self.pinhole) <= _WIDEST_PINHOLE:
            likely = ", which looks like µm" if self.pinhole > 0 else ""
            raise ValueError(
                f"The pinhole is {self.pinhole:g}{likely}: give it in Airy units, "
                f"0 to {_WIDEST_PINHOLE}."
            )

    @property
    def is_widefield(self) -> bool:
        return self.excitation is None

    @cached_property
    def glow(self) -> Optics:
        return replace(self._at(self.emission), axial_dipoles=_AXIAL_DIPOLES)

    @cached_property
    def finest(self) -> Optics:
        """The optics of the laser, or else of the emission."""
        return self.glow if self.excitation is None else self._at(self.excitation)

    @property
    def cutoff(self) -> float:
        """The highest lateral frequency that passes, in cycles a µm."""
        lights = [self.glow] if self.is_widefield else [self.glow, self.finest]
        return sum(2 * self.na / light.wavelength for light in lights)

    @cached_property
    def focus(self) -> tuple[float, float]:
        """The stage position at which a point is brightest, and the length of that focus."""
        guess, length = self.finest.focus()
        if not self.spherical and self.glow.sample_index == self.immersion_index:
            return self.depth, length
        stages = guess + length * np.linspace(-0.5, 0.5, 101)
        return float(stages[self._on_stage(np.zeros(1), stages)[0, 0].argmax()]), length

    @property
    def reach(self) -> float:
        """How far from the focus, in µm, a kernel of automatic shape ends."""
        lengths = min(4 * max(self.pinhole, 1), _FOCUS_LENGTHS)
        ideal = 0.89 * self.finest.axial_period
        # Aberration stretches the focus, but not the haze beyond it.
        stretch = max(self.focus[1] - ideal, 0)
        return (_FOCUS_LENGTHS if self.is_widefield else lengths) * ideal + stretch

    def profiles(self, radii: Array, offsets: Array) -> Array:
        """As `Optics.intensity`, on planes so many µm later in the stack than the focus."""
        return self._on_stage(radii, self.focus[0] + offsets * (-1) ** self.towards_coverslip)

    def kernel(self, spacing: Sequence[float], shape: int | Sequence[int] | None = None) -> Array:
        """The PSF, of sum 1. See `psf.widefield` for the arguments."""
        sides = self.checked_voxel(spacing)
        asked = None if shape is None else shape_for(shape, sides.size)
        planes = 1
        if sides.size == 3:
            (planes,) = allowed_shape(
                [asked[0] if asked else 2 * math.ceil(self.reach / sides[0]) + 1]
            )
        offsets = sides[0] * (np.arange(planes) - planes // 2)
        if asked is None:
            hazy = self.is_widefield and sides.size == 3
            radius = self.radius_holding(_HAZE_HELD if hazy else _LIGHT_HELD, offsets)
            asked = allowed_shape([planes, *2 * np.ceil(radius / sides[-2:]) + 1])[-sides.size :]
        psf = self.on_pixels(offsets, asked[-2:], sides[-2:]).reshape(asked)
        return psf / psf.sum()

    def on_pixels(self, offsets: Array, shape: Sequence[int], sides: Array) -> Array:
        """Planes of pixels; in a widefield plane, each holds its share of a point's light."""

        def profiles(radii: Array) -> Array:
            refuse_past_limit(16 * radii.size * offsets.size)
            return self.profiles(radii, offsets).astype(float) * sides.prod()

        angle = math.radians(self.astigmatism_angle)
        return radial.over_pixels(profiles, self.finest.airy_radius, angle, shape, sides)

    def cone_radius(self, offsets: Array) -> float:
        """A radius that the light of these planes hardly passes."""
        optics = self.finest
        cone = (np.abs(offsets).max() + self.focus[1]) * min(math.tan(optics.half_angle), 3)
        return float(cone + 10 * optics.airy_radius)

    def radius_holding(self, share: float, offsets: Array) -> float:
        airy = self.finest.airy_radius
        furthest = min(self.cone_radius(offsets), _FURTHEST_AIRY_RADII * airy)
        radii = radial.even_radii(airy, furthest, offsets.size)
        light = np.cumsum(radii * self.profiles(radii, offsets)[0].sum(axis=1))
        return float(radii[np.searchsorted(light, share * light[-1])])

    def checked_voxel(self, spacing: Sequence[float]) -> Array:
        optics, ndim = self.finest, per_axis("spacing", spacing, 1).size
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

    def _at(self, wavelength: float) -> Optics:
        ideal = checked_optics(
            self.na, wavelength, self.immersion_index, self.sample_index, self.depth
        )
        return replace(
            ideal,
            spherical=self.spherical / 1000,
            astigmatism=self.astigmatism / 1000,
            apodisation=self.apodisation,
        )

    def _on_stage(self, radii: Array, stages: Array) -> Array:
        if self.is_widefield:
            return self.glow.intensity(radii, stages)
        hole = self.pinhole * self.glow.airy_radius
        detected = radial.through_pinhole(self.glow, hole, radii, stages)
        return radial.product(self.finest.intensity(radii, stages), detected)
