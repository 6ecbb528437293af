"""The squared error of a result or, with no reference, its squared residual."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array, Region, Shape
from ..base.layout import SPATIAL, layout_of
from ..measures.metrics import squared_error
from ..psf.adapting import layout_and_kernels
from .simulation import blur

ERROR, RESIDUAL = "squared error", "squared residual"

# Tiles of about this many voxels keep the blur of a result on disk within any memory.
_TILE_VOXELS = 2**22


def error_or_residual(
    restored: Any, image: Any, reference: Any, arguments: Mapping[str, Any], boundary: str
) -> tuple[Any, str]:
    """The map and its name; lazy if ``restored`` is. ``arguments`` are those of `deconvolve`."""
    if reference is not None:
        return squared_error(restored, reference), ERROR
    return squared_error(_blurred_again(restored, arguments, boundary), image), RESIDUAL


def over_colours(error: Any, rgb: bool) -> Any:
    """An RGB image's error as one value for each pixel, which a colormap can show."""
    return error[..., :3].mean(axis=-1) if rgb else error


def kernels_for_blur(
    shape: Shape, arguments: Mapping[str, Any]
) -> tuple[list[Array], str, list[str]]:
    """The kernels on the image's voxels, the axes to give `blur` with them, and notes."""
    options = (arguments[name] for name in ("psf", "axes", "spacing", "psf_spacing"))
    layout, kernels, notes = layout_and_kernels(shape, *options)
    # The kernels span only the blurred axes, so the other spatial ones count as frames.
    axes = "".join("Q" if a in SPATIAL and a not in layout.blurred else a for a in layout.axes)
    return kernels, axes, notes


def _blurred_again(restored: Any, arguments: Mapping[str, Any], boundary: str) -> Any:
    kernels, axes, _ = kernels_for_blur(restored.shape, arguments)
    if isinstance(restored, np.ndarray):
        return blur(restored, kernels, boundary=boundary, axes=axes)

    from ..engine.lazy import map_tiles

    layout = layout_of(restored.shape, axes, kernels[0].ndim)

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
