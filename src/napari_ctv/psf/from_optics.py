"""Widefield and confocal PSFs from the optics, put on a grid of voxels."""

from collections.abc import Sequence

from ..base.arrays import Array
from ..base.values import finite
from ..optics.confocal import ConfocalMicroscope
from ..optics.widefield import WidefieldMicroscope


def widefield(
    *,
    na: float,
    wavelength: float,
    immersion_index: float,
    spacing: Sequence[float],
    shape: int | Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0,
) -> Array:
    """The PSF of a widefield microscope, by a vectorial model, integrated over each pixel.

    Parameters
    ----------
    na
        Numerical aperture of the objective.
    wavelength
        Emission wavelength in nm.
    immersion_index
        Refractive index of the immersion medium: 1 for air, 1.33 for water, 1.515 for oil.
    spacing
        Voxel size in µm, as (z, y, x). With (y, x), the result is the focal plane.
    shape
        Size in voxels. By default it is odd, reaches 8 lengths of the focus to either side in z,
        and is wide enough for 95% of the light in those planes.
    sample_index
        Refractive index of the specimen. By default that of the immersion medium.
    depth
        Distance in µm from the coverslip into the specimen. It matters only if the indices differ.

    Returns
    -------
    ndarray
        float64 with sum 1, and its focus at index ``n // 2``. Later planes are focused deeper.

    Examples
    --------
    >>> widefield(na=1.4, wavelength=520, immersion_index=1.515, spacing=(0.1, 0.1), shape=9).shape
    (9, 9)
    """
    microscope = WidefieldMicroscope(
        na=na,
        immersion_index=immersion_index,
        emission=wavelength,
        sample_index=sample_index,
        depth=depth,
    )
    return microscope.kernel(spacing, shape)


def confocal(
    *,
    na: float,
    excitation: float,
    emission: float,
    immersion_index: float,
    spacing: Sequence[float],
    pinhole: float = 1.0,
    shape: int | Sequence[int] | None = None,
    sample_index: float | None = None,
    depth: float = 0,
) -> Array:
    """The PSF of a confocal microscope: the laser's focus times what the pinhole lets through.

    Parameters
    ----------
    na, immersion_index, spacing, sample_index, depth
        As for `widefield`.
    excitation, emission
        Wavelengths in nm.
    pinhole
        Diameter in Airy units of the emission, 1.22 × emission / NA. 0 is a closed pinhole.
    shape
        Size in voxels. By default it is odd, reaches 4 lengths of the focus to either side in z
        (up to 8 for a wide pinhole), and is wide enough for 99% of the light in those planes.

    Returns
    -------
    ndarray
        float64 with sum 1, and its focus at index ``n // 2``. Later planes are focused deeper.

    Examples
    --------
    >>> confocal(na=1.4, excitation=488, emission=520, immersion_index=1.515,
    ...          spacing=(0.15, 0.05, 0.05), shape=(21, 31, 31)).shape
    (21, 31, 31)
    """
    microscope = ConfocalMicroscope(
        na=na,
        immersion_index=immersion_index,
        emission=emission,
        excitation=finite("excitation", excitation),
        pinhole=pinhole,
        sample_index=sample_index,
        depth=depth,
    )
    return microscope.kernel(spacing, shape)
