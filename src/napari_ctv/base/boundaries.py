"""What is assumed of the scene beyond the image's border."""

BOUNDARIES = {
    "open": "The scene goes on, unseen. Right for nearly every microscope image.",
    "reflect": "The scene is mirrored at the border.",
    "periodic": "The scene wraps around, as in the paper's simulations.",
}

# The mode of numpy.pad that continues an image in that way.
PAD_MODES = {"open": "edge", "reflect": "symmetric", "periodic": "wrap"}


def checked_boundary(name: str) -> str:
    if not isinstance(name, str) or name not in BOUNDARIES:
        raise ValueError(f"There is no boundary {name!r}: choose one of {', '.join(BOUNDARIES)}.")
    return name
