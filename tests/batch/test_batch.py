import shutil
from dataclasses import replace

import numpy as np
import pytest
import tifffile

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.batch import deconvolve_files

IMAGE = np.random.default_rng(0).poisson(np.kron(np.eye(3), np.ones((8, 8))) * 200 + 20)
IMAGE = IMAGE.astype(np.uint16)
RECIPE = io.Recipe(io.Gaussian(1), "rl")


@pytest.fixture
def raw(tmp_path):
    folder = tmp_path / "raw"
    folder.mkdir()
    tifffile.imwrite(folder / "a.tif", IMAGE)
    tifffile.imwrite(folder / "b v1.2.OME.TIFF", IMAGE + 1)
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def statuses(outcomes):
    return {outcome.source.name: outcome.status for outcome in outcomes}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_broken_file_is_named_litter_is_not_and_the_rest_are_done(raw, out):
    (raw / "0 cut.tif").write_bytes((raw / "a.tif").read_bytes()[:500])
    for name in ("._a.tif", "Thumbs.db", ".DS_Store", "notes.txt"):
        (raw / name).write_text("text")
    seen = []
    outcomes = deconvolve_files(raw, out, RECIPE, on_outcome=seen.append)
    assert outcomes == seen
    assert statuses(outcomes) == {
        "0 cut.tif": "failed",
        "notes.txt": "ignored",
        "a.tif": "done",
        "b v1.2.OME.TIFF": "done",
    }
    assert "0 cut.tif is broken" in outcomes[0].message
    assert names(out) == ["a.ome.tif", "b v1.2.ome.tif"]
    expected = ctv.deconvolve(IMAGE, ctv.psf.gaussian(1), "rl").image
    np.testing.assert_array_equal(tifffile.imread(out / "a.ome.tif"), expected)


@pytest.mark.parametrize("format", ["ome.tif", "ome.zarr"])
def test_a_second_run_finishes_what_a_cancelled_one_left(raw, out, format):
    def cancel(progress):
        if progress.message == "b v1.2.OME.TIFF: Saving":
            raise ctv.Cancelled

    with pytest.raises(ctv.Cancelled):
        deconvolve_files(raw, out, RECIPE, format=format, progress=cancel)
    assert names(out) == [f"a.{format}"]
    moved = shutil.copytree(raw, raw.with_name("moved"), copy_function=shutil.copy)
    again = deconvolve_files(moved, out, RECIPE, format=format)
    assert [outcome.status for outcome in again] == ["kept", "done"]


@pytest.mark.parametrize("cause", ["another input", "other settings", "no result", "broken"])
def test_another_file_is_neither_taken_for_done_nor_overwritten_unasked(raw, out, cause):
    source, result, recipe = raw / "a.tif", out / "a.ome.tif", RECIPE
    deconvolve_files(source, out, recipe)
    if cause == "another input":
        tifffile.imwrite(source, IMAGE[::-1])
    elif cause == "other settings":
        recipe = replace(recipe, boundary="reflect")
    elif cause == "no result":
        tifffile.imwrite(result, IMAGE)
    else:
        result.write_bytes(result.read_bytes()[:-50])
    before = result.read_bytes()
    (outcome,) = deconvolve_files(source, out, recipe)
    assert (outcome.status, result.read_bytes()) == ("failed", before)
    assert cause in outcome.message
    assert deconvolve_files(source, out, recipe, overwrite=True)[0].status == "done"
    assert deconvolve_files(source, out, recipe)[0].status == "kept"


def test_an_input_is_never_overwritten(raw):
    tifffile.imwrite(raw / "a.ome.tif", IMAGE)
    before = (raw / "a.ome.tif").read_bytes()
    outcomes = statuses(deconvolve_files(raw, raw, RECIPE, overwrite=True))
    assert outcomes["a.tif"] == outcomes["a.ome.tif"] == "failed"
    assert (raw / "a.ome.tif").read_bytes() == before


def test_results_and_the_psf_may_lie_among_the_inputs(raw):
    tifffile.imwrite(raw / "psf.tif", ctv.psf.gaussian(1))
    recipe = replace(RECIPE, psf=io.PsfFile(raw / "psf.tif"))
    for status in ("done", "kept"):
        expected = {"a.tif": status, "b v1.2.OME.TIFF": status, "psf.tif": "ignored"}
        assert statuses(deconvolve_files([raw, raw / "a.tif"], raw, recipe)) == expected
    (outcome,) = deconvolve_files(raw / "psf.tif", raw, recipe)
    assert (outcome.status, "is the PSF" in outcome.message) == ("failed", True)


