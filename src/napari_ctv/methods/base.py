"""What a method is given, and what it yields."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import ClassVar

from ..base.arrays import Array, Shape
from ..base.parameters import parameters_of
from ..base.progress import Monitor
from ..camera.noise import Noise
from ..operators.binning import binned
from ..physics.model import ForwardModel
from ..physics.shift_invariant import ShiftInvariant, grid_boundary


@dataclass(frozen=True)
class Problem:
    """One frame or tile of one to three axes, scaled so that its background is 0 and its peak 1.

    Attributes
    ----------
    data
        The recording, with plausible values where it is unobserved.
    observed
        Which voxels may be fitted. None means all.
    model
        The blur that made it.
    noise
        The noise of ``data``.
    lower_bound
        The least value that the scene may take, 0 or less.
    grey
        How many of the paper's 255 grey levels make one unit.
    correlated
        Whether neighbouring voxels share their noise.
    denoise
        The chosen denoiser, for an image, its noise, and whether that noise has been sharpened.
    denoiser_optional
        Whether the method may do without it.
    denoised
        What it made of ``data``.
    """

    data: Array
    observed: Array | None
    model: ForwardModel
    noise: Noise
    lower_bound: float
    grey: float
    correlated: bool = False
    denoise: Callable[[Array, Noise, bool], Array] | None = None
    denoiser_optional: bool = False
    denoised: Array | None = None

    @property
    def target(self) -> Array:
        """The paper's u: the denoised image if there is one, or else the recording."""
        return self.data if self.denoised is None else self.denoised

    @property
    def rests_on_background(self) -> bool:
        """Whether the bound only gives an even background's noise some room."""
        return -0.6 * self.noise.deviation(0) < self.lower_bound < 0

    def binned(self, factor: int, nested: bool = False) -> "Problem":
        """On larger pixels, as in `ForwardModel.binned`."""
        if factor == 1:
            return self
        return replace(
            self,
            data=binned(self.target, factor),
            denoised=None,
            observed=None if self.observed is None else binned(self.observed, factor) > 0.5,
            model=self.model.binned(factor, nested),
            noise=self.noise.amplified(factor**-2),
        )


@dataclass(frozen=True)
class Step:
    """A method's state. The functions are called rarely, and only before the next step.

    Attributes
    ----------
    estimate
        The restored image, in the shape of the data. It may be a view of the solver's memory.
    prediction
        K f, likewise.
    gradient
        ‖K*(K f − u)‖₁.
    previous
        The estimate one step earlier, if the method has it at hand.
    misfit
        A size of the residual that never grows much while the method converges.
    stop
        On the last step, a sentence that says why it is the last.
    failed
        Whether that reason is that the method does not work on this problem.
    """

    estimate: Callable[[], Array]
    prediction: Callable[[], Array]
    gradient: Callable[[], float]
    previous: Callable[[], Array] | None = None
    misfit: float = 0.0
    stop: str | None = None
    failed: bool = False


Steps = Generator[Step, None, None]


@dataclass(frozen=True)
class Method:
    """A way to deconvolve. Its fields are its parameters, where None means automatic."""

    name: ClassVar[str]
    label: ClassVar[str]
    # What denoiser="auto" stands for on a noisy plane.
    plane_denoiser: ClassVar[str | None] = None
    # Whether it can do with any `ForwardModel`. The others need one PSF, and take the middle one.
    _takes_any_model: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for parameter in parameters_of(type(self)):
            object.__setattr__(
                self, parameter.name, parameter.checked(getattr(self, parameter.name))
            )

    def boundary(self, psf: Array, asked: str) -> str:
        """The boundary that the method uses when asked for this one."""
        return grid_boundary(psf, asked)

    def forward_model(self, model: ForwardModel, boundary: str) -> ForwardModel:
        """As much of a model as the method can use with this boundary."""
        boundary = self.boundary(model.psf, boundary)
        whole = self._takes_any_model and boundary == "open"
        return model if whole else ShiftInvariant.of(model, boundary=boundary)

    def bytes_held(self, model: ForwardModel) -> int:
        """The most bytes that the solver holds at once."""
        raise NotImplementedError

    def tune(self, sample: Problem, monitor: Monitor) -> "Method":
        """The method with each automatic parameter chosen on a sample, for all frames and tiles."""
        return self

    def denoises(self) -> bool:
        """Whether the tuned method wants the denoiser that it was offered."""
        return True

    def most_steps(self) -> int:
        raise NotImplementedError

    def iterate(self, problem: Problem) -> Steps:
        """Yield the start and then each step of a tuned method, up to one with a ``stop``."""
        raise NotImplementedError

    # Programs for the first release may call these two.

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        model = ShiftInvariant(psf=psf, shape=shape, aspect=(1.0,) * len(shape), boundary=boundary)
        return self.bytes_held(model)

    def settle(self, sample: Problem, report: Monitor) -> "Method":
        return self.tune(sample, report)
