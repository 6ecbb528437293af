import numpy as np
import pytest
import tifffile

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.recipes import user_folder as kept

RECIPE = io.Recipe(io.Widefield(na=1.4), "rl", spacing=(0.1, 0.1), camera=io.Camera(2, 100))


@pytest.mark.parametrize("name", ["60x/1.4 Öl", "../up", ".hidden", "<b>100%2F", "a.tif"])
def test_any_name_comes_back_with_the_instrument_alone(name, user_folder):
    path = kept.save_microscope(f" {name} ", RECIPE)
    assert path.parent == user_folder / "microscopes" and list(kept.microscopes()) == [name]
    expected = io.Recipe(RECIPE.psf, spacing=RECIPE.spacing, camera=RECIPE.camera)
    assert kept.load_microscope(name.upper()) == expected
    with pytest.raises(ValueError, match="already"):
        kept.save_microscope(name.upper(), RECIPE)
    kept.forget_microscope(name)
    with pytest.raises(ValueError, match="none has been saved"):
        kept.load_microscope(name)


def test_a_measured_psf_outlives_its_file(tmp_path):
    tifffile.imwrite(tmp_path / "psf.tif", ctv.psf.gaussian(1))
    kept.save_microscope("Beads", io.Recipe(io.PsfFile(tmp_path / "psf.tif")))
    (tmp_path / "psf.tif").unlink()
    np.testing.assert_allclose(
        kept.load_microscope("Beads").psf.load().arrays[0], ctv.psf.gaussian(1)
    )


def test_recent_paths_come_latest_first_and_never_stop_the_work(tmp_path, user_folder, monkeypatch):
    for number in [*range(12), 9]:
        kept.remember("folders", tmp_path / str(number))
    assert [one.name for one in kept.recent("folders")] == [
        "9",
        "11",
        "10",
        "8",
        "7",
        "6",
        "5",
        "4",
    ]
    (user_folder / "recent-folders.json").write_text("[1, ")
    assert kept.recent("folders") == []
    monkeypatch.setenv("NAPARI_CTV_CONFIG", str(user_folder / "recent-folders.json"))
    kept.remember("folders", tmp_path)
    assert (kept.recent("folders"), kept.microscopes()) == ([], {})
