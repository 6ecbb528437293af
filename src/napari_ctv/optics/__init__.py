"""Microscopes: the kinds there are, their PSFs, and the search for their aberrations."""

from .confocal import Confocal
from .description import KINDS
from .widefield import Widefield

# The dock, the shell and recipes offer what is listed here. The first is the default.
KINDS.update({kind.microscope.name: kind for kind in (Widefield, Confocal)})
