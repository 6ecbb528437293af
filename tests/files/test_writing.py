import errno
import os
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from dataclasses import replace
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import ome_types
import pytest
import tifffile
import yaozarrs
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from napari_ctv import Cancelled, io
from napari_ctv.files import atomic
from napari_ctv.files.raw import RawArray

SUFFIXES = ["ome.tif", "ome.zarr"]
VOLUME = np.random.default_rng(0).uniform(0, 4000, (2, 5, 12, 14)).astype(np.float32)
METADATA = io.Metadata(
    "CZYX",
    VOLUME.shape,
    {"Z": 0.3, "Y": 0.1, "X": 0.11},
    channels=(io.Channel('<b>Größe & "x" &amp;', 461, 405, 1.0), io.Channel("=1+1", 520)),
    na=1.4,
    immersion_index=1.515,
    modality="confocal",
    name="a <scene>",
)


def test_other_readers_open_our_ome_tiff(tmp_path):
    io.write(tmp_path / "a.ome.tif", VOLUME, METADATA)
    with Image.open(tmp_path / "a.ome.tif") as pages:
        xml = pages.tag_v2[270]
        pages.seek(7)
        np.testing.assert_array_equal(np.asarray(pages), VOLUME[1, 2])
    ome = ome_types.from_xml(xml, validate=True)
    pixels = ome.images[0].pixels
    assert (pixels.size_c, pixels.size_z, pixels.dimension_order.value) == (2, 5, "XYZCT")
    assert (pixels.physical_size_z, pixels.physical_size_x) == (0.3, 0.11)
    assert [channel.name for channel in pixels.channels] == [c.name for c in METADATA.channels]
    assert ome.instruments[0].objectives[0].lens_na == 1.4


def test_our_ome_zarr_is_valid(tmp_path):
    io.write(tmp_path / "a.ome.zarr", VOLUME, METADATA)
    group = zarr.open_group(tmp_path / "a.ome.zarr", mode="r")
    image = yaozarrs.v05.Image.model_validate(group.attrs["ome"])
    assert image.multiscales[0].datasets[0].scale_transform.scale == [1, 0.3, 0.1, 0.11]
    assert image.omero.channels[1].label == "=1+1"
    assert image.omero.channels[1].window.max == VOLUME.max()
    np.testing.assert_array_equal(group["0"][:], VOLUME)


def test_a_control_character_in_a_name_leaves_valid_xml(tmp_path):
    io.write(tmp_path / "a.ome.tif", VOLUME, replace(METADATA, name="a\x01b"))
    ome = ome_types.from_xml(tifffile.tiffcomment(tmp_path / "a.ome.tif"), validate=True)
    assert ome.images[0].name == "a\ufffdb"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_metadata_round_trips(tmp_path, suffix):
    io.write(tmp_path / f"a.{suffix}", VOLUME, METADATA, details={"long": "x" * 3_000_000})
    metadata = io.read(tmp_path / f"a.{suffix}").metadata
    assert metadata == METADATA
    assert len(metadata.record["long"]) == 3_000_000


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_axes_round_trip(suffix, data):
    letters = data.draw(st.lists(st.sampled_from("TPCSZY"), unique=True, max_size=4))
    axes = "".join(data.draw(st.permutations([*letters, "X"])))
    shape = tuple(data.draw(st.integers(1, 3)) for _ in axes)
    image = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    metadata = io.Metadata(axes, shape, {"Z": 0.5, "Y": 0.25, "X": 0.125})
    lazy = data.draw(st.booleans())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a.{suffix}")
        io.write(path, da.from_array(image, 2) if lazy else image, metadata)
        found = io.read(path, lazy=lazy)
        assert found.metadata == metadata
        np.testing.assert_array_equal(found.data, image)
        del found


@pytest.mark.parametrize(
    ("values", "scale", "offset"),
    [
        ([0, 1000.4, 65535], 1, 0),
        ([-0.2, 300, 4000], 1, 0),
        ([-30, 0, 4000], 1, -30),
        ([0, 5, 200_000], 4, 0),
        ([0, 0.3, 0.9], 2**-16, 0),
        ([0, 0, 0], 1, 0),
    ],
)
def test_uint16_keeps_counts_or_records_its_scale(tmp_path, values, scale, offset):
    io.write(tmp_path / "a.ome.tif", np.array([values], np.float32), dtype="uint16")
    data, metadata = io.read(tmp_path / "a.ome.tif")
    assert tifffile.imread(tmp_path / "a.ome.tif").dtype == np.uint16
    assert (metadata.record["scale"], metadata.record["offset"]) == (scale, offset)
    np.testing.assert_allclose(data, [values], atol=scale / 2)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("dtype", ["float32", "uint16"])
