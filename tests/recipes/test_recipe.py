import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_ctv as ctv
from napari_ctv import io
from napari_ctv.io import Recipe
from napari_ctv.methods import METHODS
from napari_ctv.optics.description import unknown_in

FIXTURES = Path(__file__).parent / "fixtures"
TEXT = (FIXTURES / "recipe-v1.toml").read_text()
VERSION_1 = Recipe(
    io.Confocal(
        na=1.4,
        excitation=(405, 488),
        emission=(461, 520),
        pinhole=1,
        immersion_index=1.515,
        sample_index=1.4,
        depth=2,
        fit=False,
    ),
    METHODS["ctv-paper"](theta=0.95, max_iterations=40),
    denoiser="owf",
    sigma=2.5,
    boundary="reflect",
    axes="CZYX",
    spacing=(0.25, 0.1, 0.1),
    data_range=4095,
    tile=(16, 128, 128),
)
IMAGE = np.random.default_rng(0).poisson(np.kron(np.eye(3), np.ones((8, 8))) * 200 + 20)


def test_a_version_1_recipe_opens():
    assert Recipe.load(FIXTURES / "recipe-v1.toml") == VERSION_1


def test_version_1_never_meant_its_depth_of_0(tmp_path):
    (tmp_path / "a.toml").write_text(TEXT.replace("depth = 2", "depth = 0.0"))
    optics = Recipe.load(tmp_path / "a.toml").psf
    assert (optics.depth, optics.fit) == (0, False)
    assert "depth" in unknown_in(replace(optics, fit=True))


@pytest.mark.parametrize(
    "known",
    [
        {},
        {"depth": 0},
        {"fit": False},
        {"towards_coverslip": False, "spherical": -20, "astigmatism": 9},
        {"coma": 30, "coma_angle": 120},
    ],
)
def test_what_is_given_and_what_is_open_survives_saving(tmp_path, known):
    recipe = Recipe(io.Widefield(na=1.2, **known))
    recipe.save(tmp_path / "a.toml")
    loaded = Recipe.load(tmp_path / "a.toml")
    assert loaded == recipe
    assert unknown_in(loaded.psf) == unknown_in(recipe.psf)
    assert unknown_in(loaded.psf).isdisjoint(known)


@pytest.mark.parametrize(("known", "version"), [({}, 2), ({"coma": 30}, 3)])
def test_a_recipe_takes_the_oldest_format_that_holds_it(tmp_path, known, version):
    Recipe(io.Widefield(na=1.2, **known)).save(tmp_path / "a.toml")
    assert f"version = {version}" in (tmp_path / "a.toml").read_text()


def test_a_version_1_result_opens():
    data, metadata = io.read(FIXTURES / "result-v1.ome.tif")
    assert (data.shape, data.dtype) == ((2, 12, 12), np.float32)
    assert (metadata.axes, metadata.spacing) == ("CYX", (0.1, 0.1))
    assert [channel.name for channel in metadata.channels] == ["DAPI", "GFP"]
    recipe = Recipe.load(FIXTURES / "result-v1.ome.tif")
    assert (type(recipe.method), recipe.boundary) == (METHODS["ctv"], "open")
    np.testing.assert_array_equal(recipe.psf.arrays[0], np.outer([1, 2, 1], [1, 2, 1]) / 16)
    assert np.isfinite(recipe.apply(data, metadata).image).all()


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_recipe_reads_the_same_from_any_editor(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_text(f"# In µm\n{TEXT}", encoding, newline=newline)
    assert Recipe.load(tmp_path / "a.toml") == VERSION_1


def test_a_recipe_pasted_from_a_web_page(tmp_path):
    (tmp_path / "a.toml").write_text(TEXT.replace(" = ", "\xa0=\xa0"), "utf-8")
    assert Recipe.load(tmp_path / "a.toml") == VERSION_1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("boundary", "boundry", "'boundry' in the recipe: did you mean 'boundary'"),
        ("theta", "teta", "'teta' in the parameters of ctv-paper: did you mean 'theta'"),
        ("pinhole", "Pinhole", "did you mean 'pinhole'"),
        ("kind", "knd", "did you mean 'kind'"),
        ("version = 1", "version = 4\nnew_key = 1", "version 4 recipe.*upgrade"),
        ("version = 1\n", "", "no version"),
        ('"ctv-paper"', '"ctv-papr"', "method must be one of"),
        ('"reflect"', "reflect", r"not valid TOML .*line 6"),
        ("2.5", "2,5", r"not valid TOML .*line 5"),
        ("2.5", '"2.5"', "sigma must be a number"),
        ("2.5", "nan", "sigma must be a number"),
        ("0.95", "7", "theta must be between"),
        ("[16,", "[16.5,", "tile must be a whole number"),
        ("[0.25, 0.1, 0.1]", "0.1", "spacing must list"),
        ("[0.25, 0.1, 0.1]", "[250, 100, 100]", "looks like nm"),
        ("[0.25, 0.1, 0.1]", "[2.5e-7, 1e-7, 1e-7]", "looks like metres"),
        ("2.5", "[" * 900 + "]" * 900, "levels deep"),
        ("2.5", "[[[[[[[[[[1]]]]]]]]]]", "levels deep"),
        ("sigma", "a." * 50_000 + "sigma", "line of over"),
        ("sigma", "#\n" * 200_000 + "sigma", "KiB"),
        ("sigma", "reuse = [{a = [1]}]\nsigma", "flat table"),
        ('"CZYX"', '"\xe9"', "save it as UTF-8"),
    ],
    ids=lambda value: value[:20],
)
def test_a_faulty_recipe_is_refused_by_name(tmp_path, old, new, cause):
    (tmp_path / "a.toml").write_text(TEXT.replace(old, new), "cp1252")
    with pytest.raises(ValueError, match=f"a.toml: .*{cause}"):
        Recipe.load(tmp_path / "a.toml")


