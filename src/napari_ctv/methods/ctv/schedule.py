"""How the weights of the default method's regulariser follow from noise and PSF, and fade."""

import math
import tomllib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...operators.extent import core_widths
from ...solvers.weights import Weights
from ..base import Problem
from .specimen import measure

PLANE_STEPS, EDGE_STEPS = 30, 20

TABLES_FILE = Path(__file__).with_name("tables.toml")
# By kind of image, kind of specimen, weight and coefficient.
TABLES = tomllib.loads(TABLES_FILE.read_text("utf-8"))
COEFFICIENTS = ("scale", "by_noise", "by_psf", "fade")
TRAITS = ("typical", "by_slope", "by_reach", "by_noise", "by_psf", "by_fill")

# The middle of what the tables were fitted on: the deviation at the peak over the peak, and ‖psf‖₂.
_TYPICAL_NOISE, _TYPICAL_PSF = 0.05, {2: 0.18, 3: 0.025}
# The ends of that range: the least noise, and the widest PSF core in voxels.
_CLEANEST, _WIDEST_CORE = 0.003, 1.45
# Of a `Specimen`: the usual reach, and one that shows too little to tell its kind.
_TYPICAL_REACH, _LEAST_REACH = 1.5, 0.55
# The mean over the peak. In a crowded field, the bound does little to hold noise back.
_TYPICAL_FILL, _LEAST_FILL = 0.15, 0.003
# How many differences each weight's term takes of the scene.
_ORDERS = Weights(
    tv=1, curvature=4, knee=0, data_split=0, gradient_split=2, curvature_split=4, bound_split=0
)
# A step with whole haze costs more, and five more of them would gain about 0.15 dB.
_MOST_STEPS = {"stack": 30, "haze": 25}
# Cleaner images go on fading after the tables' last step.
_LATE_FADE, _MOST_LATE_STEPS = 0.7, 60
# So far above the peak that the penalty is the same on all structure.
_NO_KNEE = 1e3

# For each step, the values of its `Weights`.
Schedule = Callable[[float], Array]


def tabled_steps(problem: Problem) -> int:
    """Over how many steps the tables fade. A cleaner stack has more to give, and takes longer."""
    if (kind := kind_of(problem)) == "plane":
        return PLANE_STEPS
    wanted = round(22 - 4.5 * math.log(conditions(problem)[0]))
    return min(max(wanted, 14), _MOST_STEPS[kind])


def most_steps(problem: Problem) -> int:
    """How far the fade is worth following."""
    noise = max(problem.noise.deviation(1.0), 1e-12)
    needed = 1.5 * math.log(noise / _CLEANEST) / math.log(_LATE_FADE)
    return tabled_steps(problem) + min(max(math.ceil(needed), 0), _MOST_LATE_STEPS)


def conditions(problem: Problem) -> tuple[float, float]:
    """The noise and the sharpness that the tables' power laws take."""
    noise, psf = problem.noise.deviation(1.0), problem.model.psf
    ndim = max(psf.ndim, 2)
    sharpness = math.sqrt(np.sum(psf**2) ** (ndim / psf.ndim)) / _TYPICAL_PSF[ndim]
    return max(noise, _CLEANEST) / _TYPICAL_NOISE, sharpness


def kind_of(problem: Problem) -> str:
    """Which tables serve: those for planes, for stacks, or for stacks with their whole haze."""
    if problem.model.has_far_haze:
        return "haze"
    return "stack" if problem.data.ndim == 3 else "plane"


def binning_of(problem: Problem) -> Array:
    """On each axis, how many times finer the voxels are than the tables expect."""
    return np.maximum(np.divide(core_widths(problem.model.psf), _WIDEST_CORE), 1)


def binned_conditions(problem: Problem) -> tuple[float, float]:
    """A finely sampled image gets the weights of the same image with its voxels binned."""
    (noise, sharpness), quieter = conditions(problem), math.sqrt(binning_of(problem).prod())
    return noise / quieter, sharpness * quieter


def traits(problem: Problem) -> Array:
    """What the law of smoothness multiplies by its coefficients."""
    slope, reach = measure(problem)
    fill = max(float(problem.data.mean()), _LEAST_FILL) / _TYPICAL_FILL
    logs = np.log([*binned_conditions(problem), fill])
    return np.array([1, slope - 2, reach - _TYPICAL_REACH, *logs])


def smoothness_of(problem: Problem) -> float:
    """A specimen's place between the schedules for points and for clouds."""
    law, own = TABLES[kind_of(problem)]["smoothness"], traits(problem)
    by_law = float(np.clip(own @ [law[name] for name in TRAITS], 0, 1))
    # Noise has the spectrum of points, and their schedule would make points of it.
    unseen = math.exp(-(((own[2] + _TYPICAL_REACH) / _LEAST_REACH) ** 1.5))
    return round(by_law + (1 - by_law) * unseen, 2)


def adaptive(smoothness: float, problem: Problem, caution: float = 1) -> Schedule:
    """From sparse specimens (0) to smooth ones (1), as for ``caution`` times the noise."""
    kind, steps = kind_of(problem), tabled_steps(problem)
    gaps = problem.observed is not None or problem.model.scene_shape != problem.data.shape
    relative, sharpness = binned_conditions(problem)
    relative *= caution
    per_difference = float(np.median(binning_of(problem))) ** (0.85 * np.array(_ORDERS))

    def tabled(specimen: str, step: float) -> Array:
        rows = [TABLES[kind][specimen][name] for name in Weights._fields]
        scale, by_noise, by_psf, fade = np.array([[r[key] for r in rows] for key in COEFFICIENTS])
        return scale * relative**by_noise * sharpness**by_psf * np.exp(fade * (step / steps - 0.5))

    def weights(step: float) -> Array:
        sparse, smooth = (tabled(specimen, min(step, steps)) for specimen in ("sparse", "smooth"))
        late = _LATE_FADE ** max(step - steps, 0)
        # Unless the data's split fades too, the solve sharpens the seam between seen and unseen.
        fading = Weights(*[late] * len(sparse))._replace(knee=1, data_split=late if gaps else 1)
        return sparse ** (1 - smoothness) * smooth**smoothness * fading * per_difference

    return weights


def even(noise: float) -> Schedule:
    """For texture that fills the field: mostly curvature, and the same everywhere."""

    def weights(step: float) -> Array:
        curvature = max(3e4 * noise**2 * 0.62**step, 1e-12)
        root = math.sqrt(curvature)
        return np.array(
            Weights(
                tv=0.005 * noise * min(root, 1),
                curvature=curvature,
                knee=_NO_KNEE,
                data_split=min(max(3 * root, 0.01), 0.5),
                gradient_split=0.05 * min(curvature, root),
                curvature_split=curvature / 2,
                bound_split=0.002 * min(curvature, 1),
            )
        )

    return weights


def edges(noise: float) -> Schedule:
    """For a denoised image: TV alone, from 0.3 to 0.02 deviations of the noise that was removed."""

    def weights(step: float) -> Array:
        tv = 0.3 * noise * (0.02 / 0.3) ** (step / (EDGE_STEPS - 1))
        split = tv / 0.02
        splits = {
            "gradient_split": split,
            "curvature_split": 1e-6 * split,
            "bound_split": split / 10,
        }
        return np.array(Weights(tv=tv, curvature=0, knee=_NO_KNEE, data_split=0.3, **splits))

    return weights
