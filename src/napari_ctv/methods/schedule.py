"""How the default method's weights follow from the noise and the PSF, and how they fade."""

import numpy as np

from ..arrays import Array

STEPS = 30
# rows: tv, curvature, knee, data, gradient, curvature split, bound; columns: sparse, smooth, noise, psf, fade
TABLES = {
    3: np.array(
        [
            [2.2e-3, 2.2e-3, 1.2, 0.5, -1.0],
            [5e-2, 5e-2, 1.2, 0.5, -5.0],
            [0.4, 0.4, 0, 0, 0],
            [0.135, 0.135, 0, 0, -1.5],
            [1.1e-2, 1.1e-2, 1.2, 0.5, -3],
            [2e-2, 2e-2, 1.2, 0.5, -6],
            [5e-3, 5e-3, 1.2, 0.5, -3.5],
        ]
    ),
    2: np.array(
        [
            [1.2e-2, 1.2e-2, 1.3, 0.5, -1.0],
            [2.0, 2.0, 1.3, 0.5, -6.0],
            [0.3, 0.3, 0, 0, 0],
            [0.29, 0.29, -0.3, 0, -2],
            [0.15, 0.15, 1.3, 0.5, -2.9],
            [0.17, 0.17, 1.5, 0.5, -6.6],
            [0.19, 0.19, 1.1, 0.8, -3.6],
        ]
    ),
}
_CLEANEST = 0.003


def weights(step: int, smoothness: float, noise: float, psf: Array, masked: bool) -> Array:
    sparse, smooth, by_noise, by_psf, fade = TABLES[max(psf.ndim, 2)].T
    sharp = np.sqrt(np.sum(psf**2)) / (0.025 if psf.ndim == 3 else 0.18)
    w = sparse ** (1 - smoothness) * smooth**smoothness * (max(noise, _CLEANEST) / 0.05) ** by_noise
    w = w * sharp**by_psf * np.exp(fade * (min(step, STEPS) / STEPS - 0.5))
    tail = 0.7 ** max(step - STEPS, 0)
    return w * np.array([tail, tail, 1, tail if masked else 1, tail, tail, tail])
