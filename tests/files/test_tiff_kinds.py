"""TIFF files as other programs write them, where tifffile's first answer is not the one needed."""

import json
import logging
import struct

import numpy as np
import pytest
import tifffile

from napari_ctv import io

STACK = np.random.default_rng(0).integers(0, 4000, (3, 12, 14), dtype=np.uint16)


def ome_xml(*images):
    """The XML of z stacks, each given as a list of its planes' files and pages."""
    text = "".join(
        f'<Image ID="Image:{i}"><Pixels ID="Pixels:{i}" DimensionOrder="XYZCT" Type="uint16" '
        f'SizeX="14" SizeY="12" SizeZ="{len(planes)}" SizeC="1" SizeT="1" PhysicalSizeX="0.1">'
        + "".join(
            f'<TiffData FirstZ="{z}" IFD="{page}" PlaneCount="1">'
            f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
            for z, (name, page) in enumerate(planes)
        )
        + "</Pixels></Image>"
        for i, planes in enumerate(images)
    )
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{space}">{text}</OME>'


def assert_holds(path, expected):
    np.testing.assert_array_equal(io.read(path).data, expected)
    lazy = io.read(path, lazy=True).data
    np.testing.assert_array_equal(lazy[..., 3:9, 2:].compute(), expected[..., 3:9, 2:])


def test_a_micro_manager_stack_is_read_by_its_ome_xml(tmp_path):
    path = tmp_path / "a_MMStack.ome.tif"
    summary = json.dumps({"MicroManagerVersion": "2.0", "Frames": 1, "Slices": 3}).encode()
    xml = ome_xml([(path.name, z) for z in range(3)]).encode() + b"\0"
    xml_at = 40 + len(summary)
    body, index = bytes(40) + summary + xml, []
    for z, plane in enumerate(STACK):
        tags = {256: (4, 1, 14), 257: (4, 1, 12), 258: (3, 1, 16), 262: (3, 1, 1)}
        tags |= {270: (2, len(xml), xml_at)} if z == 0 else {}
        start = len(body) + 6 + 12 * (len(tags) + 3)
        tags |= {273: (4, 1, start), 279: (4, 1, plane.nbytes), 51123: (2, len(summary), 40)}
        index.append((0, z, 0, 0, len(body)))
        body += struct.pack("<H", len(tags))
        body += b"".join(struct.pack("<HHII", code, *tag) for code, tag in tags.items())
        body += struct.pack("<I", start + plane.nbytes if z < 2 else 0) + plane.tobytes()
    marks = (54773648, len(body), 483765892, 0, 99384722, 0, 2355492, len(summary))
    header = struct.pack("<2sH9I", b"II", 42, index[0][-1], *marks)
    path.write_bytes(header + body[40:] + struct.pack("<17I", 3453623, 3, *np.ravel(index)))
    with tifffile.TiffFile(path) as tiff:
        assert tiff.series[0].kind == "mmstack"
    assert_holds(path, STACK)
    assert io.read_metadata(path)[0].voxel_size == {"X": 0.1}


@pytest.mark.parametrize("planes", [1, 3])
def test_each_position_of_a_set_comes_from_its_own_file(tmp_path, planes):
    names = ["pos0.ome.tif", "pos1.ome.tif"]
    xml = ome_xml(*([(name, z) for z in range(planes)] for name in names))
    stacks = [np.squeeze(STACK[:planes] + i) for i in range(2)]
    for name, stack in zip(names, stacks, strict=True):
        options = {"photometric": "minisblack", "description": xml, "metadata": None}
        tifffile.imwrite(tmp_path / name, stack, **options)
    for name, stack in zip(names, stacks, strict=True):
        assert_holds(tmp_path / name, stack)
    (tmp_path / names[0]).unlink()
    assert_holds(tmp_path / names[1], stacks[1])


def test_a_stack_of_one_file_for_each_plane_needs_them_all(tmp_path):
    paths = [tmp_path / f"z{z}.ome.tif" for z in range(3)]
    xml = ome_xml([(path.name, 0) for path in paths])
    for path, plane in zip(paths, STACK, strict=True):
        tifffile.imwrite(path, plane, description=xml, metadata=None)
    assert_holds(paths[1], STACK)
    paths[2].unlink()
    with pytest.raises(ValueError, match=r"z2\.ome\.tif is missing"):
        io.read(paths[1])


def test_a_renamed_file_knows_itself_by_its_uuid(tmp_path):
    xml = ome_xml([("other.ome.tif", 0)], [("old.ome.tif", 0)])
    xml = xml.replace("<OME ", '<OME UUID="urn:uuid:old.ome.tif" ')
    tifffile.imwrite(tmp_path / "new.ome.tif", STACK[0], description=xml, metadata=None)
    assert_holds(tmp_path / "new.ome.tif", STACK[0])


def test_a_renamed_file_without_a_uuid_gives_its_own_pixels(tmp_path):
    xml = ome_xml([("old.ome.tif", 0)])
    for name, plane in (("old.ome.tif", STACK[0]), ("new.ome.tif", STACK[1])):
        tifffile.imwrite(tmp_path / name, plane, description=xml, metadata=None)
    assert_holds(tmp_path / "new.ome.tif", STACK[1])


def test_ome_xml_outranks_tifffiles_own_description(tmp_path):
    path = tmp_path / "a.ome.tif"
    xml = ome_xml([(path.name, z) for z in range(3)])
    tifffile.imwrite(path, STACK, photometric="minisblack", description=xml, ome=False)
    assert_holds(path, STACK)
    assert io.read_metadata(path)[0].voxel_size == {"X": 0.1}


def test_a_pyramid_is_read_at_full_resolution(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as tiff:
        options = {"tile": (16, 16), "photometric": "minisblack"}
        tiff.write(STACK, subifds=1, metadata={"axes": "CYX"}, **options)
        tiff.write(STACK[:, ::2, ::2], subfiletype=1, **options)
    assert_holds(tmp_path / "a.ome.tif", STACK)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (STACK, {"photometric": "rgb", "planarconfig": "separate"}),
        (STACK, {"photometric": "rgb", "planarconfig": "separate", "compression": "zlib"}),
        (STACK, {"photometric": "minisblack", "volumetric": True, "tile": (2, 16, 16)}),
        (STACK[None, :, None], {"photometric": "minisblack", "compression": "zlib"}),
        (STACK[0] > 2000, {"photometric": "minisblack"}),
        (STACK[0].astype("f2"), {"byteorder": ">"}),
        (STACK[0], {"compression": "lzw", "predictor": True, "byteorder": ">"}),
    ],
)
def test_rare_layouts(tmp_path, pixels, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    assert_holds(tmp_path / "a.tif", pixels)


@pytest.mark.parametrize("big", [False, True])
def test_a_cut_description_is_found_with_tifffiles_log_turned_off(tmp_path, caplog, big):
    caplog.set_level(logging.CRITICAL, "tifffile")
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, STACK, photometric="minisblack", bigtiff=big, metadata={"axes": "CYX"})
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(ValueError, match="holds less"):
        io.read(path)
