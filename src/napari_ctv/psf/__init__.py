"""Point spread functions: from a formula, from the optics, or from images of beads.

Every PSF here sums to 1 and has its centre at index ``n // 2`` on each axis.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
