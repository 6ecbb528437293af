from dataclasses import replace

import numpy as np
import pytest
import tifffile

from napari_ctv import io, psf

VOXEL = {"Z": 0.4, "Y": 0.2, "X": 0.2}
CHANNELS = (io.Channel(emission=461), io.Channel(emission=600))
STACK = io.Metadata("ZCYX", (9, 2, 32, 32), VOXEL, channels=CHANNELS, na=0.8, immersion_index=1)
KERNEL = psf.gaussian((0.7, 1, 1))


def test_optics_come_from_the_description_and_then_from_the_file():
    made = io.Widefield(na=0.7).resolve(STACK)
    for kernel, wavelength in zip(made.psf, (461, 600), strict=True):
        optics = {"na": 0.7, "immersion_index": 1, "spacing": (0.4, 0.2, 0.2)}
        np.testing.assert_array_equal(kernel, psf.widefield(wavelength=wavelength, **optics))
    assert made.notes[0] == "From the image's metadata: immersion index 1, emission 461/600 nm."


def test_what_is_known_nowhere_is_refused_by_name():
    bare = replace(STACK, na=None, voxel_size={"Y": 0.2, "X": 0.2})
    with pytest.raises(ValueError, match=r"give na, excitation, pinhole, spacing .* along Z\)"):
        io.Confocal().resolve(bare)
    with pytest.raises(ValueError, match="3 values but the image has 2 channel"):
        io.Widefield(wavelength=(400, 500, 600)).resolve(STACK)


def test_an_xz_scan_gets_the_psf_of_a_stack():
    scan = replace(STACK, axes="CZX", shape=(2, 32, 32))
    made = io.Widefield().resolve(scan)
    np.testing.assert_array_equal(made.psf[0], io.Widefield().resolve(STACK).psf[0])
    assert made.spacing == (0.4, 0.2)


def test_a_measured_psf_is_prepared_unless_told_not_to():
    raw = np.pad(psf.gaussian(1.5), ((12, 2), (4, 4))) + 0.1
    made = io.Kernel(raw).resolve(STACK)
    assert np.unravel_index(made.psf.argmax(), made.psf.shape) == tuple(
        n // 2 for n in made.psf.shape
    )
    assert made.notes == tuple(psf.prepare(raw)[1]) != ()
    np.testing.assert_array_equal(io.Kernel(raw, prepare=False).resolve(STACK).psf, raw)


@pytest.mark.parametrize(
    ("own", "voxel", "psf_spacing", "spacing", "noted"),
    [
        ((0.1, 0.05, 0.05), VOXEL, (0.1, 0.05, 0.05), (0.4, 0.2, 0.2), False),
        (None, VOXEL, None, (0.4, 0.2, 0.2), False),
        ((0.1, 0.05, 0.05), {}, None, None, False),
        ((0.05, 0.05), VOXEL, (0.4, 0.05, 0.05), (0.4, 0.2, 0.2), True),
        ((0.1, 0.05, 0.05), {"Y": 0.2, "X": 0.2}, (0.1, 0.05, 0.05), (0.1, 0.2, 0.2), True),
    ],
)
def test_a_psf_is_resampled_where_both_are_calibrated(own, voxel, psf_spacing, spacing, noted):
    made = io.Kernel(KERNEL, own, prepare=False).resolve(replace(STACK, voxel_size=voxel))
    assert (made.psf_spacing, made.spacing, bool(made.notes)) == (psf_spacing, spacing, noted)


@pytest.mark.parametrize("axes", ["ZYX", "TYX", "CYX"])
def test_a_psf_stack_is_a_volume_whatever_its_planes_are_called(tmp_path, axes):
    values = KERNEL.astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, metadata={"axes": axes})
    assert io.PsfFile(tmp_path / "a.tif").load() == io.Kernel(values)


def test_one_file_can_hold_a_psf_for_each_channel(tmp_path):
    both = np.stack([KERNEL, KERNEL**2], axis=1).astype(np.float32)
    io.write(tmp_path / "a.tif", both, io.Metadata("ZCYX", both.shape, VOXEL))
    description = io.PsfFile(tmp_path / "a.tif")
    assert description.load() == io.Kernel([both[:, 0], both[:, 1]], (0.4, 0.2, 0.2))
    with pytest.raises(ValueError, match="2 PSFs but the image has 1 channel"):
        description.resolve(io.Metadata("ZYX", (9, 32, 32)))
