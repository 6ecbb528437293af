"""The arrays and the step of the non-local solvers."""

import numpy as np

from ..base.arrays import Array
from ..operators.non_local import Graph
from ..physics.shift_invariant import ShiftInvariant
from .vectors import combine, dot

# Rounds off |∇f| at zero, in deviations of the noise.
_ROUNDING = 0.2


class GraphDescent:
    """Preconditioned conjugate gradients on ‖K f − u‖² + strength J(f), at six real FFTs a step.

    With g² = Σ_y w (f(x) − f(y))² / Σ_y w, J is Σ g², or given the noise's ``deviation`` σ the
    total variation 2 Σ σ √(g² + (σ/5)²). Each step minimises a quadratic that lies above the cost
    and touches it at f, so the cost never rises. ``scene`` is improved in place.
    """

    def __init__(
        self,
        model: ShiftInvariant,
        graph: Graph,
        scene: Array,
        data: Array,
        observed: Array | None,
        strength: float,
        deviation: Array | None,
    ) -> None:
        self._model, self._graph, self._observed = model, graph, observed
        self._strength, self._deviation = strength, deviation
        self.scene, self.spare = scene, model.empty_spectrum()
        self.residual = model.forward(scene, spare=self.spare)
        self.residual -= data
        self._hide(self.residual)
        self._shares = graph.degrees(model.empty())
        np.reciprocal(np.maximum(self._shares, 1e-3, out=self._shares), out=self._shares)
        self._stiffness = self._shares if deviation is None else model.empty()
        self._gradient, self._work = model.empty(), model.empty()
        self._descent, self._direction = np.zeros_like(scene), np.zeros_like(scene)
        self._image = np.empty_like(self.residual)
        self._slope, self._length = np.inf, 0.0
        self._preconditioner = self._flat_inverse()

    def advance(self) -> None:
        model, graph, work = self._model, self._graph, self._work
        self._length = 0
        if self._deviation is not None:
            self._stiffen(self._deviation)
        gradient = model.adjoint(self.residual, self._gradient, self.spare)
        combine(gradient, 1, graph.laplacian(self.scene, self._stiffness, work), self._strength)

        overlap = dot(gradient, self._descent)
        slope = dot(
            gradient, model.filtered(gradient, self._preconditioner, self._descent, self.spare)
        )
        if not slope > 0:
            return
        # Polak and Ribière's share of the previous direction.
        kept, self._slope = max((slope - overlap) / self._slope, 0), slope
        combine(self._direction, kept, self._descent, 1)

        blurred = self._hide(model.forward(self._direction, self._image, self.spare))
        roughness = dot(self._stiffness, graph.squares(self._direction, work))
        bend = dot(blurred, blurred) + self._strength * roughness
        if bend > 0:
            self._length = dot(gradient, self._direction) / bend
            combine(self.scene, 1, self._direction, -self._length)
            combine(self.residual, 1, blurred, -self._length)

    def previous(self) -> Array:
        """The image before the last step."""
        image = self._length * self._direction[self._model.inside]
        image += self.scene[self._model.inside]
        return image

    def _stiffen(self, deviation: Array) -> None:
        """The stiffness of the quadratic that touches the total variation at the scene."""
        relative = self._graph.squares(self.scene, self._stiffness)
        relative *= self._shares
        relative /= deviation
        relative /= deviation
        relative += _ROUNDING**2
        np.divide(self._shares, np.sqrt(relative, out=relative), out=relative)

    def _flat_inverse(self) -> Array:
        """The inverse of the cost's curvature where the scene is flat and all is observed."""
        spread = np.sqrt(np.mean(self._graph.offsets**2, axis=0) / 2)
        smooth = sum(self._model.laplacian(spread))
        stiffness = 2 * self._strength * (1 if self._deviation is None else 2)
        return 1 / (np.abs(self._model.otf) ** 2 + stiffness * smooth / (1 + smooth))

    def _hide(self, image: Array) -> Array:
        if self._observed is not None:
            image *= self._observed
        return image
