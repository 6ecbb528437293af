"""Limits on size and nesting, set well above real use and checked before allocating."""

MAX_AXES = 8
MAX_PSF_VOXELS = 2**28