def test_two_inputs_never_share_a_result(raw, out):
    tifffile.imwrite(raw / "A.tiff", IMAGE)
    outcomes = deconvolve_files([raw / "a.tif", raw / "A.tiff"], out, RECIPE, overwrite=True)
    assert statuses(outcomes) == {"a.tif": "done", "A.tiff": "failed"}


def test_each_scene_gives_a_result_inside_the_folder(tmp_path, out):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        for name in ("../../up", "C:\\nul:"):
            tiff.write(IMAGE, metadata={"axes": "YX", "Name": name})
    deconvolve_files(tmp_path / "a.ome.tif", out, RECIPE)
    assert names(out) == ["a_1_up.ome.tif", "a_2_C-nul.ome.tif"]


def test_a_large_file_is_restored_in_tiles_and_repeats_bit_for_bit(tmp_path, out, monkeypatch):
    monkeypatch.setattr("napari_ctv.base.memory._HELD_SHARE", 0)
    source, messages = tmp_path / "a.tif", []
    tifffile.imwrite(source, np.tile(IMAGE, (4, 4)))
    recipe = io.Recipe(io.Gaussian(1), tile=(48, 48))
    deconvolve_files(source, out, recipe, progress=lambda now: messages.append(now.message))
    assert "a.tif: 4 of 4 tiles" in messages
    deconvolve_files(source, tmp_path / "again", io.Recipe.load(out / "a.ome.tif"))
    first, second = (io.read(folder / "a.ome.tif").data for folder in (out, tmp_path / "again"))
    np.testing.assert_array_equal(first, second)


def test_a_batch_that_cannot_start_is_refused(raw, out, tmp_path):
    with pytest.raises(ValueError, match="no image in"):
        deconvolve_files(tmp_path, out, RECIPE)
    with pytest.raises(ValueError, match="is a file"):
        deconvolve_files(raw, raw / "a.tif", RECIPE)
    with pytest.raises(ValueError, match="does not exist"):
        deconvolve_files(raw, out, io.Recipe(io.PsfFile(tmp_path / "none.tif")))
    assert not out.exists()


def write_part(folder, channel, position, values):
    """One file of an OME-TIFF set of two stage positions, with a file for each channel."""
    images = "".join(
        f'<Image ID="Image:{p}"><Pixels ID="Pixels:{p}" DimensionOrder="XYCZT" Type="uint16" '
        'SizeX="24" SizeY="24" SizeC="2" SizeZ="1" SizeT="1">'
        + "".join(
            f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1">'
            f'<UUID FileName="p{p}c{c}.ome.tif">urn:uuid:{p}{c}</UUID></TiffData>'
            for c in range(2)
        )
        + "</Pixels></Image>"
        for p in range(2)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        f'UUID="urn:uuid:{position}{channel}">{images}</OME>'
    )
    path = folder / f"p{position}c{channel}.ome.tif"
    tifffile.imwrite(path, values, description=xml, metadata=None)


def test_an_image_in_several_files_is_restored_once_and_kept_only_if_all_are_unchanged(
    tmp_path, out
):
    for channel, position in np.ndindex(2, 2):
        write_part(tmp_path, channel, position, IMAGE + channel)
    files = sorted(tmp_path.glob("*.tif"))

    def run():
        return [
            status for _, status in sorted(statuses(deconvolve_files(files, out, RECIPE)).items())
        ]

    assert run() == ["done", "ignored", "done", "ignored"]
    assert io.read(out / "p0c0.ome.tif").data.shape == (2, *IMAGE.shape)
    assert run() == ["kept", "ignored", "kept", "ignored"]
    write_part(tmp_path, 1, 0, IMAGE + 7)
    assert run() == ["failed", "ignored", "kept", "ignored"]


@pytest.mark.parametrize("report", [False, True])
def test_another_versions_result_is_named_and_replaced_only_when_asked(raw, out, report):
    with pytest.MonkeyPatch.context() as earlier:
        earlier.setattr("napari_ctv.files.writing.version", lambda package: "0.1.0")
        deconvolve_files(raw / "a.tif", out, RECIPE)
    (kept,) = deconvolve_files(raw / "a.tif", out, RECIPE, report=report)
    assert kept.status == "kept"
    assert "napari-ctv 0.1.0" in kept.notes[0]
    assert io.read_metadata(kept.output)[0].record["version"] == "0.1.0"
    (again,) = deconvolve_files(raw / "a.tif", out, RECIPE, overwrite=True)
    assert again.status == "done"
    assert io.read_metadata(again.output)[0].record["version"] != "0.1.0"
