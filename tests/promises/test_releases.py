"""Programs written against a release keep working, and what it stored opens whole."""

import inspect
from pathlib import Path

import facts
import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv import io

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/interface.txt"))]
RECIPES = [path for release in RELEASES for path in facts.recipes_in(release)]


def recorded(release, subject):
    lines = (release / f"{subject}.txt").read_text("utf-8").splitlines()
    assert lines
    return set(lines)


def test_every_release_is_on_record():
    assert [release.name for release in RELEASES] == ["57d558f", "916b924"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_nothing_that_a_release_offered_is_lost(release):
    assert recorded(release, "interface") - facts.of_interface() == set()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_what_a_release_stored_opens_whole(release):
    assert recorded(release, "files") - set(facts.of_files(release)) == set()


def test_methods_keep_the_members_that_the_first_release_showed():
    shared = {"memory": "psf shape boundary", "settle": "sample report", "iterate": "problem"}
    shared |= {"denoises": "", "most_steps": ""}
    linear = dict.fromkeys(["penalty", "solver"], "grid problem")
    linear["approach"] = "grid problem solver"
    for kind in ctv.methods.METHODS.values():
        for name, words in (
            shared | (linear if kind in (ctv.Wiener, ctv.Tikhonov) else {})
        ).items():
            assert list(inspect.signature(getattr(kind(), name)).parameters) == words.split()
        assert kind().memory(ctv.psf.gaussian(1), (64, 64), "open") > 4 * 64**2


@pytest.mark.parametrize("name", ["widefield.toml", "confocal.toml", "result.ome.tif"])
def test_the_first_releases_optics_are_not_fitted(name):
    assert io.Recipe.load(RELEASES[0] / name).psf.fit is False


@pytest.mark.parametrize("path", RECIPES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_recipe_still_runs(path):
    data, metadata = facts.recording()
    result = io.Recipe.load(path, fixed=path.suffix != ".toml").apply(data, metadata)
    assert not result.failed
    assert result.image.shape == data.shape
    assert np.isfinite(result.image).all()
