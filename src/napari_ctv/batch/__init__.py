"""Apply one operation to many files. The shell and napari's "apply to a folder" both run this."""

from .listing import Outcome
from .operations import deconvolve_files

__all__ = ["Outcome", "deconvolve_files"]
