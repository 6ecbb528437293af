"""The voxel-wise passes of a Richardson-Lucy step, each in place on its first array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..base import threads
from ..base.arrays import Array
from ..operators.compiled import kernel

_ZERO, _ONE = np.float32(0), np.float32(1)


def extrapolate(previous: Array, scene: Array, momentum: float, least: float) -> None:
    """previous ← max(scene + momentum (scene − previous), least)."""
    _over_voxels(_extrapolate, (previous, scene), np.float32(momentum), np.float32(least))


def relative_misfit(predicted: Array, light: Array, seen: Array, least: float) -> None:
    """predicted ← light / predicted − 1 where seen, and 0 elsewhere."""
    _over_voxels(_relative_misfit, (predicted, light, seen), np.float32(least))


def scale(scene: Array, pull: Array, gains: Array) -> None:
    """scene ← scene · max(1 + pull · gains, 0)."""
    _over_voxels(_scale, (scene, pull, gains))


def _over_voxels(voxels: Callable[..., None], arrays: tuple[Array, ...], *numbers: Any) -> None:
    flat = [array.reshape(-1) for array in arrays]

    def run(start: int, stop: int) -> None:
        voxels(*(array[start:stop] for array in flat), *numbers)

    threads.split(run, flat[0].size, work=flat[0].size // 4)


@kernel
def _extrapolate(previous: Array, scene: Array, momentum: float, least: float) -> None:
    for i in range(len(scene)):
        previous[i] = max(scene[i] + momentum * (scene[i] - previous[i]), least)


@kernel
def _relative_misfit(predicted: Array, light: Array, seen: Array, least: float) -> None:
    for i in range(len(light)):
        # Bounded, since rounding in the FFT can predict no light where there is some.
        misfit = light[i] / max(predicted[i], least + light[i] * np.float32(1e-3)) - _ONE
        predicted[i] = misfit if seen[i] else _ZERO


@kernel
def _scale(scene: Array, pull: Array, gains: Array) -> None:
    for i in range(len(scene)):
        scene[i] *= max(_ONE + pull[i] * gains[i], _ZERO)
