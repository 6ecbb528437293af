import json
import pickle
import struct
import sys
import tracemalloc
import zlib

import dask.array as da
import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr

from napari_ctv import io
from napari_ctv.files import reading

STACK = np.random.default_rng(0).integers(0, 4000, (5, 12, 14), dtype=np.uint16)
VOXEL = {"Z": 0.3, "Y": 0.1, "X": 0.1}


def imagej(unit, per_micron=1.0, **options):
    metadata = {"axes": "ZYX", "unit": unit, "spacing": 0.3 * per_micron}
    return {"imagej": True, "resolution": (10 / per_micron,) * 2, "metadata": metadata, **options}


def ome(unit="µm", per_micron=1.0, **options):
    metadata = {"axes": "ZYX"}
    for axis, size in VOXEL.items():
        metadata |= {f"PhysicalSize{axis}": size * per_micron, f"PhysicalSize{axis}Unit": unit}
    return {"ome": True, "metadata": metadata, **options}


SPELLINGS = {
    "micron": imagej("micron"),
    "microns": imagej("Microns"),
    "um": imagej("um", byteorder=">"),
    "escaped": imagej("\\u00B5m", compression="zlib"),
    "nm": imagej("nm", 1000),
    "mm": imagej("mm", 1e-3),
    "inch": imagej("inch", 1 / 25400),
    "one directory": imagej("um", truncate=True),
    "ome": ome(),
    "ome nm": ome("nm", 1000, compression="lzw", rowsperstrip=5),
    "ome big": ome("m", 1e-6, bigtiff=True, byteorder=">"),
    "ome tiled": ome(tile=(16, 16), compression="zstd"),
}


@pytest.mark.parametrize("options", SPELLINGS.values(), ids=SPELLINGS)
def test_a_calibration_reads_the_same_however_it_is_spelt(tmp_path, options):
    path = tmp_path / "größe & <b>.TIF"
    tifffile.imwrite(path, STACK, **options)
    data, metadata = io.read(path)
    assert isinstance(data, np.ndarray)
    assert data.dtype == np.uint16
    np.testing.assert_array_equal(data, STACK)
    assert (metadata.axes, metadata.guessed_axes) == ("ZYX", False)
    assert metadata.spacing == pytest.approx((0.3, 0.1, 0.1))
    assert io.read_metadata(path) == [metadata]
    lazy = pickle.loads(pickle.dumps(io.read(path, lazy=True).data))
    np.testing.assert_array_equal(lazy[1:4, 7, ::-3].compute(), STACK[1:4, 7, ::-3])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"resolution": (72, 72), "resolutionunit": "inch"},
        {"resolution": (1200, 1200), "resolutionunit": "inch"},
        {"resolution": (37.8, 37.8), "resolutionunit": "centimeter"},
        {"imagej": True, "resolution": (1, 1), "metadata": {"unit": "pixel"}},
        {"imagej": True, "resolution": (300, 300), "metadata": {"unit": "inch"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 352.7778, "PhysicalSizeY": 0}},
    ],
)
def test_a_pixel_or_a_printers_resolution_is_no_calibration(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], **options)
    assert io.read(tmp_path / "a.tif").metadata.voxel_size == {}


def test_an_unknown_z_step_stays_unknown(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, resolution=(1e5, 5e4), resolutionunit="centimeter")
    metadata = io.read(path).metadata
    assert (metadata.axes, metadata.guessed_axes) == ("ZYX", True)
    assert (metadata.voxel_size, metadata.spacing) == ({"Y": 0.2, "X": 0.1}, None)


def test_planes_appended_one_by_one_are_a_stack(tmp_path):
    for plane in STACK:
        tifffile.imwrite(tmp_path / "a.tif", plane, append=True)
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif").data, STACK)
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif", lazy=True).data[2:], STACK[2:])


def test_optics_that_fiji_kept_from_the_original(tmp_path):
    info = (
        "Information|Image|Channel|EmissionWavelength #1 = 461\n"
        "Information|Image|Channel|EmissionWavelength #2 = 520.00000000000011\n"
        "Information|Image|Channel|PinholeSizeAiry #1 = 1.2\n"
        "Information|Instrument|Objective|LensNA #1 = 1.4\n"
    )
    metadata = {"axes": "CYX", "Info": info}
    tifffile.imwrite(tmp_path / "a.tif", STACK[:2], imagej=True, metadata=metadata)
    (found,) = io.read_metadata(tmp_path / "a.tif")
    assert found.channels == (io.Channel(emission=461), io.Channel(emission=520))
    assert (found.na, found.immersion_index, found.modality) == (1.4, None, None)


