"""Odd and even lines that a bidirectional scan left displaced against each other."""

import numpy as np

from ..base.arrays import Array
from .defects import filled

_FURTHEST = 8
_FEWEST_LINES, _SHORTEST_LINE = 12, 32
# In pixels, and in standard errors between lines.
_NOTICEABLE, _CLEAR = 0.35, 6


def line_shift(block: Array, first_line: int) -> float:
    """How many pixels the odd lines lie to the right of the even ones; 0 unless that is clear."""
    if block.ndim < 2 or block.shape[-2] < _FEWEST_LINES or block.shape[-1] < _SHORTEST_LINE:
        return 0.0
    values = block.astype(float)
    if not (finite := np.isfinite(values)).all():
        values = filled(values, finite)
    values /= np.abs(values).max() or 1
    # A line is held against the mean of both neighbours, so a slanting specimen favours no side.
    own, between = values[..., 1:-1, :], (values[..., :-2, :] + values[..., 2:, :]) / 2
    odd = (np.arange(own.shape[-2]) + first_line) % 2 == 0
    first, second = np.where(odd[:, None], own, between), np.where(odd[:, None], between, own)
    inner = second[..., _FURTHEST:-_FURTHEST]
    axes, lags = (*range(block.ndim - 2), -1), range(2 * _FURTHEST + 1)
    costs = np.array(
        [np.sum((first[..., lag : lag + inner.shape[-1]] - inner) ** 2, axes) for lag in lags]
    )
    best = int(np.clip(costs.sum(axis=1).argmin(), 1, 2 * _FURTHEST - 1))
    low, middle, high = costs[best - 1 : best + 2].sum(axis=1)
    if not low + high > 2 * middle:
        return 0.0
    shift = best - _FURTHEST + float(np.clip((low - high) / (low + high - 2 * middle) / 2, -1, 1))
    whole = max(round(abs(shift)), 1) * (1 if shift > 0 else -1)
    gains = (
        costs[_FURTHEST - np.clip(whole, -_FURTHEST, _FURTHEST)]
        - costs[_FURTHEST + np.clip(whole, -_FURTHEST, _FURTHEST)]
    )
    # Compressed, since the lines through the specimen would otherwise pass for all of the scatter.
    gains = np.sign(gains) * np.abs(gains) ** 0.25
    clear = gains.mean() * np.sqrt(gains.size) > _CLEAR * gains.std()
    return round(shift, 1) if clear and abs(shift) > _NOTICEABLE else 0.0


def aligned(block: Array, lines: Array, shift: float) -> Array:
    """With these lines moved back by whole pixels: interpolating would smooth their noise."""
    if not (whole := round(shift)):
        return block
    result, places = np.empty_like(block), np.arange(block.shape[-1])
    for parity, by in ((1, whole - whole // 2), (0, -(whole // 2))):
        chosen = lines % 2 == parity
        result[..., chosen, :] = block[..., chosen, :].take(places + by, -1, mode="clip")
    return result
