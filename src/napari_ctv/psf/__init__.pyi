from .analytic import box as box
from .analytic import gaussian as gaussian
from .beads import from_beads as from_beads
from .cleaning import prepare as prepare
from .from_optics import confocal as confocal
from .from_optics import widefield as widefield
