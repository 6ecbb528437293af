"""The squared error of a result or, with no reference, its squared residual."""

from typing import Any

import numpy as np

from ..base.arrays import Array, Region
from ..measures.metrics import squared_error
from .deconvolution import Restoration
from .simulation import blur, blurred

ERROR, RESIDUAL = "squared error", "squared residual"

# Tiles of about this many voxels keep the blur of a result on disk within any memory.
_TILE_VOXELS = 2**22


def error_or_residual(result: Restoration, image: Any, reference: Any) -> tuple[Any, str]:
    """The map and its name; lazy if the result is."""
    if reference is not None:
        return squared_error(result.image, reference), ERROR
    return squared_error(_blurred_again(result), image), RESIDUAL


def over_colours(error: Any, rgb: bool) -> Any:
    """An RGB image's error as one value for each pixel, which a colormap can show."""
    return error[..., :3].mean(axis=-1) if rgb else error


def _blurred_again(result: Restoration) -> Any:
    restored, layout, kernels = result.image, result._psf.layout, result._psf.kernels
    if isinstance(restored, np.ndarray):
        return blurred(restored, result._psf, result.settings["boundary"])
    from ..engine.lazy import map_tiles

    def blur_tile(index: tuple[int, ...], frame: Any, tile: Region) -> Array:
        kernel = kernels[layout.channel_of(index)]
        reaches = zip(tile, kernel.shape, strict=True)
        wide = [slice(max(0, span.start - n // 2), span.stop + n // 2) for span, n in reaches]
        block = frame[tuple(wide)].compute(scheduler="synchronous")
        inner = (
            slice(t.start - w.start, t.stop - w.start) for t, w in zip(tile, wide, strict=True)
        )
        return blur(block, kernel, boundary="open", axes=layout.blurred)[tuple(inner)]

    side = round(_TILE_VOXELS ** (1 / len(layout.blurred)))
    return map_tiles(blur_tile, restored, layout, tuple(min(side, n) for n in layout.frame_shape))
