"""How the default method's weights follow from the noise and the PSF, and how they fade.

A schedule gives, for each step, the weights of `Admm`: those of the TV term, the curvature term
and the knee, and the penalties of the data, gradient, curvature and bound splits.
"""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array
from ...operators.extent import core_widths
from .specimen import Specimen

PLANE_STEPS = 30
EDGE_STEPS = 20

# Each weight is  scale · (noise / 0.05)^a · (‖psf‖₂ / typical)^b · exp(fade · (step / steps − ½)),
# where noise is the deviation at the peak, over the peak. The rows hold (scale, a, b, fade), and
# were fitted for the best PSNR on simulated specimens: see benchmarks/fit_schedule.py.
_TYPICAL_PSF = {2: 0.18, 3: 0.025}
SPARSE = {
    2: [
        (0.0044, 1.5, 0.7, -1.0),
        (0.077, 1.6, 0.15, -4.3),
        (0.14, -0.45, -0.2, -0.35),
        (0.155, -0.3, -0.15, -3.0),
        (0.094, 1.4, 0.5, 1.2),
        (0.0078, 1.0, 0.3, -8.7),
        (0.042, 0.9, 0.8, -0.1),
    ],
    3: [
        (0.000352, 1.02, 0.75, -1.1),
        (0.048, 1.27, 0.90, -2.7),
        (0.15, 0.02, -0.48, 0.2),
        (0.171, -0.19, -0.27, -3.8),
        (0.000476, 0.28, 1.60, -2.1),
        (3.25e-05, 1.77, 1.32, -7.7),
        (0.000125, 1.00, 1.27, -1.0),
    ],
}
SMOOTH = {
    2: [
        (0.0103, 1.5, 0.7, -1.0),
        (20.5, 1.6, 0.15, -4.3),
        (0.29, -0.45, -0.2, -0.35),
        (0.084, -0.3, -0.15, -3.0),
        (10.1, 1.4, 0.5, 1.2),
        (3.8, 1.0, 0.3, -8.7),
        (0.038, 0.9, 0.8, -0.1),
    ],
    3: [
        (0.00173, 1.10, 0.65, -0.8),
        (0.0764, 1.51, 0.87, -5.3),
        (0.544, 0.29, 0.24, 0.8),
        (0.0971, 0.07, -0.28, -1.9),
        (0.0386, 1.47, 0.84, -1.5),
        (0.0629, 1.58, 0.90, -4.0),
        (0.00399, 1.12, 0.82, -2.9),
    ],
}
# The widest PSF core, in voxels, that the tables for stacks were fitted on.
_WIDEST_CORE = 1.45
# How many differences each weight's term takes of the scene.
_ORDERS = np.array([1, 4, 0, 0, 2, 4, 0])
# The tables hold down to this noise. Cleaner images go on fading after the tables' last step.
_CLEANEST = 0.003
_LATE_FADE = 0.7
_MOST_LATE_STEPS = 60
# So far above the peak that the penalty is the same on all structure.
_NO_KNEE = 1e3

Schedule = Callable[[int], Array]


def tabled_steps(noise: float, ndim: int) -> int:
    """Over how many steps the tables fade. A cleaner stack has more to give, and takes longer."""
    if ndim < 3:
        return PLANE_STEPS
    return min(max(round(22 - 4.5 * math.log(max(noise, _CLEANEST) / 0.05)), 14), 30)


def likely_smoothness(specimen: Specimen) -> float:
    return round(min(max((specimen.fall - 0.4) / 2.1, 0.0), 1.0), 2)


def most_steps(noise: float, ndim: int) -> int:
    """How far the fade is worth following."""
    needed = 1.5 * math.log(max(noise, 1e-12) / _CLEANEST) / math.log(_LATE_FADE)
    return tabled_steps(noise, ndim) + min(max(math.ceil(needed), 0), _MOST_LATE_STEPS)


def conditions(noise: float, psf: Array) -> tuple[float, float]:
    """The two numbers that a table raises to the powers a and b."""
    ndim = max(psf.ndim, 2)
    sharpness = math.sqrt(np.sum(psf**2) ** (ndim / psf.ndim)) / _TYPICAL_PSF[ndim]
    return max(noise, _CLEANEST) / 0.05, sharpness


def adaptive(smoothness: float, noise: float, psf: Array, gaps: bool) -> Schedule:
    """From sparse specimens (0) to smooth ones (1); ``gaps`` says that some voxels are unseen."""
    ndim, steps = max(psf.ndim, 2), tabled_steps(noise, psf.ndim)
    relative, sharpness = conditions(noise, psf)
    # A finely sampled stack gets the weights of the same stack with its voxels binned.
    binning = np.maximum(np.divide(core_widths(psf), _WIDEST_CORE), 1) if ndim == 3 else np.ones(1)
    quieter = math.sqrt(binning.prod())
    relative, sharpness = relative / quieter, sharpness * quieter
    per_difference = float(np.median(binning)) ** (0.85 * _ORDERS)

    def tabled(table: list[tuple[float, float, float, float]], step: int) -> Array:
        scale, by_noise, by_psf, fade = np.transpose(table)
        return scale * relative**by_noise * sharpness**by_psf * np.exp(fade * (step / steps - 0.5))

    def weights(step: int) -> Array:
        sparse, smooth = (tabled(table[ndim], min(step, steps)) for table in (SPARSE, SMOOTH))
        late = _LATE_FADE ** max(step - steps, 0)
        # Unless the data's split fades too, the solve sharpens the seam between seen and unseen.
        fading = np.array([late, late, 1, late if gaps else 1, late, late, late])
        return sparse ** (1 - smoothness) * smooth**smoothness * fading * per_difference

    return weights


def even(noise: float) -> Schedule:
    """For texture that fills the field: mostly curvature, and the same everywhere."""

    def weights(step: int) -> Array:
        curvature = max(3e4 * noise**2 * 0.62**step, 1e-12)
        root = math.sqrt(curvature)
        tv, data = 0.005 * noise * min(root, 1), min(max(3 * root, 0.01), 0.5)
        splits = (data, 0.05 * min(curvature, root), curvature / 2, 0.002 * min(curvature, 1))
        return np.array([tv, curvature, _NO_KNEE, *splits])

    return weights


def edges(noise: float) -> Schedule:
    """For a denoised image: TV alone, from 0.3 to 0.02 deviations of the noise that was removed."""

    def weights(step: int) -> Array:
        tv = 0.3 * noise * (0.02 / 0.3) ** (step / (EDGE_STEPS - 1))
        split = tv / 0.02
        return np.array([tv, 0, _NO_KNEE, 0.3, split, 1e-6 * split, 0.1 * split])

    return weights
