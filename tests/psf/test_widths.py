import numpy as np
import pytest

from napari_ctv import io, psf
from napari_ctv.psf.widths import undersampling_from_psf, widths


def test_widths_of_a_gaussian():
    found = widths(psf.gaussian((3, 1)), (0.2, 0.1))
    assert found == pytest.approx((2.355 * 600, 2.355 * 100), rel=0.01)


@pytest.mark.parametrize(
    ("spacing", "axes"),
    [((0.25, 0.1, 0.1), ""), ((0.6, 0.1, 0.1), "z"), ((0.2, 0.2, 0.2), "xy"), ((0.2, 0.05), "y")],
)
def test_optics_and_psf_name_the_same_undersampled_axes(spacing, axes):
    optics = {"na": 1.4, "wavelength": 520, "immersion_index": 1.515}
    image = io.Metadata.of(np.empty((9,) * len(spacing)), spacing=spacing)
    kernel = psf.widefield(**optics, spacing=spacing, shape=15)
    for found in (
        io.Widefield(**optics).resolve(image).notes,
        undersampling_from_psf(kernel, spacing),
    ):
        assert ["".join(one.values["axes"]) for one in found] == [axes] * bool(axes)
        assert all(f" {axis} " in found[0] for axis in axes)
