"""Filters for white Gaussian noise of known strength, one in each module.

Each module has ``denoise(image, sigma, monitor)`` for one finite float frame of 1 to 3 axes.
The first of three axes is taken as z.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ..base.arrays import Array
from ..base.progress import Monitor
from ..base.values import choice

Denoise = Callable[[Array, float, Monitor], Array]


@dataclass(frozen=True)
class Denoiser:
    """What is known of a denoiser without loading it.

    ``reach`` is a tile's overlap in pixels. Sharpened noise is not white, and looks ``caution``
    times as strong to the denoiser.
    """

    label: str
    help: str
    reach: int
    caution: float


DENOISERS = {
    "owf": Denoiser(
        "Optimal weights filter",
        "Averages similar patches, with weights that balance bias against noise. Fast.",
        reach=19,
        caution=1.25,
    ),
    "bm3d": Denoiser(
        "BM3D",
        "Best on texture, but slow. Needs the bm3d package, which is for non-commercial use only.",
        reach=16,
        caution=1.75,
    ),
    "nl-means": Denoiser(
        "Non-local means",
        "The classic average of similar patches, from scikit-image.",
        reach=8,
        caution=1.25,
    ),
}


def checked_denoiser(name: Any) -> str | None:
    """A denoiser's name, "auto", or None for none."""
    name = choice("denoiser", "none" if name is None else name, [*DENOISERS, "auto", "none"])
    return None if name == "none" else name


def load(name: str) -> Denoise:
    """The function of a denoiser, or a ValueError that says why it cannot be had."""
    name = choice("denoiser", name, DENOISERS)
    module = import_module(f".{name.replace('-', '_')}", __name__)
    if name == "bm3d":
        module.package()
    return module.denoise
