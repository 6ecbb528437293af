import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.base.findings import Code

# That of the `record` fixture.
CAMERA = io.Camera(gain=1, offset=100, read_noise=2)


def test_a_cameras_figures_are_used_and_saved(plane, tmp_path):
    recipe = io.Recipe(io.Gaussian(1.5), camera=CAMERA)
    result = recipe.apply(plane.image)
    (fitted,) = result.settings["fitted"]
    assert fitted["gain"] == pytest.approx(1)
    assert fitted["noise"] ** 2 == pytest.approx(4 + fitted["background"] - 100)
    assert (result.report.verdict, result.notes) == ("good", [])
    io.write(tmp_path / "a.ome.tif", result, recipe=recipe)
    assert io.Recipe.load(tmp_path / "a.ome.tif") == recipe
    result.report.save(tmp_path / "a.html")
    assert "1 counts per photon" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore:.*voxels")
@pytest.mark.parametrize("gain", [0.25, 4])
def test_another_cameras_figures_are_doubted(plane, gain):
    result = ctv.deconvolve(plane.image, plane.psf, camera=io.Camera(gain, 100, 2))
    (found,) = (one for one in result.report.findings if one.code is Code.OTHER_CAMERA)
    assert found.values["ratio"] == pytest.approx(gain**-0.5, rel=0.25)
    assert result.report.verdict != "good" and np.isfinite(result.image).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[camera]\ngain = 2", "gain and its offset"),
        ("[camera]\ngain = 0\noffset = 1", "above 0"),
        ("[camera]\ngian = 2", "did you mean 'gain'"),
        ("sigma = 1\n[camera]\ngain = 2\noffset = 1", "both give the noise"),
    ],
)
def test_a_wrong_camera_is_refused(text, words, tmp_path):
    (tmp_path / "a.toml").write_text(f"version = 3\n{text}\n[psf]\nkind = 'box'\nsize = 3")
    with pytest.raises(ValueError, match=words):
        io.Recipe.load(tmp_path / "a.toml")
