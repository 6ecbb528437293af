"""The sortable table of a comparison."""

import html
import math
from typing import Any, cast

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..comparison import Row

_ROW_NUMBER = Qt.ItemDataRole.UserRole
# A heading, the field of a row, its format, and what it means.
_METHOD = ("Method", "label", "", "Choose a row to see that method's layers.")
_WITH_REFERENCE = [
    ("PSNR", "psnr", ".2f", "Against the reference, in dB. Higher is better."),
    ("SSIM", "ssim", ".3f", "Structural similarity to the reference. 1 is perfect."),
]
_HELD_OUT = (
    "Held-out error",
    "held_out",
    ".3f",
    "How badly the method predicts voxels that it was not shown, in noise variances. Lower is "
    "better, and about 1 is the best possible. Blank after a denoiser, or without noise.",
)
_COSTS = [
    ("Time (s)", "seconds", ".1f", "A method's first run includes compiling it."),
    ("Steps", "steps", "d", "How many steps it took."),
    ("Why it stopped", "stop_reason", "", "Choose a row to read all of it."),
]


class _Cell(QTableWidgetItem):
    """Sorts by its value and not by its text. A blank counts as the largest."""

    def __init__(self, value: Any, spec: str, number: int) -> None:
        super().__init__("" if value is None else format(value, spec))
        self.rank = math.inf if value is None or value != value else value
        self.setData(_ROW_NUMBER, number)
        self.setToolTip(f"<p>{html.escape(self.text())}</p>")
        if spec:
            self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: Any) -> bool:
        return self.rank < other.rank


class ScoreTable(QTableWidget):
    """``chosen`` gives the number of a row in the comparison, however the table is sorted."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        cast(QHeaderView, self.verticalHeader()).hide()
        self.itemSelectionChanged.connect(self._tell)

    def show_rows(self, rows: list[Row], with_reference: bool) -> None:
        columns = [_METHOD, *(_WITH_REFERENCE if with_reference else [_HELD_OUT]), *_COSTS]
        self.setSortingEnabled(False)
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(len(columns))
        for column, (title, name, spec, help) in enumerate(columns):
            heading = QTableWidgetItem(title)
            heading.setToolTip(help)
            self.setHorizontalHeaderItem(column, heading)
            for number, row in enumerate(rows):
                self.setItem(number, column, _Cell(getattr(row, name), spec, number))
        self.resizeColumnsToContents()
        self.sortByColumn(-1, Qt.SortOrder.AscendingOrder)  # Unsorted, as the methods ran.
        self.setSortingEnabled(True)

    def _tell(self) -> None:
        if cells := self.selectedItems():
            self.chosen.emit(cells[0].data(_ROW_NUMBER))
