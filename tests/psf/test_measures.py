import pytest

from napari_ctv import psf
from napari_ctv.psf import measures


def test_widths_of_a_gaussian():
    widths = measures.widths(psf.gaussian((3, 1)), (0.2, 0.1))
    assert widths == pytest.approx((2.355 * 600, 2.355 * 100), rel=0.01)


@pytest.mark.parametrize(
    ("spacing", "axes"),
    [((0.25, 0.1, 0.1), ""), ((0.6, 0.1, 0.1), "z"), ((0.2, 0.2, 0.2), "xy"), ((0.2, 0.05), "y")],
)
def test_optics_and_psf_name_the_same_undersampled_axes(spacing, axes):
    optics = {"na": 1.4, "wavelength": 520, "immersion_index": 1.515, "spacing": spacing}
    kernel = psf.widefield(**optics, shape=15)
    for sentence in (
        measures.undersampling_from_optics(**optics),
        measures.undersampling_from_psf(kernel, spacing),
    ):
        assert "".join(axis for axis in "xyz" if f" {axis} " in (sentence or "")) == axes
        assert (sentence is None) == (not axes)