SIZES = st.floats(1e-3, 10)
TRIPLES = st.tuples(SIZES, SIZES, SIZES)
PSFS = st.one_of(
    st.builds(io.Gaussian, SIZES | TRIPLES),
    st.builds(io.Box, st.integers(1, 9)),
    st.builds(io.Widefield, na=st.none() | SIZES, wavelength=st.none() | SIZES | TRIPLES),
    st.builds(io.Confocal, pinhole=st.none() | TRIPLES, depth=SIZES, fit=st.booleans()),
    st.builds(io.Widefield, towards_coverslip=st.booleans(), spherical=st.floats(-99, 99)),
    st.builds(io.PsfFile, st.sampled_from(["ü x.tif", ["a.tif", "../b.tif"]]), st.none() | TRIPLES),
)
FITTED = st.dictionaries(st.text("abc .", max_size=5), SIZES | st.integers(0, 9) | st.just("text"))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.builds(
        Recipe,
        PSFS,
        st.sampled_from(list(METHODS)) | st.builds(ctv.CTV, spot_steps=st.integers(0, 99)),
        denoiser=st.sampled_from([None, "auto", "bm3d"]),
        sigma=st.none() | st.just(0) | SIZES,
        spacing=st.none() | TRIPLES,
        reuse=st.none() | st.lists(FITTED, min_size=1, max_size=2),
    )
)
def test_recipes_round_trip(recipe):
    with tempfile.TemporaryDirectory() as folder:
        recipe.save(Path(folder, "a.toml"))
        assert Recipe.load(Path(folder, "a.toml")) == recipe


def test_a_kernel_is_saved_beside_its_recipe_and_moves_with_it(tmp_path):
    kernels = [np.random.default_rng(0).random((3, 4, 3)), np.ones((5, 5, 5), ">u2")]
    recipe = Recipe(io.Kernel(kernels, (0.3, 0.1, 0.1), prepare=False))
    recipe.save(tmp_path / "here" / "a.toml")
    shutil.move(tmp_path / "here", tmp_path / "there")
    assert Recipe.load(tmp_path / "there" / "a.toml").self_contained() == recipe
    with pytest.raises(ValueError, match="exists"):
        recipe.save(tmp_path / "there" / "a.toml")


def test_a_windows_path(tmp_path):
    text = 'version = 1\n[psf]\nkind = "file"\npath = {}'
    (tmp_path / "a.toml").write_text(text.format(r"'psfs\new.tif'"))
    assert Recipe.load(tmp_path / "a.toml").psf.path == (tmp_path / "psfs" / "new.tif",)
    (tmp_path / "a.toml").write_text(text.format(r'"psfs\new.tif"'))
    with pytest.raises(ValueError, match="write it with /"):
        Recipe.load(tmp_path / "a.toml")


def test_a_recipe_gives_what_deconvolve_gives():
    stack, psf = np.stack([IMAGE, IMAGE.T + 5, IMAGE]), ctv.psf.gaussian((0.5, 1, 1))
    np.testing.assert_array_equal(Recipe(psf).apply(stack).image, ctv.deconvolve(stack, psf).image)


@pytest.mark.parametrize("suffix", ["ome.tif", "ome.zarr"])
def test_a_result_repeats_bit_for_bit_without_its_psf_file(tmp_path, suffix):
    tifffile.imwrite(tmp_path / "psf.tif", np.pad(ctv.psf.gaussian(1), ((9, 1), (3, 3))) + 0.05)
    recipe, path = Recipe(io.PsfFile(tmp_path / "psf.tif")), tmp_path / f"a.{suffix}"
    result = recipe.apply(IMAGE)
    io.write(path, result, recipe=recipe)
    (tmp_path / "psf.tif").unlink()
    np.testing.assert_array_equal(Recipe.load(path).apply(IMAGE).image, io.read(path).data)
    fixed = Recipe.load(path, fixed=True)
    assert fixed == replace(Recipe.load(path), reuse=result.settings["fitted"])


def test_an_image_without_a_recipe_or_with_a_damaged_one(tmp_path):
    io.write(tmp_path / "a.tif", IMAGE)
    with pytest.raises(ValueError, match="holds no recipe"):
        Recipe.load(tmp_path / "a.tif")
    huge = {"shape": [2**20] * 3, "dtype": "float32", "zlib_base64": ""}
    for array in (huge, {**huge, "shape": [1], "dtype": "object"}):
        recipe = {"version": 1, "psf": {"kind": "kernel", "arrays": [array]}}
        io.write(tmp_path / "a.tif", IMAGE, details={"recipe": recipe}, overwrite=True)
        with pytest.raises(ValueError, match="embedded PSF is damaged"):
            Recipe.load(tmp_path / "a.tif")


def test_unlabelled_axes_are_asked_for_where_depth_may_be_channels():
    recipe, metadata = Recipe(io.Gaussian((1, 1, 1))), io.Metadata.of(np.empty((9, 2, 8, 8)))
    with pytest.raises(ValueError, match="give the axes"):
        recipe.arguments(metadata)
    assert replace(recipe, axes="zcyx").arguments(metadata)[0]["axes"] == "ZCYX"
    assert Recipe(io.Gaussian(1)).arguments(metadata)[1] == ()
    assert "taken as TZYX" in recipe.arguments(io.Metadata.of(np.empty((2, 9, 8, 8))))[1][0]
