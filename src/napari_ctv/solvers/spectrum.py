"""The weight that serves an inverse filter best, from a model of the specimen's power spectrum."""

import math

import numpy as np
import scipy

from ..base.arrays import Array
from ..physics.shift_invariant import ShiftInvariant

_WEIGHTS = np.geomspace(1e-10, 1e3, 261)
# Frequencies are pooled where their logarithm and that of the PSF's power agree to within this.
_POOL = 0.2
_TINY = 1e-20


def _power(model: ShiftInvariant, array: Array) -> Array:
    """The squared spectrum, scaled so that white noise has its variance everywhere."""
    scale = math.prod(model.scene_shape) * (1 if model.is_periodic else 2**array.ndim)
    return np.abs(model.to_spectrum(array, model.empty_spectrum())).astype(float) ** 2 / scale


def best_weight(model: ShiftInvariant, data: Array, variance: float, penalty: Array) -> float:
    """The μ for which H̄ / (|H|² + μ penalty) has the least expected squared error.

    ``data`` fills the model's scene, and its noise is white with about that ``variance``.
    """
    power = _power(model, data)
    squared_frequency = sum(model.laplacian(model.aspect), np.zeros(power.shape)).ravel()
    passed = np.abs(model.otf).ravel().astype(float) ** 2 + _TINY
    # The mean is left out: it passes every filter unchanged.
    columns = [a.ravel()[1:] for a in (squared_frequency, passed, power / variance, penalty)]
    if not columns[0].size:
        return float(_WEIGHTS[0])
    rings, levels = (np.round(np.log(column) / _POOL).astype(int) for column in columns[:2])
    _, pools, counts = np.unique(rings * 10_000 + levels, return_inverse=True, return_counts=True)
    squared_frequency, passed, power, penalty = (np.bincount(pools, c) / counts for c in columns)

    ratio = _signal_to_noise(np.sqrt(squared_frequency), passed, power, counts)
    # Under the model, a filter's expected error is its distance from the ideal one, and a constant.
    excess = 1 / (passed + _WEIGHTS[:, None] * penalty) - ratio / (passed * ratio + 1)
    return float(_WEIGHTS[np.argmin((excess**2 * (counts * passed * power)).sum(axis=1))])


def _signal_to_noise(frequency: Array, passed: Array, power: Array, counts: Array) -> Array:
    """The likeliest spectrum exp(a − b log k − c k − d k²) of the specimen, over the noise's."""
    # Measured from where the signal sinks into the noise, the terms are of like size.
    clear = counts * (power > 2) + _TINY
    k = frequency / np.average(frequency, weights=clear)
    terms = np.stack([np.ones_like(k), -np.log(k), 1 - k, (1 - k**2) / 2])
    shares = counts / counts.sum()

    def signal(parameters: Array) -> Array:
        return np.exp(np.clip((parameters[:, None] * terms).sum(axis=0), -60, 60))

    def cost(parameters: Array) -> tuple[float, Array]:
        blurred, noise = passed * signal(parameters[:-1]), parameters[-1]
        expected = blurred + noise
        slope = shares * (1 - power / expected) / expected
        value = np.sum(shares * (np.log(expected) + power / expected))
        return value, np.append((terms * slope * blurred).sum(axis=1), slope.sum())

    start = np.average(np.log((power + 1) * k**2 / passed), weights=clear * passed)
    # The noise may give a little, or an error in it would pass for detail that the PSF hides.
    bounds = [(None, None), (0, 8), (0, 30), (0, 30), (0.9, 1.15)]
    found = scipy.optimize.minimize(
        cost, [start, 2, 0, 0, 1], jac=True, bounds=bounds, method="L-BFGS-B", tol=1e-12
    ).x
    return signal(found[:-1]) / found[-1]
