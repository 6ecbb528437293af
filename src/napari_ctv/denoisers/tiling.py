"""Run a filter over a frame in small overlapping tiles, on all cores, with progress."""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from ..base import threads
from ..base.arrays import Array, Region, Shape
from ..base.progress import Monitor, Progress
from ..base.regions import widened, within

# Takes a float32 (z, y, x) window with noise of sigma 1; returns that region of it, denoised.
TileFilter = Callable[[Array, Region], Array]

# In sigmas. Sums of squares of such values still fit in float32.
_LARGEST = 1e15


def in_tiles(
    tile_filter: TileFilter,
    image: Array,
    sigma: float,
    monitor: Monitor,
    *,
    tile: Shape,
    overlap: Shape,
    tiles_per_report: int = 1,
) -> Array:
    """Denoise a frame. The tiles depend on its shape alone, so thread count changes nothing."""
    if not 0 < sigma < np.inf:
        raise ValueError(f"The noise's sigma must be a number above 0, not {sigma}.")
    volume = _as_volume(image)
    result = np.empty(volume.shape, image.dtype)
    cores = list(product(*map(_even_cuts, volume.shape, tile)))

    def run(start: int, stop: int, batch: list[Region]) -> None:
        for core in batch[start:stop]:
            window = widened(core, overlap, volume.shape)
            noisy, inner = _in_sigmas(volume[window], sigma), within(core, window)
            # Only the change goes through float32, so the input keeps all its digits.
            change = tile_filter(noisy, inner) - noisy[inner]
            result[core] = volume[core] + np.float64(sigma) * change

    step = threads.count() * tiles_per_report
    for done in range(0, len(cores), step):
        monitor(Progress(done / len(cores), "Denoising"))
        batch = cores[done : done + step]
        threads.split(run, len(batch), batch, work=1000 * volume.size)
    monitor(Progress(1.0, "Denoising"))
    return result.reshape(image.shape)


def _as_volume(image: Array) -> Array:
    frame = image.squeeze()
    if frame.ndim > 3 or frame.size == 0:
        raise ValueError(
            f"A frame of shape {image.shape} cannot be denoised: give one with 1 to 3 spatial "
            "axes, and name any others in `axes`."
        )
    return frame.reshape((1,) * (3 - frame.ndim) + frame.shape)


def _even_cuts(length: int, longest: int) -> list[slice]:
    parts = -(-length // longest)
    return [slice(*ends) for ends in pairwise(length * i // parts for i in range(parts + 1))]


def _in_sigmas(window: Array, sigma: float) -> Array:
    values = window.astype(np.float64, order="C")
    values -= np.median(values[:, ::8, ::8])
    with np.errstate(over="ignore"):
        values /= sigma
    return values.clip(-_LARGEST, _LARGEST, out=values).astype(np.float32)
