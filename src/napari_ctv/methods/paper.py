"""The paper's three iterations, to the letter, and a choice of CTV's parameters.

Jin, Grama and Liu, "Controlled Total Variation regularization for inverse problems". On
intensities of 0..255, from f₀ = u, with L f = −div(∇f / √(|∇f|² + 10⁻⁶)). They stop when
K*(K f − u) changes by at most ε in the 2-norm.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from ..base.arrays import Array
from ..base.parameters import parameter
from ..base.progress import Monitor
from ..base.values import Unstated, assign, plain, stated, unstated
from ..physics.model import ForwardModel
from ..physics.shift_invariant import ShiftInvariant
from .base import Method, Problem, Step, Steps
from .rehearsal import steps_worth_taking

if TYPE_CHECKING:
    from ..solvers.descent import Descent

# DGD has failed once the noise that it has summed up reaches this share of the image's contrast.
_BEARABLE_NOISE = 0.25
# After a denoiser, λ is this many grey levels over the noise's deviation, within these bounds.
_FIDELITY_BY_NOISE, _FIDELITIES = 12, (1, 10)
# With the printed θ, the TV term is gone long before the blur is.
_SLOW_FADE, _MOST_CHOSEN_STEPS = 0.9995, 2000


def _step(default: float = 0.1) -> float:
    return parameter(default, 1e-9, 1e3, "Step size h. Step times fidelity must stay below 2.")


def _fidelity(default: float = 1.0) -> float:
    return parameter(default, 1e-9, 1e9, "Weight λ of the data against the total variation.")


def _theta(default: float = 0.98) -> float:
    return parameter(default, 0, 1, "Factor θ by which the total variation fades each step.")


def _max_iterations(default: int = 3000) -> int:
    return parameter(default, 1, 10**7, "The most steps to take.")


def _tolerance(default: float = 5e-5) -> float:
    return parameter(default, 0, 1e9, "Stop when K*(Kf − u) changes by no more than this, ε.")


@dataclass(frozen=True)
class _PaperMethod(Method):
    plane_denoiser: ClassVar[str | None] = "owf"
    # Whether the residual is used as it is, without K*.
    direct: ClassVar[bool] = False

    step: float = _step()
    fidelity: float = _fidelity()

    def boundary(self, psf: Array, asked: str) -> str:
        return asked

    def bytes_held(self, model: ForwardModel) -> int:
        return 8 * 13 * math.prod(n + m for n, m in zip(model.shape, model.psf.shape, strict=True))

    def _descend(self, problem: Problem, theta: float, most: int, tolerance: float) -> Steps:
        from ..solvers.descent import Descent

        model, target = ShiftInvariant.of(problem.model), problem.target * np.float64(problem.grey)
        descent = Descent(model, target, problem.observed, self.direct)
        state = _state(descent, problem.grey)
        rate = self.step * self.fidelity
        if rate >= 2:
            unstable = f"Stopped at once: step × fidelity is {rate:g}, and diverges from 2 upward."
            yield replace(state, stop=unstable, failed=True)
        noise = problem.noise.deviation(float(problem.data.mean())) if self.direct else 0.0
        bearable = _BEARABLE_NOISE * float(problem.data.std())
        # The TV term alone can hold the residual this far from zero.
        slack = 2 * problem.data.ndim / self.fidelity
        yield replace(state, misfit=descent.misfit + slack)
        for k in range(1, most + 1):
            change = descent.advance(self.step * theta ** (k - 1), rate)
            stop, failed = None, False
            if change <= tolerance:
                stop = f"Converged at step {k}: K*(Kf − u) changed by less than {tolerance:g}."
            elif k * rate * noise > bearable:
                stop = f"Stopped at step {k}: DGD diverges on noise, which grows with every step."
                failed = True
            elif k == most and isinstance(most, Unstated) and problem.denoised is not None:
                stop = f"Stopped at step {k}, as chosen for the raw recording's noise."
            elif k == most:
                stop = f"Reached the limit of {most} steps."
            misfit = descent.misfit + slack * theta**k
            yield replace(state, misfit=misfit, stop=stop, failed=failed)


def _state(descent: "Descent", grey: float) -> Step:
    inside = descent.blur.inside
    return Step(
        estimate=lambda: descent.scene[inside] / grey,
        prediction=lambda: descent.blur.forward(descent.scene) / grey,
        gradient=lambda: float(np.abs(descent.gradient).sum()) / grey,
        previous=lambda: descent.previous[inside] / grey,
    )


@dataclass(frozen=True)
class TV(_PaperMethod):
    """Classical total variation: f ← f − h (L f + λ K*(K f − u)). Stable for h λ < 2."""

    name: ClassVar[str] = "tv"
    label: ClassVar[str] = "TV"

    max_iterations: int = _max_iterations()
    tolerance: float = _tolerance()

    def most_steps(self) -> int:
        return self.max_iterations

    def iterate(self, problem: Problem) -> Steps:
        return self._descend(problem, 1.0, self.max_iterations, self.tolerance)


@dataclass(frozen=True)
class _Fading(_PaperMethod):
    theta: float = _theta()
    max_iterations: int = _max_iterations()
    tolerance: float = _tolerance()

    def most_steps(self) -> int:
        return self.max_iterations

    def iterate(self, problem: Problem) -> Steps:
        return self._descend(problem, self.theta, self.max_iterations, self.tolerance)


@dataclass(frozen=True)
class PaperCTV(_Fading):
    """Gradient descent whose TV term fades: f ← f − h (θᵏ L f + λ K*(K f − u)).

    Stable for h λ < 2. After a denoiser, λ, θ and the stop are chosen for the raw recording's
    noise, unless any parameter is set: then the others are the printed ones.
    """

    name: ClassVar[str] = "ctv-paper"
    label: ClassVar[str] = "CTV as in the paper"

    step: float = _step(unstated(0.1))
    fidelity: float = _fidelity(unstated(1.0))
    theta: float = _theta(unstated(0.98))
    max_iterations: int = _max_iterations(unstated(3000))
    tolerance: float = _tolerance(unstated(5e-5))

    def __post_init__(self) -> None:
        super().__post_init__()
        if stated(self):
            assign(self, **{name: plain(value) for name, value in vars(self).items()})

    def tune(self, sample: Problem, monitor: Monitor) -> Self:
        if stated(self) or not sample.denoise:
            return self
        noise = sample.noise.deviation(float(sample.data.mean())) * sample.grey
        chosen = replace(
            self,
            fidelity=unstated(round(float(np.clip(_FIDELITY_BY_NOISE / noise, *_FIDELITIES)), 1)),
            theta=unstated(_SLOW_FADE),
            max_iterations=unstated(_MOST_CHOSEN_STEPS),
        )
        return replace(chosen, max_iterations=unstated(steps_worth_taking(chosen, sample, monitor)))


@dataclass(frozen=True)
class DGD(_Fading):
    """Direct gradient descent: f ← f − h (θᵏ L f + λ (K f − u)).

    For noise-free Gaussian blur. It diverges on noise, and wherever the transfer function has a
    negative real part, as a box's does. K must be square, so an open boundary reflects instead.
    """

    name: ClassVar[str] = "dgd"
    label: ClassVar[str] = "DGD"
    direct: ClassVar[bool] = True

    def boundary(self, psf: Array, asked: str) -> str:
        return "reflect" if asked == "open" else asked
