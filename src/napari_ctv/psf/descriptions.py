"""PSFs described by a width in pixels, and how each becomes an array for one image."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from .. import psf as models
from ..base.arrays import Array
from ..base.metadata import Metadata
from ..base.values import numbers_of, settle


class Resolved(NamedTuple):
    """A PSF made for one image: three arguments of `deconvolve`, and sentences for the user."""

    psf: Array | list[Array]
    psf_spacing: tuple[float, ...] | None
    spacing: tuple[float, ...] | None
    notes: tuple[str, ...] = ()


def _analytic(make: Callable[..., Array], width: Any, image: Metadata) -> Resolved:
    ndim = len(width) if isinstance(width, tuple) else min(2, len(image.spatial_axes))
    return Resolved(make(width, ndim), None, image.spacing)


@dataclass(frozen=True)
class Gaussian:
    """A Gaussian PSF. ``sigma`` is in pixels: one value blurs each plane, three blur Z, Y, X."""

    sigma: float | tuple[float, ...]

    def __post_init__(self) -> None:
        settle(self, sigma=numbers_of("The PSF's sigma", self.sigma, zero=True))

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image."""
        return _analytic(models.gaussian, self.sigma, image)


@dataclass(frozen=True)
class Box:
    """A box PSF. ``size`` is in pixels: one value blurs each plane, three blur Z, Y, X."""

    size: int | tuple[int, ...]

    def __post_init__(self) -> None:
        settle(self, size=numbers_of("The PSF's size", self.size, int))

    def resolve(self, image: Metadata) -> Resolved:
        """The PSF for an image."""
        return _analytic(models.box, self.size, image)
