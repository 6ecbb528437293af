"""Type names shared by the whole package."""

from typing import Any

import numpy.typing as npt

Array = npt.NDArray[Any]
Shape = tuple[int, ...]
Region = tuple[slice, ...]
