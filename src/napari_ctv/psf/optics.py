"""An objective and its specimen, in the scalar model of Gibson and Lanni.

The coverslip and the immersion medium are as the objective was designed for. A point at ``depth``
in the specimen, with the stage focused at t, gives the field

    U(r, t) = ∫ J₀(k s r) exp(i k (depth √(n_sample² − s²) − t √(n_immersion² − s²))) s ds

over s from 0 to NA. Lengths are in µm.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ..base.arrays import Array

_WAVELENGTHS_NM = (150, 2500)
_INDICES = (1.0, 2.5)
_SMALLEST_NA = 0.005
_DEEPEST = 2000
_MAX_TERMS = 2**30
_TERMS_AT_ONCE = 2**21

# A panel of 16 Gauss points is exact to rounding over this much phase.
_PANEL_POINTS = 16
_PANEL_RADIANS = 12


@dataclass(frozen=True)
class Optics:
    """Checked optics for one wavelength, which is in µm here."""

    na: float
    wavelength: float
    immersion_index: float
    sample_index: float
    depth: float

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.wavelength / self.na

    @property
    def half_angle(self) -> float:
        return math.asin(self.na / self.immersion_index)

    @property
    def axial_period(self) -> float:
        """The finest period along z that the objective passes; the focus is 0.89 times as long."""
        return self.wavelength / (self.immersion_index * (1 - math.cos(self.half_angle)))

    def intensity(self, radii: Array, stages: Array) -> Array:
        """|U|², with a row for each radius and a column for each stage position."""
        k = 2 * np.pi / self.wavelength
        angles, weights = self._quadrature(radii, stages)
        s, axial = self.immersion_index * np.sin(angles), self.immersion_index * np.cos(angles)
        path = self._path_in_sample(s)[:, None] - np.outer(axial, stages)
        pupil = (weights * s * axial)[:, None] * np.exp(1j * k * path)
        parts = []
        for some in np.array_split(radii, 1 + radii.size * s.size // _TERMS_AT_ONCE):
            bessel = scipy.special.j0(k * np.outer(some, s))
            parts.append((bessel @ pupil.view(float)).view(complex))
        return np.abs(np.concatenate(parts)) ** 2

    def focus(self) -> tuple[float, float]:
        """About where on the stage's travel the point is brightest, and over what length."""
        # On the axis, U is a Fourier transform over √(n_immersion² − s²).
        travel = 8 * self.depth * self.immersion_index / self.sample_index
        count = 256 + math.ceil(travel / self.axial_period)
        step = self.wavelength / self.axial_period / count
        axial = self.immersion_index - step * (np.arange(count)[::-1] + 0.5)
        path = self._path_in_sample(np.sqrt(self.immersion_index**2 - axial**2))
        pupil = axial * np.exp(2j * np.pi / self.wavelength * path)
        on_axis = np.abs(np.fft.fft(pupil, 8 * count)) ** 2
        stages = np.fft.fftfreq(8 * count, step / self.wavelength)
        bright = stages[on_axis >= on_axis.max() / 2]
        return float(stages[on_axis.argmax()]), float(np.ptp(bright))

    def _path_in_sample(self, s: Array) -> Array:
        # Past the critical angle the root is imaginary, and the light dies away with depth.
        return self.depth * np.sqrt(self.sample_index**2 - s**2 + 0j)

    def _quadrature(self, radii: Array, stages: Array) -> tuple[Array, Array]:
        """Angles and weights, packed closely enough to follow the integrand's phase."""
        angles = np.linspace(0, self.half_angle, 2048)
        s = self.immersion_index * np.sin(angles)
        ends = np.outer([stages.min(), stages.max()], self.immersion_index * np.cos(angles))
        path = np.abs(np.diff(self._path_in_sample(s).real - ends)).max(axis=0)
        phase = 2 * np.pi / self.wavelength * np.cumsum(path + radii.max() * np.diff(s))
        # A few panels are spread evenly, for where the phase stands still.
        panels = np.r_[0, phase / _PANEL_RADIANS] + np.linspace(0, 4, angles.size)
        count = math.ceil(panels[-1])
        refuse_past_limit(count * _PANEL_POINTS * max(radii.size, 32 * stages.size))
        edges = np.interp(np.linspace(0, panels[-1], count + 1), panels, angles)
        if self.depth and self.sample_index < self.na:
            # The integrand has a kink at the critical angle, so panels shrink towards it.
            critical = math.asin(self.sample_index / self.immersion_index)
            near = critical + np.outer([-1, 0, 1], 0.2 ** np.arange(1, 5))
            edges = np.union1d(edges, near.clip(0, self.half_angle))
        nodes, weights = unit_quadrature(_PANEL_POINTS)
        lengths = np.diff(edges)[:, None]
        return (edges[:-1, None] + lengths * nodes).ravel(), (lengths * weights).ravel()


def unit_quadrature(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def refuse_past_limit(terms: float) -> None:
    if terms > _MAX_TERMS:
        raise ValueError(
            "This PSF spans too many wavelengths to compute: check that spacing and depth are "
            "in µm, or ask for a smaller shape."
        )


def number(name: str, value: float) -> float:
    """The value as a float, if it is a finite number."""
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, OverflowError):
        pass
    raise ValueError(f"The {name} must be a finite number, not {value!r}.")


def checked_optics(
    na: float,
    wavelength: float,
    immersion_index: float,
    sample_index: float | None = None,
    depth: float = 0,
) -> Optics:
    """Optics from what a user typed, with the wavelength in nm."""
    na, depth = number("NA", na), number("depth", depth)
    immersion = _index("immersion index", immersion_index)
    sample = immersion if sample_index is None else _index("sample index", sample_index)
    if na < _SMALLEST_NA:
        raise ValueError(f"An NA of {na:g} is too low: give the number on the objective, like 1.4.")
    if na > immersion:
        raise ValueError(
            f"The NA ({na:g}) cannot be above the immersion index ({immersion:g}): check that it "
            "is not the magnification, and give 1.515 for oil, 1.33 for water or 1 for air."
        )
    if not 0 <= depth <= _DEEPEST:
        likely = ", which looks like nm" if depth > 0 else ""
        raise ValueError(
            f"The depth is {depth:g}{likely}: give it in µm from the coverslip, 0 to {_DEEPEST}."
        )
    return Optics(na, _wavelength(wavelength) / 1000, immersion, sample, depth)


def _index(name: str, value: float) -> float:
    if not _INDICES[0] <= number(name, value) <= _INDICES[1]:
        raise ValueError(
            f"The {name} cannot be {value:g}: give a refractive index, such as 1 for air, "
            "1.33 for water or 1.515 for oil."
        )
    return float(value)


def _wavelength(value: float) -> float:
    shortest, longest = _WAVELENGTHS_NM
    if shortest <= number("wavelength", value) <= longest:
        return float(value)
    for unit, in_nm in (("µm", 1e3), ("metres", 1e9), ("ångströms", 0.1)):
        if shortest <= value * in_nm <= longest:
            raise ValueError(
                f"A wavelength of {value:g} looks like {unit}: give it in nm, as {value * in_nm:g}."
            )
    raise ValueError(f"The wavelength cannot be {value:g}: give it in nm, {shortest} to {longest}.")
