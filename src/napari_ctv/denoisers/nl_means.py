"""Non-local means, from scikit-image.

A stack is done plane by plane: cubic patches gain 1 to 3 dB where z is finely sampled, but lose
up to 4 dB where it is not.
"""

import numpy as np
from skimage.restoration import denoise_nl_means

from ..base.arrays import Array, Region
from ..base.progress import Monitor, silent
from .tiling import in_tiles

_PATCH_RADIUS = 2
_SEARCH_RADIUS = 6
_STRENGTH_IN_SIGMAS = 0.7
_TILE = (1, 256, 256)


def denoise(image: Array, sigma: float, monitor: Monitor = silent) -> Array:
    """Filter one frame with 5×5 patches in a 13×13 window."""
    reach = _PATCH_RADIUS + _SEARCH_RADIUS
    return in_tiles(_filter_tile, image, sigma, monitor, tile=_TILE, overlap=(0, reach, reach))


def _filter_tile(window: Array, inner: Region) -> Array:
    plane = denoise_nl_means(
        window[0].astype(np.float64),
        patch_size=2 * _PATCH_RADIUS + 1,
        patch_distance=_SEARCH_RADIUS,
        h=_STRENGTH_IN_SIGMAS,
        sigma=1.0,
        preserve_range=True,
    )
    return plane.reshape(window.shape)[inner]
