import csv
import sys
from dataclasses import replace

import numpy as np
import pytest

import napari_ctv as ctv


@pytest.fixture(scope="module")
def comparison(plane):
    methods = ["ctv", "dgd", "none+ctv", ("owf", ctv.TV(max_iterations=5)), "ctv"]
    return ctv.compare(plane.image, plane.psf, methods, reference=plane.truth)


def test_rows_come_in_order_with_labels_of_their_own(comparison):
    assert [row.label for row in comparison.rows] == ["ctv", "dgd", "none+ctv", "owf+tv", "ctv (2)"]
    assert [row.restoration.settings["denoiser"] for row in comparison.rows[2:4]] == [None, "owf"]
    assert not comparison.cancelled


def test_a_row_is_what_deconvolve_gives(plane, comparison):
    row, alone = comparison.rows[0], ctv.deconvolve(plane.image, plane.psf)
    np.testing.assert_array_equal(row.restoration.image, alone.image)
    assert row.psnr == pytest.approx(ctv.psnr(alone.image, plane.truth))
    assert row.ssim == pytest.approx(ctv.ssim(alone.image, plane.truth))
    assert row.restoration.history["psnr"][-1] == pytest.approx(row.psnr, abs=0.01)
    assert (row.steps, row.stop_reason, row.held_out) == (alone.steps, alone.stop_reason, None)


def test_a_method_that_diverges_says_why(comparison):
    assert comparison.rows[1].restoration.failed
    assert "diverge" in comparison.rows[1].stop_reason.lower()


def test_a_method_that_cannot_run_says_why_and_the_rest_go_on(plane, monkeypatch):
    monkeypatch.setitem(sys.modules, "bm3d", None)
    failed, done = ctv.compare(plane.image, plane.psf, ["bm3d+ctv", "rl"]).rows
    assert (failed.restoration, failed.psnr, failed.steps) == (None, None, None)
    assert 'pip install "bm3d' in failed.stop_reason
    assert done.steps > 0


def test_cancel_keeps_the_methods_that_finished(plane):
    rows, fractions = [], []

    def cancel_in_the_second(progress):
        fractions.append(progress.fraction)
        if rows:
            raise ctv.Cancelled

    comparison = ctv.compare(
        plane.image, plane.psf, ["rl", "ctv"], progress=cancel_in_the_second, on_row=rows.append
    )
    assert comparison.cancelled
    assert [row.label for row in comparison.rows] == [row.label for row in rows] == ["rl"]
    assert fractions == sorted(fractions)


def test_with_no_reference_held_out_voxels_rank_the_methods(volume):
    methods = ["ctv", ctv.TV(max_iterations=1), "owf+ctv"]
    good, poor, denoised = ctv.compare(volume.image, volume.psf, methods).rows
    assert 0.7 < good.held_out < 2 < poor.held_out
    assert (good.psnr, good.ssim, denoised.held_out) == (None, None, None)


@pytest.mark.parametrize("channel", [0, 1])
def test_reused_settings_score_only_the_channels_of_a_region(plane, channel):
    image = np.stack([plane.image, plane.image[::-1]])
    first = ctv.deconvolve(image, plane.psf, "rl", axes="CYX")
    options = {"axes": "CYX", "region": np.s_[channel : channel + 1, :, :]}
    fresh, reused = (
        ctv.compare(image, plane.psf, ["rl"], reuse=reuse, **options).rows[0].held_out
        for reuse in (None, first)
    )
    assert fresh > 0
    assert reused == pytest.approx(fresh)


def test_a_region_is_scored_against_that_part_of_the_reference(plane):
    region = np.s_[8:30, 10:40]
    [row] = ctv.compare(plane.image, plane.psf, "rl", reference=plane.truth, region=region).rows
    assert row.psnr == pytest.approx(ctv.psnr(row.restoration.image, plane.truth[region]))


@pytest.mark.parametrize(
    ("methods", "cause"),
    [([], "at least one"), (None, "at least one"), (["rl", "lucy"], "lucy"), (["tv+rl"], "'tv'")],
)
def test_a_wrong_list_is_refused_before_anything_runs(plane, methods, cause):
    with pytest.raises(ValueError, match=cause):
        ctv.compare(plane.image, plane.psf, methods, progress=pytest.fail)


def test_the_table_keeps_names_as_text(comparison, tmp_path):
    names = ["=x", "+1", "-1", "@sum", 'é, <b> & "λ"\nmore']
    rows = [replace(comparison.rows[0], label=name, stop_reason=name) for name in names]
    ctv.Comparison(rows).save_csv(tmp_path / "my table.csv")
    with (tmp_path / "my table.csv").open(encoding="utf-8-sig", newline="") as file:
        table = list(csv.DictReader(file))
    inert = ["'=x", "'+1", "'-1", "'@sum", names[-1]]
    assert [row["method"] for row in table] == [row["stop_reason"] for row in table] == inert
    assert float(table[0]["psnr_db"]) == pytest.approx(rows[0].psnr, rel=1e-5)
    assert (table[0]["held_out_error"], table[0]["steps"]) == ("", str(rows[0].steps))
