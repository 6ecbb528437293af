"""What is assumed of the scene beyond the image's border."""

BOUNDARIES = {
    "open": "The scene goes on, unseen. Right for nearly every microscope image.",
    "reflect": "The scene is mirrored at the border.",
    "periodic": "The scene wraps around, as in the paper's simulations.",
}

# The mode of numpy.pad that continues an image in that way.
PAD_MODES = {"open": "edge", "reflect": "symmetric", "periodic": "wrap"}
