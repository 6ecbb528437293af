import csv
import sys

import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_ctv as ctv


def opened(user, *labels):
    dock = user.with_any_psf(user.open("Compare methods"))
    for method in (ctv.RichardsonLucy(steps=8), ctv.TV(max_iterations=10**7, tolerance=0)):
        dock.method.load(method)
    for label, tick in dock.ticks.items():
        tick.value = label in labels
    return dock


def column(dock, title):
    table = dock.table
    titles = [table.horizontalHeaderItem(at).text() for at in range(table.columnCount())]
    return [table.item(row, titles.index(title)).text() for row in range(table.rowCount())]


def shown(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_layers_table_and_curves(user, viewer, sharp, blurred, tmp_path):
    truth = viewer.add_image(sharp, name="truth", visible=False)
    image = viewer.add_image(blurred, name="image")
    limits = image.contrast_limits
    dock = opened(user, "Richardson-Lucy", "Tikhonov")
    dock.image.reference.layer = truth
    assert "highest PSNR" in user.press(dock)
    restored = [user.layer(f"{name} restored") for name in ("Richardson-Lucy", "Tikhonov")]
    errors = [user.layer(f"{name} squared error") for name in ("Richardson-Lucy", "Tikhonov")]
    assert column(dock, "PSNR") == [f"{ctv.psnr(one.data, sharp):.2f}" for one in restored]
    assert viewer.canvas.grid.enabled and all(one.name_overlay.visible for one in restored)
    assert shown(viewer) == ["truth", "image", *(one.name for one in restored)]
    for first, second in (restored, errors):
        assert first.contrast_limits == second.contrast_limits
        second.contrast_limits = (1, 30)
        assert list(first.contrast_limits) == [1, 30]

    dock.table.sortItems(0, Qt.SortOrder.DescendingOrder)
    dock.table.selectRow(0)
    assert shown(viewer) == ["truth", "image", restored[1].name, errors[1].name]
    assert dock.status.value.startswith("Tikhonov: ")
    assert "highest PSNR" in user.press(dock, "Show all")
    user.press(dock, "Leave grid")
    assert shown(viewer) == ["image"] and not viewer.canvas.grid.enabled
    assert image.contrast_limits == limits and not image.name_overlay.visible

    assert [len(panel.lines) for panel in dock.curves.canvas.figure.axes[:5]] == [2] * 5
    user.press_for_file(dock, "Save table", tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8-sig") as file:
        assert [row["method"] for row in csv.DictReader(file)] == ["Richardson-Lucy", "Tikhonov"]
    for name, start in (("curves.png", b"\x89PNG"), ("curves.svg", b"<?xml")):
        user.press_for_file(dock, "Save curves", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)

    (tmp_path / "file").touch()
    assert "Saved" not in user.press_for_file(dock, "Save table", tmp_path / "file" / "table.csv")

    restored[0].name = "my favourite"
    dock.ticks["Richardson-Lucy"].value = False
    user.press(dock)
    assert user.names() == ["truth", "image", "my favourite", restored[1].name, errors[1].name]


def test_failures_get_rows_and_a_missing_bm3d_is_explained(user, viewer, blurred, monkeypatch):
    monkeypatch.setitem(sys.modules, "bm3d", None)
    viewer.add_image(blurred)
    dock = opened(user)
    assert "No method" in user.press(dock)
    for label in ("DGD", "Richardson-Lucy", "BM3D + CTV"):
        dock.ticks[label].value = True
    dock.psf.kind.value = "Box"
    said = user.press(dock)
    assert "DGD stopped early" in said and "held-out" in said
    assert [bool(score) for score in column(dock, "Held-out error")] == [False, True, False]
    diverged, _, missing = column(dock, "Why it stopped")
    assert "diverg" in diverged and 'pip install "bm3d' in missing
    assert all(np.isfinite(layer.data).all() for layer in viewer.layers)


def test_cancel_keeps_the_methods_that_finished(user, viewer, blurred):
    viewer.add_image(blurred, name="image")
    dock = opened(user, "CTV as in the paper", "TV")
    dock.method.load(ctv.PaperCTV(max_iterations=5))
    user.click(dock, "Run")
    user.qtbot.waitUntil(lambda: dock.status.value.startswith("TV"), timeout=180_000)
    assert "Cancelled" in user.press(dock, "Cancel")
    assert column(dock, "Steps") == ["5"] and len(viewer.layers) == 3


@pytest.mark.parametrize("descending", [False, True])
def test_the_table_sorts_numbers_as_numbers(application, descending):
    from napari_ctv.widgets.parts.scores import ScoreTable
    from napari_ctv.workflows.comparison import Row

    table = ScoreTable()
    table.show_rows([Row("", None, db, 1, None, 0, 1, "") for db in (10, 9, 100)], True)
    table.sortItems(1, Qt.SortOrder.DescendingOrder if descending else Qt.SortOrder.AscendingOrder)
    texts = [table.item(row, 1).text() for row in range(3)]
    assert texts == ["9.00", "10.00", "100.00"][:: -1 if descending else 1]


def test_a_narrow_table_shows_each_reason_whole_however_it_is_sorted(application, qtbot):
    from napari_ctv.widgets.parts.scores import ScoreTable
    from napari_ctv.workflows.comparison import Row

    table = ScoreTable()
    qtbot.addWidget(table)
    table.resize(400, 500)
    table.show()

    def picture(ending):
        reasons = {"a": "Short.", "b": "A long reason. " * 12 + ending}
        table.show_rows([Row(k, None, 1, 1, None, 0, 1, v) for k, v in reasons.items()], True)
        table.sortItems(0, Qt.SortOrder.DescendingOrder)
        qtbot.wait(20)
        return table.viewport().grab().toImage()

    assert picture("One end.") == picture("One end.") != picture("One END.")
    assert table.rowHeight(0) > table.rowHeight(1)
    table.resize(sum(table.columnWidth(at) for at in range(4)) + 70, 500)
    qtbot.wait(20)
    assert table.horizontalScrollBar().maximum() == 0


def test_a_comparison_with_no_score_says_why(user, viewer, blurred):
    viewer.add_image(blurred)
    dock = opened(user, "OWF + CTV")
    said = user.press(dock)
    assert column(dock, "Held-out error") == [""]
    assert "no score" in said and "denoiser" in said


def test_another_dock_fits_the_screen_and_its_result_is_named_in_the_grid(user, viewer, blurred):
    viewer.add_image(blurred)
    dock = opened(user, "Richardson-Lucy")
    user.press(dock)
    dock.tabs.setCurrentIndex(2)
    user.qtbot.wait(50)
    other = user.open("Denoise")
    user.qtbot.wait(50)
    # napari stacks a new dock beneath the others, before it becomes a tab.
    assert sum(one.native.parent().minimumSizeHint().height() for one in (dock, other)) <= 680
    user.press(other)
    assert user.layer("denoised").name_overlay.visible
    user.press(dock, "Leave grid")
    assert user.layer("denoised").visible and not user.layer("denoised").name_overlay.visible
