"""BM3D, from the ``bm3d`` package of Tampere University. A stack is done plane by plane."""

from importlib import import_module
from types import ModuleType

import numpy as np

from ..base.arrays import Array, Region
from ..base.extras import installing
from ..base.progress import Monitor, silent
from . import DENOISERS
from .tiling import in_tiles

# The package cannot be interrupted, so a tile is the time that Cancel may take.
_TILE = (1, 128, 128)
_BLOCK = 8


def package() -> ModuleType:
    """The ``bm3d`` package, or a ValueError that says how to get it."""
    try:
        return import_module("bm3d")
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "bm3d":
            cause = "is not installed"
        else:
            cause = f"cannot load here ({error}; it has no binary for Linux on ARM)"
        raise ValueError(
            f"BM3D needs the bm3d package, which {cause}: get it with "
            f"`{installing('bm3d')}` if its non-commercial licence suits you, "
            "or choose the owf denoiser."
        ) from error


def denoise(image: Array, sigma: float, monitor: Monitor = silent) -> Array:
    """Filter one frame with both stages of BM3D."""
    bm3d = package()

    def filter_tile(window: Array, inner: Region) -> Array:
        profile = bm3d.BM3DProfile()
        # Its own threads add in an order that changes from run to run.
        profile.num_threads = 1
        # Half the default domain for exact variances: as good on white noise, and twice as fast.
        profile.nf = 16
        # A thin frame is mirrored to hold more than one block. Its noise then repeats, and adds
        # up in the block's transform as stronger noise would.
        padding = [(0, max(_BLOCK + 1 - n, 0)) for n in window.shape[1:]]
        plane = np.pad(window[0], padding, mode="symmetric")
        repeats = plane.size / window.size
        return bm3d.bm3d(plane, repeats**0.5, profile)[np.newaxis][inner]

    reach = DENOISERS["bm3d"].reach
    return in_tiles(filter_tile, image, sigma, monitor, tile=_TILE, overlap=(0, reach, reach))
