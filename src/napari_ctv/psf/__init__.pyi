from .analytic import box as box
from .analytic import gaussian as gaussian
from .beads import from_beads as from_beads
from .models import confocal as confocal
from .models import widefield as widefield
from .preparation import prepare as prepare
