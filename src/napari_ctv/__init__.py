"""Restore blurred, noisy microscopy images with Controlled Total Variation."""

import lazy_loader

# The public names are listed in __init__.pyi, and load on first use to keep start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
