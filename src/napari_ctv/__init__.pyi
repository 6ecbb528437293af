from . import psf as psf
from .progress import Cancelled as Cancelled
from .progress import Progress as Progress