def test_each_tile_is_computed_once(tmp_path, suffix, dtype):
    calls, fractions = [], []

    def tile(block, block_id):
        calls.append(block_id)
        return block

    lazy = da.from_array(VOLUME, (1, 3, 7, 5)).map_blocks(tile, meta=VOLUME[:0])
    path = tmp_path / f"a.{suffix}"
    io.write(path, lazy, METADATA, dtype=dtype, progress=lambda p: fractions.append(p.fraction))
    assert sorted(calls) == list(np.ndindex(*lazy.numblocks))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    np.testing.assert_allclose(io.read(path).data, VOLUME, atol=0.5 * (dtype == "uint16"))


def test_a_result_computed_to_zarr_is_not_computed_again(tmp_path):
    calls = []
    lazy = da.from_array(VOLUME, 7).map_blocks(lambda b: calls.append(1) or b, meta=VOLUME[:0])
    stored = io.compute_to_zarr(tmp_path / "a.zarr", lazy, io.Metadata("YCXZ", VOLUME.shape))
    np.testing.assert_array_equal(stored.compute(), VOLUME)
    assert len(calls) == lazy.npartitions


def test_memory_stays_level_from_disk_to_disk(tmp_path):
    peaks = []
    for planes in (16, 160):
        source = tmp_path / f"{planes}.tif"
        tifffile.imwrite(source, shape=(planes, 256, 256), dtype=np.uint16)
        data, metadata = io.read(source, lazy=True)
        lazy = data.map_blocks(np.float32, dtype=np.float32)
        tracemalloc.start()
        with dask.config.set(num_workers=1):
            io.write(tmp_path / f"{planes}.ome.tif", lazy, metadata)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("error", [Cancelled, KeyboardInterrupt])
def test_an_interrupted_write_leaves_only_what_was_there(tmp_path, suffix, error):
    path = tmp_path / f"a.{suffix}"
    io.write(path, VOLUME)

    def interrupt(progress):
        if progress.fraction > 0.4:
            raise error

    with pytest.raises(error):
        io.write(path, da.from_array(VOLUME + 1, 4), overwrite=True, progress=interrupt)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(io.read(path).data, VOLUME)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_overwritten_unasked(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"

    def another_program_writes(progress):
        path.write_text("theirs")

    with pytest.raises(ValueError, match="exists"):
        io.write(path, VOLUME, progress=another_program_writes)
    assert path.read_text() == "theirs"
    for values in (VOLUME, VOLUME + 1):
        io.write(path, values, overwrite=True)
        np.testing.assert_array_equal(io.read(path).data, values)
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_of_other_files_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.txt").touch()
    with pytest.raises(ValueError, match="folder of other files"):
        io.write(tmp_path / "a.zarr", VOLUME, overwrite=True)


def test_a_full_disk_is_a_sentence_and_leaves_no_file(tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(RawArray, "write", full)
    with pytest.raises(ValueError, match="free some space"):
        io.write(tmp_path / "a.ome.tif", VOLUME)
    usage = shutil.disk_usage(tmp_path)._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(ValueError, match=r"it needs .* MB"):
        io.write(tmp_path / "a.ome.tif", VOLUME)
    assert list(tmp_path.iterdir()) == []


def test_what_a_killed_run_left_is_swept_up(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    dead, alive = (tmp_path / f"{atomic._prefix()}{pid}-0" for pid in (ended.pid, os.getpid()))
    dead.mkdir()
    alive.mkdir()
    io.write(tmp_path / "a.ome.tif", VOLUME)
    assert (dead.exists(), alive.exists()) == (False, True)


@pytest.mark.parametrize(
    ("name", "image", "dtype", "cause"),
    [
        ("a.png", VOLUME, "float32", "names no format"),
        ("a.tif", VOLUME, "int8", "float32 or uint16"),
        ("a.tif", VOLUME * np.nan, "uint16", "NaN"),
        ("a.tif", VOLUME.astype(np.float64) * 1e300, "float32", "too large"),
        ("a.tif", VOLUME[:0], "float32", "empty"),
        ("a.tif", np.ones((1,) * 9), "float32", "1 to 8 axes"),
    ],
)
def test_refusals(tmp_path, name, image, dtype, cause):
    with pytest.raises(ValueError, match=cause):
        io.write(tmp_path / name, image, dtype=dtype)
    assert list(tmp_path.iterdir()) == []
