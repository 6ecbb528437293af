"""Kernels given by a formula, in pixels."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..base.arrays import Array
from ..base.kernels import allowed_shape, per_axis

_CUT_IN_SIGMAS = 4


def gaussian(sigma: float | Sequence[float], ndim: int = 2) -> Array:
    """A Gaussian, sampled at the pixel centres and cut at 4 sigma.

    Parameters
    ----------
    sigma
        Standard deviation in pixels: one value, or one for each axis.
        An axis with 0 is not blurred.
    ndim
        Number of axes, where ``sigma`` is one value.

    Returns
    -------
    ndarray
        float64, of odd size, with sum 1.

    Examples
    --------
    >>> gaussian((2, 1, 0)).shape
    (17, 9, 1)
    """
    sigmas = per_axis("PSF's sigma", sigma, ndim)
    if (sigmas < 0).any():
        raise ValueError(f"The PSF's sigma is a width in pixels, so give 0 or more, not {sigma}.")
    shape = allowed_shape([2 * np.floor(_CUT_IN_SIGMAS * float(s) + 0.5) + 1 for s in sigmas])
    profiles = [
        np.exp(-0.5 * ((np.arange(n) - n // 2) / s) ** 2) if n > 1 else np.ones(1)
        for n, s in zip(shape, sigmas, strict=True)
    ]
    return reduce(np.multiply.outer, [profile / profile.sum() for profile in profiles])


def box(size: int | Sequence[int], ndim: int = 2) -> Array:
    """A uniform kernel.

    Parameters
    ----------
    size
        Side in pixels, odd or even: one value, or one for each axis.
    ndim
        Number of axes, where ``size`` is one value.

    Returns
    -------
    ndarray
        float64, with sum 1.

    Examples
    --------
    >>> box((1, 4))
    array([[0.25, 0.25, 0.25, 0.25]])
    """
    shape = allowed_shape(per_axis("box size", size, ndim))
    return np.full(shape, 1 / math.prod(shape))
