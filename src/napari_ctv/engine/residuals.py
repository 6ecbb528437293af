"""What a result leaves unexplained or presses against its bound, in sums over tiles and frames."""

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Region
from ..methods.base import Problem
from ..operators.background import backgrounds, emptiest

# The sides, in pixels, of the squares over which the residual is summed before it is squared.
SCALES = (1, 2, 4, 8)
# Of the peak: what counts as the specimen, and not as its background.
_BRIGHT = 0.25


@dataclass(frozen=True)
class Residuals:
    """Sums on the solvers' scale. The arrays have a row for each plane and a column for each scale.

    Attributes
    ----------
    squares, noise
        The squared residual, and what noise alone would give.
    signal
        For each plane, the squared prediction about its mean.
    voxels, unseen, bright, clipped
        Counts: of all, of those left out, of those well over the background, of saturated ones.
    pressed, raised
        Of the result about its own background, the squares of what lies at the lower bound, and of
        what lies above.
    """

    squares: Array
    noise: Array
    signal: Array
    voxels: int
    unseen: int
    bright: int
    clipped: int
    pressed: float
    raised: float

    def __add__(self, other: "Residuals") -> "Residuals":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Residuals(*(_sum(one, two) for one, two in pairs))  # type: ignore[arg-type]

    @property
    def by_scale(self) -> Array:
        """The residual's size in deviations of the noise: about 1 if it is only noise."""
        return _root_of_ratio(self.squares.sum(axis=0), self.noise.sum(axis=0))

    @property
    def by_plane(self) -> Array:
        """Likewise for each plane, at the scale of 4 pixels. NaN where nothing was seen."""
        return _root_of_ratio(self.squares[:, 2], self.noise[:, 2])

    @property
    def unexplained(self) -> float:
        """The residual beyond the noise, as a share of the image's contrast."""
        beyond = (self.squares - self.noise).sum(axis=0) / np.square(SCALES)
        return float(np.sqrt(max(beyond.max(), 0) / max(self.signal.sum(), 1e-30)))

    @property
    def moat(self) -> float:
        """How deep the result sinks under its own background, as a share of its contrast."""
        return math.sqrt(self.pressed / (self.raised or 1))


def residuals_of(
    problem: Problem,
    result: Array,
    prediction: Array,
    clipped: Array | None,
    part: Region,
    first_plane: int,
) -> Residuals:
    """Of a part of one block, plane by plane so that it takes no memory to speak of."""
    data, prediction, noise = problem.data[part], prediction[part], problem.noise
    observed = None if problem.observed is None else problem.observed[part]
    planes = first_plane + (len(data) if data.ndim == 3 else 1)
    squares, expected = np.zeros((2, planes, len(SCALES)))
    signal, bright = np.zeros(planes), 0
    for z in range(planes - first_plane):
        at = z if data.ndim == 3 else ...
        predicted = np.atleast_2d(prediction[at])
        residual, variance = np.atleast_2d(data[at]) - predicted, noise.variance_at(predicted)
        contrast = predicted - predicted.mean()
        if observed is not None:
            residual, variance, contrast = (
                one * observed[at] for one in (residual, variance, contrast)
            )
        signal[first_plane + z], total = _sum_of_squares(contrast), float(variance.sum())
        bright += int(np.count_nonzero(data[at] > _BRIGHT))
        for number in range(len(SCALES)):
            residual = _halved(residual) if number else residual
            squares[first_plane + z, number] = _sum_of_squares(residual)
            expected[first_plane + z, number] = total
    unseen = 0 if observed is None else observed.size - np.count_nonzero(observed)
    saturated = 0 if clipped is None else np.count_nonzero(clipped[part])
    counts = data.size, int(unseen), bright, int(saturated)
    moat = _about_background(result[part], data, problem.lower_bound)
    return Residuals(squares, expected, signal, *counts, *moat)


def _about_background(result: Array, data: Array, bound: float) -> tuple[float, float]:
    result, data = (one[(None,) * (3 - one.ndim)] for one in (result, data))
    empty, pressed, raised = emptiest(data), 0.0, 0.0
    # A specimen that fills the field leaves no background to sink under.
    even = max(1 - float(data[:, empty].std() / (data[:, ::4, ::4].std() or 1)), 0)
    for plane, level in zip(result, backgrounds(result, empty).tolist(), strict=True):
        depth = max(level - bound, 0)
        pressed += (even * depth) ** 2 * int(np.count_nonzero(plane <= bound + depth / 10))
        raised += _sum_of_squares(np.maximum(plane - level, 0))
    return pressed, raised


def _halved(plane: Array) -> Array:
    """Sums over two pixels by two. A last odd row or column stays as it is."""
    for _ in range(2):
        pairs = plane[::2].copy()
        pairs[: len(plane) // 2] += plane[1::2]
        plane = pairs.T
    return plane


def _sum_of_squares(plane: Array) -> float:
    return float(np.einsum("ij,ij->", plane, plane))


def _sum(one: Array | float, other: Array | float) -> Array | float:
    if not isinstance(one, np.ndarray) or not isinstance(other, np.ndarray):
        return one + other
    total, shorter = (one.copy(), other) if len(one) >= len(other) else (other.copy(), one)
    total[: len(shorter)] += shorter
    return total


def _root_of_ratio(squares: Array, noise: Array) -> Array:
    return np.sqrt(np.divide(squares, noise, out=np.full(noise.shape, np.nan), where=noise > 0))
