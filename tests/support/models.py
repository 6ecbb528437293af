"""Forward models on small images."""

from dataclasses import replace

import numpy as np

from napari_ctv.optics.confocal import ConfocalMicroscope
from napari_ctv.optics.widefield import WidefieldMicroscope
from napari_ctv.physics.depth_variant import DepthVariant
from napari_ctv.physics.shift_invariant import ShiftInvariant


def shift_invariant(psf, shape, boundary="open", dtype="f4", aspect=None):
    aspect = aspect or (1.0,) * len(shape)
    known = {"boundary": boundary, "dtype": np.dtype(dtype)}
    return ShiftInvariant(psf=psf, shape=shape, aspect=aspect, **known)


def depth_variant(shape, spacing=(0.25, 0.1, 0.1), margin=None, **optics):
    """Under oil, at 520 nm. With an excitation it is confocal."""
    kind = ConfocalMicroscope if "excitation" in optics else WidefieldMicroscope
    microscope = kind(**{"na": 1.4, "immersion_index": 1.515, "emission": 520} | optics)
    model = DepthVariant.of(microscope, spacing, shape)
    return model if margin is None else replace(model, margin=(margin, margin))
