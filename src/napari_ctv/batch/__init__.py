"""Apply one operation to many files. The shell and napari's "apply to a folder" both run this."""

from .operations import deconvolve_files
from .plan import Outcome

__all__ = ["Outcome", "deconvolve_files"]
