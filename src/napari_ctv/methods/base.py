"""What a method is given, and what it yields."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..base.arrays import Array, Shape
from ..base.parameters import parameters_of
from ..base.progress import Report
from ..camera.noise import Noise
from ..operators.grid import grid_boundary
from ..operators.transfer import Transfer

if TYPE_CHECKING:
    from ..operators.layered import Layered


@dataclass(frozen=True)
class Problem:
    """One frame or tile of one to three axes, scaled so that its background is 0 and its peak 1.

    Attributes
    ----------
    data
        The recording, with plausible values where it is unobserved.
    observed
        Which voxels may be fitted. None means all.
    psf
        Odd sides, sum 1.
    aspect
        The weight of a difference along each axis: the shortest voxel side over that axis's.
    noise
        The noise of ``data``.
    darkest
        The least value that the scene may take, 0 or less.
    grey
        How many of the paper's 255 grey levels make one unit.
    denoise
        The chosen denoiser, for an image, its noise, and whether that noise has been sharpened.
    denoiser_optional
        Whether the method may do without it.
    denoised
        What it made of ``data``.
    correlated
        Whether neighbouring voxels share their noise.
    transfer
        For a stack from optics, the blur of every depth, of which ``psf`` is the middle.
    """

    data: Array
    observed: Array | None
    psf: Array
    boundary: str
    aspect: tuple[float, ...]
    noise: Noise
    darkest: float
    grey: float
    denoise: Callable[[Array, Noise, bool], Array] | None = None
    denoiser_optional: bool = False
    denoised: Array | None = None
    correlated: bool = False
    transfer: Transfer | None = None

    @property
    def target(self) -> Array:
        """The paper's u: the denoised image if there is one, or else the recording."""
        return self.data if self.denoised is None else self.denoised

    @property
    def rests_on_background(self) -> bool:
        """Whether the bound only gives an even background's noise some room."""
        return -0.6 * self.noise.deviation(0) < self.darkest < 0

    def layered(self) -> "Layered | None":
        """The blur of every depth as an operator, if it is known."""
        from ..operators.layered import Layered

        return Layered(self.transfer, self.data.shape, self.aspect) if self.transfer else None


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
    # How many arrays of the scene's size it holds with `Problem.layered`, if it uses that.
    layered_arrays: ClassVar[int] = 0

    def __post_init__(self) -> None:
        for parameter in parameters_of(type(self)):
            object.__setattr__(
                self, parameter.name, parameter.checked(getattr(self, parameter.name))
            )

    def boundary(self, psf: Array, asked: str) -> str:
        """The boundary that the method uses when asked for this one."""
        return grid_boundary(psf, asked)

    def memory(self, psf: Array, shape: Shape, boundary: str) -> int:
        """The most bytes that the solver holds at once."""
        raise NotImplementedError

    def layered_memory(self, scene: Shape, shape: Shape) -> int:
        """As `memory`, with `Problem.layered`."""
        return 4 * (self.layered_arrays * math.prod(scene) + 3 * math.prod(shape))

    def settle(self, sample: Problem, report: Report) -> "Method":
        """The method with each automatic parameter chosen on a sample, for all frames and tiles."""
        return self

    def denoises(self) -> bool:
        """Whether the settled method wants the denoiser that it was offered."""
        return True

    def most_steps(self) -> int:
        raise NotImplementedError

    def iterate(self, problem: Problem) -> Steps:
        """Yield the start and then each step of a settled method, up to one with a ``stop``."""
        raise NotImplementedError
