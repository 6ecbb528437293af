"""Images that lie in several files, and files that have been renamed."""

import numpy as np
import pytest
import tifffile

from napari_ctv import io
from napari_ctv.batch import deconvolve_files

STACK = np.random.default_rng(0).poisson(200, (4, 2, 12, 16)).astype("u2")
QUICK = io.Recipe(io.Gaussian(1), "wiener", denoiser=None)
PLACES = list(np.ndindex(4, 2))


def xml(body, uuid=None):
    own = f' UUID="urn:uuid:{uuid}"' if uuid else ""
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{schema}"{own}>{body}</OME>'


def image(sources):
    planes = "".join(
        f'<TiffData FirstZ="{z}" FirstC="{c}" IFD="{page}" PlaneCount="1">'
        f'<UUID FileName="{name}">urn:uuid:{name}</UUID></TiffData>'
        for (z, c), (name, page) in zip(PLACES, sources, strict=True)
    )
    sizes = 'SizeX="16" SizeY="12" SizeZ="4" SizeC="2" SizeT="1" PhysicalSizeX="0.2"'
    pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint16" {sizes}>{planes}</Pixels>'
    return f'<Image ID="Image:0">{pixels}</Image>'


def save(path, pixels, description=None):
    tifffile.imwrite(path, pixels, photometric="minisblack", description=description, metadata=None)


def write_set(folder, master):
    names = [f"s_z{z}_c{c}.ome.tif" for z, c in PLACES]
    whole = xml(image([(name, 0) for name in names]), master)
    (folder / master).write_text(whole)
    for name, place in zip(names, PLACES, strict=True):
        pointer = xml(f'<BinaryOnly MetadataFile="{master}" UUID="urn:uuid:{master}"/>', name)
        save(folder / name, STACK[place], whole if name == master else pointer)
    return [folder / name for name in names]


def assert_whole(path):
    data, metadata = io.read(path)
    np.testing.assert_array_equal(data, STACK)
    assert (metadata.axes, metadata.voxel_size) == ("ZCYX", {"X": 0.2})


@pytest.mark.parametrize("master", ["s.companion.ome", "s_z0_c0.ome.tif"])
def test_any_file_of_a_set_gives_the_whole_image_and_a_batch_one_result(tmp_path, master):
    files = write_set(tmp_path, master)
    for path in (files[0], files[5], tmp_path / master, tmp_path):
        assert_whole(path)
    outcomes = deconvolve_files(tmp_path, tmp_path / "out", QUICK)
    (done,) = (one for one in outcomes if one.status != "ignored")
    assert io.read(done.output).data.shape == STACK.shape


def test_a_set_whose_files_were_all_renamed_is_found_by_uuid(tmp_path):
    write_set(tmp_path, "s.companion.ome")
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_name(f"treated {file.name}"))
    assert_whole(tmp_path / "treated s_z2_c1.ome.tif")


def test_a_missing_companion_is_named(tmp_path):
    files = write_set(tmp_path, "s.companion.ome")
    (tmp_path / "s.companion.ome").unlink()
    with pytest.raises(ValueError, match=r"s\.companion\.ome describes"):
        io.read(files[0])


def test_a_renamed_file_keeps_its_channels(tmp_path):
    save(tmp_path / "new.ome.tif", STACK, xml(image([("old.ome.tif", page) for page in range(8)])))
    assert_whole(tmp_path / "new.ome.tif")


@pytest.mark.parametrize(
    "pattern", ["a_z{z:03}_ch{c:02}.tif", "C03_w{c}z{z}.png", "img_channel{c}_time0_Z{z}.tif"]
)
def test_numbered_planes_are_one_stack(tmp_path, pattern):
    import imagecodecs

    write = tifffile.imwrite if pattern.endswith(".tif") else imagecodecs.imwrite
    for z, c in PLACES:
        # The step from 9 to 10 would be out of order by name.
        write(tmp_path / pattern.format(z=z + 8, c=c), STACK[z, c])
    data, metadata = io.read(tmp_path)
    assert metadata.axes == "CZYX"
    np.testing.assert_array_equal(data, STACK.transpose(1, 0, 2, 3))
    for expected in ("done", "kept"):
        outcomes = deconvolve_files(tmp_path, tmp_path / "out", QUICK)
        assert [one.status for one in outcomes if one.status != "ignored"] == [expected]


def test_planes_with_a_gap_are_not_stacked_silently(tmp_path):
    for z in (0, 1, 3):
        save(tmp_path / f"a_z{z}.tif", STACK[z, 0])
    with pytest.raises(ValueError, match="some are missing"):
        io.read(tmp_path)
    outcomes = deconvolve_files(tmp_path, tmp_path / "out", QUICK)
    assert ["plane of a stack" in one.notes[-1] for one in outcomes] == [True] * 3


def test_plainly_numbered_images_stay_apart_in_a_batch(tmp_path):
    for number in range(4):
        save(tmp_path / f"cell{number}.tif", STACK[number, 0])
    assert io.read(tmp_path).metadata.guessed_axes
    outcomes = deconvolve_files(tmp_path, tmp_path / "out", QUICK)
    assert [one.status for one in outcomes] == ["done"] * 4
