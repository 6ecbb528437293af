"""The pupil of an objective and its specimen at one wavelength, after Richards and Wolf.

In this vectorial model, fluorophores at ``depth``, with the stage focused at t, give the intensity
|U₀|² + 2 a |U₁|² + |U₂|², where a is the weight of dipoles along the axis and

    Uₘ(r, t) = ∫ Aₘ(s) Jₘ(k s r) exp(i k (W(s) + depth γ_sample − t γ_immersion)) s ds

over s from 0 to NA, with γ = √(n² − s²). Aₘ holds the Fresnel factors of the step between the two
media, and W is the objective's own aberration. A circularly polarised laser has the focus of a = 1.
Lengths are in µm.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from ..base.arrays import Array
from ..base.values import finite

_WAVELENGTHS_NM = (150, 2500)
_INDICES = (1.0, 2.5)
_SMALLEST_NA = 0.005
_DEEPEST = 2000
_MAX_TERMS = 2**30
_TERMS_AT_ONCE, _KEPT_TERMS = 2**21, 2**19

# A panel of 16 Gauss points is exact to single precision over this much phase.
_PANEL_POINTS = 16
_PANEL_RADIANS = 24


@dataclass(frozen=True)
class Pupil:
    """The wavelength is in µm here, as are the Zernike coefficients of the two aberrations."""

    na: float
    wavelength: float
    immersion_index: float
    sample_index: float
    depth: float
    spherical: float = 0.0
    astigmatism: float = 0.0
    apodisation: float = 0.0
    axial_dipoles: float = 1.0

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
        """The share of a point's light in one µm², by harmonic, radius and stage position.

        Harmonic l goes with cos 2lψ, where ψ is the angle from the astigmatism's axis.
        """
        k = 2 * np.pi / self.wavelength
        angles, weights = self._quadrature(radii, stages)
        s, axial = self.immersion_index * np.sin(angles), self.immersion_index * np.cos(angles)
        pupils, areas = self._amplitudes(s), weights * s * axial
        shares = np.array([1, 2 * self.axial_dipoles, 1])
        light = 2 * np.pi / k**2 * np.sum(shares @ np.abs(pupils) ** 2 * areas)
        waves = np.exp(-1j * k * np.outer(axial, stages)) * (areas / math.sqrt(light))[:, None]
        waves = waves.astype("c8")
        # exp(i a cos 2φ) = Σ iⁿ Jₙ(a) exp(2inφ), and each term adds 2n to the Bessel order.
        bend = k * math.sqrt(6) * self.astigmatism * (s / self.na) ** 2
        most = math.ceil(1.2 * abs(bend[-1]) + 0.6) if self.astigmatism else 0
        terms = {n: (-1j) ** n * scipy.special.jv(n, bend) for n in range(-most, most + 1)}
        result = np.zeros((most + 2 if most else 1, radii.size, stages.size), "f4")
        at_once = max(1, _TERMS_AT_ONCE // s.size // len(terms))
        for first in range(0, radii.size, at_once):
            rows = slice(first, first + at_once)
            bessels = bessel_series(2 * most + 2, k * radii[rows], s)
            for m, (share, pupil) in enumerate(zip(shares, pupils, strict=True)):
                fields = [
                    _bessel_sum(bessels, m + 2 * n, (pupil * term).astype("c8")[:, None] * waves)
                    for n, term in terms.items()
                ]
                for harmonic, plane in enumerate(result[:, rows]):
                    for one, other in zip(fields, fields[harmonic:], strict=False):
                        plane += float(share) * (2 if harmonic else 1) * (one * other.conj()).real
        return result

    def focus(self) -> tuple[float, float]:
        """About where on the stage's travel the point is brightest, and over what length."""
        # On the axis, U is a Fourier transform over √(n_immersion² − s²).
        travel = 8 * self.depth * self.immersion_index / self.sample_index
        travel += 200 * abs(self.spherical) * self.axial_period / self.wavelength
        count = 256 + math.ceil(travel / self.axial_period)
        step = self.wavelength / self.axial_period / count
        axial = self.immersion_index - step * (np.arange(count)[::-1] + 0.5)
        pupil = axial * self._amplitudes(np.sqrt(self.immersion_index**2 - axial**2))[0]
        on_axis = np.abs(np.fft.fft(pupil, 8 * count)) ** 2
        stages = np.fft.fftfreq(8 * count, step / self.wavelength)
        bright = stages[on_axis >= on_axis.max() / 2]
        return float(stages[on_axis.argmax()]), float(np.ptp(bright))

    def _path(self, s: Array) -> Array:
        """Past the critical angle it is complex, and the light dies away with depth."""
        squared = (s / self.na) ** 2
        own = self.spherical * math.sqrt(5) * (6 * squared**2 - 6 * squared + 1)
        return own + self.depth * np.sqrt(self.sample_index**2 - s**2 + 0j)

    def _amplitudes(self, s: Array) -> Array:
        """A₀, A₁ and A₂ with the phase of the path."""
        outer, inner = self.immersion_index, self.sample_index
        lens, sample = np.sqrt(outer**2 - s**2), np.sqrt(inner**2 - s**2 + 0j)
        across = 2 * lens / (lens + sample)
        along = 2 * outer * lens / (inner**2 * lens + outer**2 * sample)
        amplitudes = np.array([across + along * sample, along * s, across - along * sample])
        amplitudes *= np.exp(-self.apodisation / 2 * (s / self.na) ** 4)
        return amplitudes * np.exp(2j * np.pi / self.wavelength * self._path(s)) / np.sqrt(lens)

    def _quadrature(self, radii: Array, stages: Array) -> tuple[Array, Array]:
        """Angles and weights, packed closely enough to follow the integrand's phase."""
        angles = np.linspace(0, self.half_angle, 128)
        s = self.immersion_index * np.sin(angles)
        ends = np.outer([stages.min(), stages.max()], self.immersion_index * np.cos(angles))
        path = np.abs(np.diff(self._path(s).real - ends)).max(axis=0)
        # Panels of even width and a round count, so that like optics share their Bessel tables.
        # Next to the critical angle the phase turns fastest, but over next to no light.
        fastest = np.percentile(path + radii.max() * np.diff(s), 90) * path.size
        count = 2 + round(
            1.4
            ** math.ceil(math.log(1 + 2 * np.pi / self.wavelength * fastest / _PANEL_RADIANS, 1.4))
        )
        refuse_past_limit(count * _PANEL_POINTS * max(radii.size, 32 * stages.size))
        edges = np.linspace(0, self.half_angle, count + 1)
        if self.sample_index < self.na:
            # The integrand has a kink at the critical angle, so panels shrink towards it.
            critical = math.asin(self.sample_index / self.immersion_index)
            near = critical + np.outer([-1, 0, 1], [0.1, 0.015])
            edges = np.union1d(edges, near.clip(0, self.half_angle))
        nodes, weights = unit_quadrature(_PANEL_POINTS)
        lengths = np.diff(edges)[:, None]
        return (edges[:-1, None] + lengths * nodes).ravel(), (lengths * weights).ravel()


