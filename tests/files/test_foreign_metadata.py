"""What other programs write, and what users correct by hand."""

import numpy as np
import pytest
import tifffile
import zarr

from napari_ctv import batch, io

DATA = np.random.default_rng(1).poisson(80, (2, 18, 22)).astype(np.uint16)


def ngff(path, data, version, transforms, **multiscale):
    multiscale["datasets"] = [{"path": "s0", "coordinateTransformations": transforms}]
    ome = {"version": version, "multiscales": [multiscale]}
    zarr.create_group(path, attributes={"ome": ome}).create_array("s0", data=data)
    return path


def lengths(*names):
    return [{"name": name, "type": "space", "unit": "micrometer"} for name in names]


def test_ngff_0_6_is_read_and_a_later_one_refused_by_its_version(tmp_path):
    systems = [{"name": "world", "axes": lengths("y", "x")}]
    scale = [
        {"type": "scale", "scale": [3, 2], "input": {"path": "s0"}, "output": {"name": "world"}}
    ]
    known, later = (
        ngff(tmp_path / f"{version}.zarr", DATA[0], version, scale, coordinateSystems=systems)
        for version in ("0.6", "0.7")
    )
    assert io.read(known).metadata.spacing == (3, 2)
    with pytest.raises(ValueError, match=r"OME-Zarr 0\.7"):
        io.read(later)


def test_ngff_space_axes_need_no_usual_names(tmp_path):
    scale = [{"type": "scale", "scale": [2, 0.5, 0.25]}]
    path = ngff(tmp_path / "a.zarr", DATA, "0.5", scale, axes=lengths("slice", "i", "j"))
    metadata = io.read(path).metadata
    assert (metadata.axes, metadata.spacing) == ("ZYX", (2, 0.5, 0.25))


def test_a_result_lies_where_its_input_lies(tmp_path):
    moves = [
        {"type": "scale", "scale": [0.5, 0.5]},
        {"type": "translation", "translation": [-7, 120]},
    ]
    path = ngff(tmp_path / "a.zarr", DATA[0], "0.5", moves, axes=lengths("y", "x"))
    recipe = io.Recipe(io.Gaussian(1), "wiener")
    (outcome,) = batch.deconvolve_files(path, tmp_path / "out", recipe, format="ome.zarr")
    (multiscale,) = zarr.open_group(outcome.output).attrs["ome"]["multiscales"]
    assert multiscale["datasets"][0]["coordinateTransformations"] == moves


@pytest.mark.parametrize(("unit", "seconds"), [("d", 172_800), ("ns", 2e-9)])
def test_rare_units_of_time(tmp_path, unit, seconds):
    described = {"axes": "TYX", "TimeIncrement": 2, "TimeIncrementUnit": unit}
    tifffile.imwrite(tmp_path / "a.ome.tif", DATA, metadata=described)
    assert io.read(tmp_path / "a.ome.tif").metadata.time_step == pytest.approx(seconds)


def test_imagej_leaves_out_a_z_step_of_one(tmp_path):
    described = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", DATA, imagej=True, resolution=(4, 4), metadata=described)
    assert io.read(tmp_path / "a.tif").metadata.spacing == (1, 0.25, 0.25)


def test_corrections_in_the_ome_xml_overrule_the_record(tmp_path):
    path, channels = tmp_path / "a.ome.tif", (io.Channel("DAPI", 461),)
    io.write(path, DATA[0], io.Metadata("YX", DATA[0].shape, channels=channels, na=0.8))
    xml = tifffile.tiffcomment(path).replace('LensNA="0.8"', 'LensNA="0.95"')
    tifffile.tiffcomment(path, xml.replace('Name="DAPI"', 'Name="Hoechst"').encode())
    metadata = io.read(path).metadata
    assert (metadata.na, metadata.channels[0].name) == (0.95, "Hoechst")


def test_a_thumbnail_is_no_scene(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(DATA, metadata={"axes": "CYX"})
        file.write(DATA[0, ::2, ::2], subfiletype=1)
    np.testing.assert_array_equal(io.read(tmp_path / "a.ome.tif").data, DATA)
