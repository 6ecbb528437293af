"""Denoise an image or a stack, with the noise estimated unless it is given."""

import warnings
from typing import Any

import numpy as np

from .. import denoisers
from ..base.arrays import Array
from ..base.findings import Code, Finding
from ..base.inputs import checked_image, result_dtype
from ..base.layout import layout_of
from ..base.memory import checked_room
from ..base.progress import Monitor, shares, silent
from ..base.values import number
from ..camera.calibration import calibrate
from ..camera.defects import filled
from ..denoisers.stabilisation import denoise_frame
from ..engine.sampling import samples_of


def denoise(
    image: Any,
    method: str = "owf",
    *,
    sigma: float | None = None,
    axes: str | None = None,
    progress: Monitor | None = None,
) -> Array:
    """Remove noise, and leave the blur. The result's shape, units and type are as in `deconvolve`.

    Parameters
    ----------
    image
        An array of any real type. NaN and infinite voxels are filled from their neighbours.
    method
        "owf" (the optimal weights filter), "bm3d" or "nl-means".
    sigma
        None estimates shot and read noise; a number is the deviation of Gaussian noise.
    axes
        As for `deconvolve`. With a Z axis, neighbouring planes help each other. With None the
        image is denoised plane by plane.
    progress
        Called with a `Progress` as the work goes on. It may raise `Cancelled`.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(100, 5, (64, 64))
    >>> bool(denoise(noisy).std() < 2)
    True
    """
    image, monitor = checked_image(image), progress or silent
    denoisers.load(method)
    sigma = number("sigma", sigma, zero=True)
    layout = layout_of(image.shape, axes, 2 if axes is None else 3)
    dtype = result_dtype(image)
    checked_room(image.size * dtype.itemsize)
    source, result = layout.ordered(image), np.empty(image.shape, dtype)
    channels = [
        [sample.data for sample in samples_of(source[channel], (1.0,) * len(layout.blurred))]
        for channel in np.ndindex(layout.channel_shape)
    ]
    if not any(channels):
        raise ValueError("Every voxel looked at is NaN or infinite: nothing is left to denoise.")
    calibrations = [calibrate(samples, None, sigma) for samples in channels]

    missing = 0
    for index, told in shares(monitor, list(np.ndindex(layout.looped_shape))):
        frame = np.asarray(source[index])
        if not (finite := np.isfinite(frame)).all():
            missing += int(np.count_nonzero(~finite))
            frame = filled(frame.astype(dtype), finite)
        calibration = calibrations[layout.channel_of(index)]
        if calibration and (noise := calibration.scaled_noise) and frame.min() < frame.max():
            smooth = denoise_frame(calibration.scaled(frame, dtype), noise, method, told)
            frame = calibration.unscaled(smooth)
        layout.ordered(result)[index] = frame
    if missing:
        warnings.warn(Finding(Code.MISSING, count=missing), stacklevel=2)
    return result