def bessel_series(highest: int, rows: Array, columns: Array) -> list[Array]:
    """J₀ to J_highest of an outer product, in single precision. Small tables are kept."""
    make = (
        _bessel_series
        if rows.size * columns.size * highest < _KEPT_TERMS
        else _bessel_series.__wrapped__
    )
    return make(highest, rows.tobytes(), columns.tobytes())


@lru_cache(maxsize=24)
def _bessel_series(highest: int, rows: bytes, columns: bytes) -> list[Array]:
    """By a recurrence, which is far quicker than scipy's jv."""
    x = np.outer(np.frombuffer(rows), np.frombuffer(columns))
    series, inverse = [scipy.special.j0(x), scipy.special.j1(x)], 2 / np.maximum(x, 1e-9)
    for order in range(2, highest + 1):
        following = (order - 1) * inverse * series[-1] - series[-2]
        # Far below its order, where the recurrence is unstable, a Bessel function is all but 0.
        following[x < 2 * (1e-6 * math.factorial(order)) ** (1 / order)] = 0
        series.append(following)
    return [one.astype(np.float32) for one in series[: highest + 1]]


def _bessel_sum(bessels: list[Array], order: int, waves: Array) -> Array:
    sign = -1 if order < 0 and order % 2 else 1
    return sign * (bessels[abs(order)] @ waves.view("f4")).view(np.complex64)


@cache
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


def checked_pupil(
    na: float,
    wavelength: float,
    immersion_index: float,
    sample_index: float | None = None,
    depth: float = 0,
) -> Pupil:
    """A pupil from what a user typed, with the wavelength in nm."""
    na, depth = finite("NA", na), finite("depth", depth)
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
    return Pupil(na, _wavelength(wavelength) / 1000, immersion, sample, depth)


def _index(name: str, value: float) -> float:
    if not _INDICES[0] <= finite(name, value) <= _INDICES[1]:
        raise ValueError(
            f"The {name} cannot be {value:g}: give a refractive index, such as 1 for air, "
            "1.33 for water or 1.515 for oil."
        )
    return float(value)


def _wavelength(value: float) -> float:
    shortest, longest = _WAVELENGTHS_NM
    if shortest <= finite("wavelength", value) <= longest:
        return float(value)
    for unit, in_nm in (("µm", 1e3), ("metres", 1e9), ("ångströms", 0.1)):
        if shortest <= value * in_nm <= longest:
            raise ValueError(
                f"A wavelength of {value:g} looks like {unit}: give it in nm, as {value * in_nm:g}."
            )
    raise ValueError(f"The wavelength cannot be {value:g}: give it in nm, {shortest} to {longest}.")
