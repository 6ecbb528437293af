from dataclasses import replace

import pytest

from napari_ctv import batch, io
from napari_ctv.optics.overruling import overruled

CHANNELS = io.Channel(emission=460), io.Channel(modality="transmitted"), io.Channel(emission=600)
VOXEL = {"Z": 0.2, "Y": 0.065, "X": 0.065}
FILE = io.Metadata("CZYX", (3, 5, 9, 9), VOXEL, None, CHANNELS, 1.35, 1.515)


@pytest.mark.parametrize(
    ("psf", "spacing", "told"),
    [
        (io.Widefield(), None, None),
        (io.Widefield(immersion_index=1.518, sample_index=1.4), (0.2, 0.0645, 0.0645), None),
        (io.Widefield(wavelength=(460, 600)), None, None),
        (io.Widefield(wavelength=(460, 1, 600)), None, None),
        (io.Confocal(pinhole=2, excitation=405), None, None),
        (io.Gaussian(1), (0.13, 0.13), "XY pixel 0.13 µm in place of 0.065 µm"),
        (io.Gaussian(1), (0.3, 0.065, 0.065), "Z step 0.3 µm in place of 0.2 µm"),
        (io.Widefield(na=1.45), None, "NA 1.45 in place of 1.35"),
        (io.Widefield(wavelength=460), None, "emission 460 nm in place of 460/600 nm"),
    ],
)
def test_both_values_are_told_where_they_differ(psf, spacing, told):
    assert [one.values["values"] for one in overruled(psf, spacing, FILE)] == [told] * bool(told)
    assert not overruled(psf, spacing, io.Metadata(FILE.axes, FILE.shape))


def test_a_batch_warns_before_any_file_runs_and_each_result_keeps_the_note(plane, tmp_path):
    known = io.Metadata.of(plane.image, spacing=(0.065, 0.065))
    for name, own in (("a", replace(known, voxel_size={})), ("b", known), ("c", known)):
        io.write(tmp_path / f"{name}.ome.tif", plane.image, own)
    recipe, seen = io.Recipe(plane.psf, spacing=(0.13, 0.13)), []
    with pytest.warns(
        UserWarning, match="b.ome.tif, c.ome.tif: .*0.13 µm in place of 0.065"
    ) as told:
        outcomes = batch.deconvolve_files(
            tmp_path, tmp_path / "out", recipe, on_outcome=lambda _: seen.append(len(told))
        )
    assert seen == [1, 1, 1] and [one.verdict for one in outcomes] == ["good"] * 3
    notes = [io.read_metadata(one.output)[0].record["notes"] for one in outcomes]
    assert ["0.065" in " ".join(own) for own in notes] == [False, True, True]
