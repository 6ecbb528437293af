from .analytic import box as box
from .analytic import gaussian as gaussian
