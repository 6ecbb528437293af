"""The weights of one step of the default solver."""

from typing import Any, NamedTuple

# Under this many voxels memory is no concern, and duals keep their full precision.
HALVED_DUALS_FROM = 2**22


class Weights(NamedTuple):
    """One step's weights: of the penalty's terms, and of the four splits."""

    tv: Any
    curvature: Any
    knee: Any
    data_split: Any
    gradient_split: Any
    curvature_split: Any
    bound_split: Any
