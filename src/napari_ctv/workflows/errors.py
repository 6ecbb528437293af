"""The squared error of a result or, with no reference, its residual in units of the noise."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Region
from ..base.chunks import read_now
from ..base.regions import widened, within
from ..camera.noise import Noise
from ..measures.metrics import squared_error
from .restoration import Restoration
from .simulation import blurred

ERROR, RESIDUAL, IN_NOISE = "squared error", "squared residual", "residual/noise"

# Tiles of about this many voxels keep the blur of a result on disk within any memory.
_TILE_VOXELS = 2**22


def error_or_residual(result: Restoration, image: Any, reference: Any) -> tuple[Any, str]:
    """The map and its name; lazy if the result is."""
    if reference is not None:
        return squared_error(result.image, reference), ERROR
    predicted = _blurred_again(result) if result.prediction is None else result.prediction
    if (deviation := _deviation(result, predicted)) is None:
        return squared_error(predicted, image), RESIDUAL
    return ((image - predicted) / deviation).astype(np.float32), IN_NOISE


def _deviation(result: Restoration, predicted: Any) -> Any:
    """Of each voxel's noise, unless a channel has none."""
    run, rows = result.report.run, []
    for plan in run.plans:
        own = plan.calibration
        noise = (
            Noise(own.gain, own.noise**2, own.background).amplified(own.excess)
            if own
            else Noise(0, 1)
        )
        if not noise:
            return None
        rows.append((noise.gain, noise.variance, noise.origin, noise.least_variance))
    layout = run.layout
    shape = [n if axis in layout.channel_axes else 1 for axis, n in enumerate(layout.shape)]
    spans = [run.region[a] if a in layout.channel_axes else np.s_[:] for a in range(len(shape))]
    gain, variance, origin, least = (
        np.reshape(column, shape)[*spans] for column in np.array(rows, "f4").T
    )
    return np.sqrt(np.maximum(variance + gain * (predicted - origin), least))


def over_colours(error: Any, rgb: bool) -> Any:
    """An RGB image's error as one value for each pixel, which a colormap can show."""
    return error[..., :3].mean(axis=-1) if rgb else error


def _blurred_again(result: Restoration) -> Any:
    restored, psf, layout = result.image, result.report.run.psf, result.report.run.layout
    if isinstance(restored, np.ndarray):
        return blurred(restored, psf, result.settings["boundary"])
    from ..engine.lazy import map_tiles

    def blur_tile(index: tuple[int, ...], source: Any, tile: Region) -> Array:
        model = psf.models[layout.channel_of(index)]
        wide = widened(tile, (n // 2 for n in model.psf.shape), layout.frame_shape)
        block = read_now(source[index][wide])
        again = model.for_region(block.shape, wide[0].start).simulate(block)
        return again[within(tile, wide)].astype(block.dtype)

    side = round(_TILE_VOXELS ** (1 / len(layout.blurred)))
    tile = [min(side, n) for n in layout.frame_shape]
    # A stack's haze spans its whole depth.
    tile[0] = layout.frame_shape[0] if psf.by_depth else tile[0]
    return map_tiles(blur_tile, restored, layout, tuple(tile))
