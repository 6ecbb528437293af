"""The level of a restored image where its recording is emptiest."""

import numpy as np
import scipy

from ..base.arrays import Array

# The darkest share of the field counts as empty, and this quantile of it as a plane's background.
_EMPTY_SHARE, _QUANTILE = 0.15, 0.1


def emptiest(recording: Array) -> Array:
    """Of a stack, the mask of the columns that hold the least light."""
    columns = scipy.ndimage.uniform_filter(recording.mean(axis=0), 5)
    return columns <= np.quantile(columns, _EMPTY_SHARE)


def backgrounds(stack: Array, empty: Array) -> Array:
    """One level for each plane."""
    return np.array([np.quantile(plane[empty], _QUANTILE) for plane in stack])
