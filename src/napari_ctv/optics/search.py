"""The microscopes that best explain a stack: a search over what the user did not give."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..base.progress import Monitor, Progress
from . import depths
from .microscope import Microscope
from .skewness import Score

# From water to hardened mountants.
_INDICES = (1.335, 1.38, 1.43, 1.475, 1.52)
_LOWEST_INDEX, _HIGHEST_INDEX, _INDEX_STEP = 1.333, 1.53, 0.025
# In radians rms: the step of the search, and the most aberration that it looks for.
_STEP, _WORST = 0.2, 1.6
# Most stacks begin just before the coverslip, which puts their middle at this share of their depth.
_USUAL_DEPTH = 0.42
# The z-score that a further parameter must bring.
_Z_FOR_BOTH, _Z_FOR_TERM = 1.5, 2.8
# Chance raises the score by little. A rise by this share doubles the evidence.
_LARGE_GAIN = 0.15
# Even texture has next to no skewness, so its phase can be fitted any way.
_LEAST_SKEWNESS = 0.2
_USUAL_SCORES = 100

Move = Callable[[Microscope, float], Microscope]


class Search:
    """Changes only the ``unknown`` fields of ``plain``, for a block that is ``extent`` µm deep."""

    def __init__(
        self,
        skewness: Callable[[Microscope], Score],
        plain: Microscope,
        unknown: Collection[str],
        extent: float,
        monitor: Monitor,
    ) -> None:
        self._skewness, self.plain, self._unknown = skewness, plain, unknown
        self._extent, self._monitor, self._count = extent, monitor, 0
        self._nm_per_radian = plain.pupil.wavelength * 1000 / (2 * np.pi)

    def score(self, microscope: Microscope) -> Score:
        self._count += 1
        self._monitor(Progress(min(self._count / _USUAL_SCORES, 1), "fitting the optics"))
        return self._skewness(microscope)

    def candidates(self) -> list[Microscope]:
        """Round pupils, from the highest score down. Each is the best of its kind."""
        ladder = (self._bent(self.plain, 1.5 * _STEP * k) for k in sorted(range(-4, 5), key=abs))
        lens = self._climb(max(ladder, key=self._value), self._bent)
        # How lopsided the PSF is, as spherical aberration in a stack that leaves the coverslip.
        radians = (lens.spherical - self.plain.spherical) / self._nm_per_radian * _sign(lens)
        media = list(dict.fromkeys(self._in_medium(index, radians) for index in _INDICES))
        medium = max(media, key=self._value)
        for move in (self._deeper, self._denser, self._deeper):
            medium = self._climb(medium, move)
        both = max(medium, *(self._with_both(one, radians) for one in media[:3:2]), key=self._value)
        for move in (self._bent, self._denser, self._deeper):
            both = self._climb(both, move)
        simpler = max(lens, medium, key=self._value)
        needed = self.score(both).z_score_over(self.score(simpler)) > _Z_FOR_BOTH
        found = [lens, medium, *[both] * needed]
        found += [
            one
            for one in media
            if abs(one.pupil.sample_index - medium.pupil.sample_index) > _INDEX_STEP
        ]
        return sorted(dict.fromkeys(found), key=self._value, reverse=True)

    def z_score(self, microscope: Microscope) -> float:
        """Over the plain model, in standard errors."""
        return self.score(microscope).z_score_over(self.score(self.plain))

    def evidence(self, microscope: Microscope, other: Microscope) -> float:
        """The z-score, raised where the score gains much, since a few beads make few patches."""
        new, old = self.score(microscope), self.score(other)
        # Noise alone has no skewness to raise.
        gain = max(min(new.value - old.value, old.value), 0) / (abs(old.value) + 1)
        return new.z_score_over(old) * (1 + gain / _LARGE_GAIN)

    def rules_out_aberration(self, z_score: float) -> bool:
        """Whether the plain model so clearly beats a noticeable aberration of either sign."""
        others = (
            replace(self.plain, spherical=self.plain.spherical + k * _STEP * self._nm_per_radian)
            for k in (-2, 2)
        )
        return all(self.z_score(other) < -z_score for other in others)

    def with_term(self, name: str, start: Microscope) -> Microscope:
        """With as much astigmatism or coma as the block clearly shows, if any."""
        if name not in self._unknown:
            return start

        def moved(axis: complex, microscope: Microscope, radians: float) -> Microscope:
            term = microscope.term(name) + 1.5 * radians * axis * self._nm_per_radian
            too_much = abs(term) > _WORST * self._nm_per_radian
            return microscope if too_much else microscope.with_terms(**{name: term})

        found, without = start, start.with_terms(**{name: 0j})
        for axis in (1, 1j):
            found = self._climb(found, partial(moved, axis))
        if abs(found.term(name)) < _STEP / 2 * self._nm_per_radian:
            return without
        telling = math.tanh(self._value(without) / _LEAST_SKEWNESS)
        return found if telling * self.evidence(found, without) > _Z_FOR_TERM else without

    def _value(self, microscope: Microscope) -> float:
        return self.score(microscope).value

    def _climb(self, start: Microscope, move: Move) -> Microscope:
        """The nearest peak of the score along one way to change the microscope."""
        values = {k: self._value(move(start, k * _STEP) if k else start) for k in (0, 1, -1)}
        while (best := max(values, key=values.__getitem__)) in (min(values), max(values)):
            further = best + (1 if best > 0 else -1)
            values[further] = self._value(move(start, further * _STEP))
        top = best + _vertex(*(values[best + k] for k in (-1, 0, 1)))
        return max(
            start, *(move(start, k * _STEP) for k in (best, top) if k), start, key=self._value
        )

    def _in_medium(self, index: float, radians: float) -> Microscope:
        """The likeliest depth and direction in a medium: as lopsided as seen, or just as usual."""
        starts = []
        for towards in (False, True):
            one = self._changed(self.plain, sample_index=index, towards_coverslip=towards)
            rate = depths.aberration_rate(one) * _sign(one)
            if not rate:
                return self.plain
            if radians / rate > 0:
                starts.append(self._at_depth(one, 1.2 * radians / rate))
            if (
                radians / rate > 0
                or abs(radians) < _STEP
                or "towards_coverslip" not in self._unknown
            ):
                starts.append(self._at_usual_depth(one))
        return max(dict.fromkeys(starts), key=self._value)

    def _with_both(self, medium: Microscope, radians: float) -> Microscope:
        """At the usual depth in either direction, with the rest of the aberration in the lens."""
        starts = []
        for towards in (False, True):
            one = self._at_usual_depth(self._changed(medium, towards_coverslip=towards))
            starts.append(
                self._bent(
                    one, _sign(one) * radians - depths.aberration_rate(one) * one.depth / 1.2
                )
            )
        return max(starts, key=self._value)

    def _changed(self, microscope: Microscope, **values: Any) -> Microscope:
        return replace(microscope, **{k: v for k, v in values.items() if k in self._unknown})

    def _bent(self, microscope: Microscope, radians: float) -> Microscope:
        total = np.clip(microscope.spherical / self._nm_per_radian + radians, -_WORST, _WORST)
        return self._changed(microscope, spherical=round(float(total) * self._nm_per_radian, 1))

    def _at_depth(self, microscope: Microscope, depth: float) -> Microscope:
        if not (rate := abs(depths.aberration_rate(microscope))):
            return microscope
        # Much deeper than the stack is thick, a medium looks like a fault of the lens.
        deepest = min(2 * _WORST / rate + self._extent / 2, 20 + 2 * self._extent)
        return self._changed(
            microscope, depth=round(min(max(depth, self._extent / 20), deepest), 2)
        )

    def _at_usual_depth(self, microscope: Microscope) -> Microscope:
        return self._at_depth(
            microscope, _USUAL_DEPTH * self._extent * depths.depth_per_stage(microscope)
        )

    def _deeper(self, microscope: Microscope, radians: float) -> Microscope:
        rate = abs(depths.aberration_rate(microscope))
        return self._at_depth(microscope, microscope.depth + radians / (rate or 1))

    def _denser(self, microscope: Microscope, radians: float) -> Microscope:
        """Another index, at the depth that gives the same aberration."""
        index = microscope.pupil.sample_index + radians / _STEP * _INDEX_STEP
        index = round(min(max(index, _LOWEST_INDEX), _HIGHEST_INDEX), 3)
        other = self._changed(microscope, sample_index=index)
        old, new = (depths.aberration_rate(one) for one in (microscope, other))
        return self._at_depth(other, microscope.depth * old / new) if old * new > 0 else microscope


def _sign(microscope: Microscope) -> int:
    """A stack that runs towards the coverslip sees every aberration mirrored."""
    return -1 if microscope.towards_coverslip else 1


def _vertex(low: float, middle: float, high: float) -> float:
    """Where the parabola through three values at -1, 0 and 1 peaks."""
    bend = 2 * middle - low - high
    return float(np.clip((high - low) / (2 * bend), -2, 2)) if bend > 0 else 0.0
