"""Forward differences and their adjoint in plain NumPy, to hold the compiled kernels against."""

import numpy as np


def gradient(image, aspect, wrap):
    """Forward differences times ``aspect``, stacked on a new first axis.

    Without ``wrap``, the last difference of each axis is zero.
    """
    return np.stack(
        [
            weight * np.diff(image, axis=axis, append=image.take([0 if wrap else -1], axis))
            for axis, weight in enumerate(map(float, aspect))
        ]
    )


def gradient_adjoint(field, aspect, wrap):
    """Minus the divergence."""
    result = np.zeros_like(field[0])
    for axis, weight in enumerate(map(float, aspect)):
        flux = weight * field[axis]
        if not wrap:
            np.moveaxis(flux, axis, 0)[-1] = 0
        result += np.roll(flux, 1, axis) - flux
    return result
