"""The schedule's tables are what the fitting script writes."""

import copy
import tomllib

import fit_schedule
import pytest

from napari_ctv.methods.ctv import schedule


def test_the_script_writes_the_file_as_it_stands(tmp_path):
    fit_schedule.main(["--kind", "stack", "--rounds", "0", "--output", str(tmp_path / "a.toml")])
    assert (tmp_path / "a.toml").read_text() == schedule.TABLES_FILE.read_text()


def test_a_round_of_fitting_moves_only_its_own_tables(tmp_path, monkeypatch):
    before = schedule.TABLES
    monkeypatch.setattr(schedule, "TABLES", copy.deepcopy(before))
    fit_schedule.main(["--kind", "plane", "--rounds", "1", "--output", str(tmp_path / "a.toml")])
    after = tomllib.loads((tmp_path / "a.toml").read_text())
    assert after["stack"] == before["stack"]
    assert after["plane"] != before["plane"]
    for weight, row in after["plane"]["smooth"].items():
        assert row["scale"] == pytest.approx(before["plane"]["smooth"][weight]["scale"], rel=0.02)
