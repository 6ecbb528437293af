"""Limits on size and nesting, set well above real use and checked before allocating."""

MAX_AXES = 8
MAX_CHANNELS = 2**14
MAX_PSF_VOXELS = 2**28
# The tiles of a lazy result, over all of its frames.
MAX_TASKS = 2**24

# What a file's header may claim.
MAX_IMAGE_VOXELS = 2**42
MAX_PLANES = 2**22
MAX_SCENES = 100_000
MAX_COMPRESSION_RATIO = 100_000

# A recipe as text. A saved result, which embeds its PSF, is bound by MAX_PSF_VOXELS instead.
MAX_RECIPE_BYTES = 2**18
MAX_RECIPE_LINE = 2_000
MAX_RECIPE_DEPTH = 8
