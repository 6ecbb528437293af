"""Where to look in an image, and with what contrast."""

import numpy as np

from ..base.arrays import Array

# Each image gets the same share of black and of white. One range for both would flatter the
# restored image, whose light is gathered into fewer voxels.
PERCENTILES = (0.1, 99.9)


def fair_limits(*views: Array) -> tuple[float, float]:
    values = np.concatenate([view[np.isfinite(view)] for view in views], dtype=float)
    low, high = np.percentile(values, PERCENTILES) if values.size else (0, 1)
    return float(low), float(high if high > low else max(values.max(initial=low), low + 1))


def richest(image: Array) -> int:
    """The plane of a stack, or the row of a plane, with most contrast. The rim is passed over."""
    rim = len(image) // 8
    return rim + int(np.argmax([np.nanstd(one) for one in image[rim : len(image) - rim]]))