def test_no_scene_is_lost_silently(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        tiff.write(STACK, metadata={"axes": "ZYX", "Name": "first"})
        tiff.write(STACK[1], metadata={"axes": "YX", "Name": "second"})
    assert [m.name for m in io.read_metadata(tmp_path / "a.ome.tif")] == ["first", "second"]
    np.testing.assert_array_equal(io.read(tmp_path / "a.ome.tif", 1).data, STACK[1])
    with pytest.raises(ValueError, match="holds 2 scene"):
        io.read(tmp_path / "a.ome.tif")


@pytest.mark.parametrize(
    "options",
    [{}, {"metadata": None}, {"compression": "lzw", "metadata": None}, *SPELLINGS.values()],
)
def test_a_half_copied_tiff_is_refused_or_read_whole(tmp_path, caplog, options):
    caplog.set_level("CRITICAL", "tifffile")  # Many programs silence it.
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, STACK, **options)
    content, (expected,) = path.read_bytes(), io.read_metadata(path)
    for length in [0, 5, *range(len(content) - 1, 0, -len(content) // 25)]:
        path.write_bytes(content[:length])
        try:
            data, metadata = io.read(path)
        except ValueError as error:
            assert "cut.tif is broken" in str(error)
        else:
            assert metadata == expected, length
            np.testing.assert_array_equal(data, STACK)


def claim_in_tags(path):
    tifffile.imwrite(path, STACK[0], metadata=None, compression="zlib")
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[name].overwrite(200_000)


def claim_in_imagej(path):
    description = "ImageJ=1.53\nimages=2000000000\nslices=2000000000\n"
    tifffile.imwrite(path, STACK[0], description=description, metadata=None)


def claim_in_ome(path):
    tifffile.imwrite(path, STACK, **ome())
    xml = tifffile.tiffcomment(path).replace('SizeT="1"', 'SizeT="2000000000"')
    tifffile.tiffcomment(path, xml.encode())


def claim_in_png(path):
    content = bytearray(imagecodecs.png_encode(STACK[0]))
    content[16:24] = struct.pack(">II", 200_000, 200_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)


@pytest.mark.parametrize("make", [claim_in_tags, claim_in_imagej, claim_in_ome, claim_in_png])
def test_a_header_that_claims_too_much_is_refused_before_allocating(tmp_path, make):
    path = tmp_path / ("a.png" if make is claim_in_png else "a.tif")
    make(path)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="header"):
            io.read(path)
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", ["tif", "png", "czi", "nd2", "lif", "zarr", "jpg"])
def test_a_foreign_file_is_named(tmp_path, suffix):
    (tmp_path / f"notes.{suffix}").write_text("Not an image at all.\n" * 20)
    with pytest.raises(ValueError, match=f"notes.{suffix} is "):
        io.read(tmp_path / f"notes.{suffix}")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "liffile", None)
    monkeypatch.delitem(sys.modules, "napari_ctv.files.formats.lif", raising=False)
    (tmp_path / "a.lif").touch()
    with pytest.raises(ValueError, match=r"pip install.*liffile"):
        io.read(tmp_path / "a.lif")


def test_png_keeps_16_bit_colour(tmp_path):
    pixels = np.ascontiguousarray(STACK[:3].transpose(1, 2, 0))
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    data, metadata = io.read(tmp_path / "a.png")
    np.testing.assert_array_equal(data, pixels)
    assert (metadata.axes, metadata.spacing) == ("YXS", None)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"tile": (32, 32)}])
def test_a_large_tiff_is_read_in_small_chunks(tmp_path, monkeypatch, options):
    monkeypatch.setattr(reading, "LAZY_ABOVE_VOXELS", 10_000)
    monkeypatch.setattr(reading, "_CHUNK_VOXELS", 40_000)
    volume = np.random.default_rng(0).integers(0, 255, (6, 40, 900), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", volume, **options)
    data = io.read(tmp_path / "a.tif").data
    assert isinstance(data, da.Array)
    assert np.prod(data.chunksize) <= 40_000
    np.testing.assert_array_equal(data.compute(), volume)


def add_image(group, data, unit="nanometer"):
    group.create_array("full", data=data)
    scale = {"type": "scale", "scale": [150.0, 50.0, 50.0]}
    group.attrs["multiscales"] = [
        {
            "version": "0.4",
            "axes": [{"name": a, "type": "space", "unit": unit} for a in "zyx"],
            "datasets": [{"path": "full", "coordinateTransformations": [scale]}],
            "coordinateTransformations": [{"type": "scale", "scale": [2, 2, 2]}],
        }
    ]


def test_each_field_of_a_plate_is_a_scene(tmp_path):
    plate = zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=2)
    add_image(plate.create_group("A/2/0"), STACK)
    add_image(plate.create_group("A/10/0"), STACK + 1, unit=None)
    first, second = io.read_metadata(tmp_path / "plate.zarr")
    assert (first.name, first.voxel_size) == ("A/2/0", VOXEL)
    assert (second.name, second.voxel_size) == ("A/10/0", {})
    np.testing.assert_array_equal(io.read(tmp_path / "plate.zarr", 1).data, STACK + 1)


@pytest.mark.parametrize("axes", [None, list("zyx"), [{"name": a, "unit": "um"} for a in "zyx"]])
def test_an_ome_zarr_that_says_little_is_read_without_a_calibration(tmp_path, axes):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=STACK)
    group.attrs.update(multiscales=[{"axes": axes, "datasets": [{"path": "0"}]}], omero=None)
    data, metadata = io.read(tmp_path / "a.zarr")
    assert (metadata.axes, metadata.spacing) == ("ZYX", None)
    np.testing.assert_array_equal(data, STACK)


def test_a_zarr_store_is_never_unpickled(tmp_path):
    add_image(zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2), STACK)
    header = tmp_path / "a.zarr" / "full" / ".zarray"
    header.write_text(
        json.dumps({**json.loads(header.read_text()), "compressor": {"id": "pickle"}})
    )
    with pytest.raises(ValueError, match="pickle"):
        io.read(tmp_path / "a.zarr")
