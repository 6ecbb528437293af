"""The regularised inverse filter, on data with a margin or with gaps."""

from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from ..physics.shift_invariant import ShiftInvariant
from .vectors import combine, dot

_TOLERANCE = 1e-3
# With less of a penalty, what is unobserved is too ill-determined to be found in few steps.
_LEAST_WEIGHT_WITH_GAPS = 1e-6


class InverseFilter:
    """Minimises ‖K f − u‖² over the observed voxels + weight ⟨f, R f⟩, R having that spectrum.

    On a full grid the answer is G u, with G = H̄ / (|H|² + weight R). It still is once each
    unobserved voxel of u holds its own prediction, (K G u) there. Conjugate gradients find those
    values, at two real FFTs a step.
    """

    def __init__(
        self,
        model: ShiftInvariant,
        data: Array,
        observed: Array | None,
        weight: float,
        penalty: Array,
    ) -> None:
        self._model, self._observed = model, observed
        self._has_gaps = observed is not None or model.scene_shape != data.shape
        if self._has_gaps:
            weight = max(weight, _LEAST_WEIGHT_WITH_GAPS)
        self._unexplained = weight * penalty
        total = np.abs(model.otf) ** 2 + self._unexplained
        self._unexplained /= total
        self.response = model.otf.conj() / total
        self.completed = model.extend(data)
        self.spare = model.empty_spectrum()
        self._last_move: tuple[Array, float] | None = None

    def scene(self, out: Array) -> Array:
        """The estimate, on the whole grid or on the image alone."""
        return self._filtered(self.completed, self.response, out)

    def previous(self) -> Array:
        """The image before the last step; the data, where there was nothing to complete."""
        if self._last_move is None:
            return self.completed[self._model.inside]
        direction, length = self._last_move
        image = np.empty(self._model.shape, self._model.dtype)
        self._filtered(direction, self.response, image)
        combine(image, length, self.scene(np.empty_like(image)), 1)
        return image

    def prediction(self) -> Array:
        image = np.empty(self._model.shape, self._model.dtype)
        self._filtered(self.completed, self._unexplained, image)
        return np.subtract(self.completed[self._model.inside], image, out=image)

    def noise_gain(self) -> float:
        """The mean of |G|², by which the filter scales the variance of white noise."""
        power = np.abs(self.response) ** 2
        # Frequencies are stored from zero up, so by the trapezium rule the first counts half.
        for axis in [-1] if self._model.is_periodic else range(power.ndim):
            np.moveaxis(power, axis, 0)[:1] /= 2
        return (
            float(power.sum(dtype=float))
            * (2 if self._model.is_periodic else 1)
            / self.completed.size
        )

    def complete(self, most_steps: int) -> Iterator[None]:
        """Improve the unobserved voxels, pausing between steps."""
        if not self._has_gaps:
            return
        residual = self._misfit_in_gaps(self.completed, self._model.empty())
        direction, effect = residual.copy(), self._model.empty()
        size = dot(residual, residual)
        enough = _TOLERANCE**2 * size
        for k in range(1, most_steps + 1):
            bend = dot(direction, self._misfit_in_gaps(direction, effect))
            if not bend > 0:
                return
            combine(self.completed, 1, direction, -size / bend)
            combine(residual, 1, effect, -size / bend)
            self._last_move = direction, size / bend
            size, previous = dot(residual, residual), size
            if size <= enough or k == most_steps:
                return
            yield
            combine(direction, size / previous, residual, 1)

    def _misfit_in_gaps(self, data: Array, out: Array) -> Array:
        inside = self._filtered(data, self._unexplained, out)[self._model.inside]
        np.copyto(inside, 0, where=True if self._observed is None else self._observed)
        return out

    def _filtered(self, array: Array, response: Array, out: Array) -> Array:
        return self._model.filtered(array, response, out, self.spare)
