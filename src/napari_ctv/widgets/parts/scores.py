"""The sortable table of a comparison."""

import math
from typing import Any, cast

from qtpy.QtCore import QRect, Qt, Signal
from qtpy.QtGui import QPainter
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from ...workflows.comparison import Row

_ROW_NUMBER = Qt.ItemDataRole.UserRole
_WRAPPED = Qt.TextFlag.TextWordWrap
_PADDING, _INDENT = 4, 14
_REASON_OPACITY = 0.8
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
    "better, and about 1 is the best possible. Blank where no fair score can be had.",
)
_COSTS = [
    ("Time (s)", "seconds", ".1f", "A method's first run includes compiling it."),
    ("Steps", "steps", "d", "How many steps it took."),
    ("Why it stopped", "stop_reason", "", ""),
]


class _Cell(QTableWidgetItem):
    """Sorts by its value and not by its text. A blank counts as the largest."""

    def __init__(self, value: Any, spec: str, number: int) -> None:
        super().__init__("" if value is None else format(value, spec))
        self.rank = math.inf if value is None or value != value else value
        self.setData(_ROW_NUMBER, number)
        side = Qt.AlignmentFlag.AlignRight if spec else Qt.AlignmentFlag.AlignLeft
        self.setTextAlignment(side | Qt.AlignmentFlag.AlignTop)

    def __lt__(self, other: Any) -> bool:
        return self.rank < other.rank


class ScoreTable(QTableWidget):
    """``chosen`` gives the number of a row in the comparison, however the table is sorted.

    A dock is too narrow for a column of sentences. So the last column, the reason for stopping,
    is hidden, and its text is drawn beneath each row's numbers.
    """

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setWordWrap(False)
        self.setShowGrid(False)
        cast(QHeaderView, self.verticalHeader()).hide()
        self.itemSelectionChanged.connect(self._tell)

    def show_rows(self, rows: list[Row], with_reference: bool, costs: bool = True) -> None:
        columns = [_METHOD, *(_WITH_REFERENCE if with_reference else [_HELD_OUT])]
        columns += _COSTS if costs else _COSTS[-1:]
        header = cast(QHeaderView, self.horizontalHeader())
        header.setStretchLastSection(False)  # A stretched column would not shrink to its contents.
        self.setSortingEnabled(False)
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(len(columns))
        for column, (title, name, spec, help) in enumerate(columns):
            heading = QTableWidgetItem(title)
            heading.setToolTip(help)
            self.setHorizontalHeaderItem(column, heading)
            self.setColumnHidden(column, name == "stop_reason")
            for number, row in enumerate(rows):
                self.setItem(number, column, _Cell(getattr(row, name), spec, number))
        self.resizeColumnsToContents()
        header.setStretchLastSection(True)
        self.sortByColumn(-1, Qt.SortOrder.AscendingOrder)  # Unsorted, as the methods ran.
        self.setSortingEnabled(True)
        self._fit_rows()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit_rows()

    def scrollContentsBy(self, dx: int, dy: int) -> None:
        super().scrollContentsBy(dx, dy)
        cast(QWidget, self.viewport()).update()  # The reasons do not move sideways.

    def paintEvent(self, event: Any) -> None:
        super().paintEvent(event)
        painter = QPainter(self.viewport())
        painter.setPen(self.palette().text().color())
        painter.setOpacity(_REASON_OPACITY)
        for row in range(self.rowCount()):
            reason, area = self._reason(row)
            painter.drawText(area.translated(0, self.rowViewportPosition(row)), _WRAPPED, reason)
        painter.end()

    def _reason(self, row: int) -> tuple[str, QRect]:
        """A row's reason for stopping, and the part of the row that it fills."""
        cell, font = self.item(row, self.columnCount() - 1), self.fontMetrics()
        reason = cell.text() if cell else ""
        width = cast(QWidget, self.viewport()).width() - _INDENT - _PADDING
        height = font.boundingRect(QRect(0, 0, width, 0), _WRAPPED, reason).height() * bool(reason)
        return reason, QRect(_INDENT, font.height() + _PADDING, width, height)

    def _fit_rows(self) -> None:
        for row in range(self.rowCount()):
            self.setRowHeight(row, self._reason(row)[1].bottom() + 2 * _PADDING)

    def _tell(self) -> None:
        if cells := self.selectedItems():
            self.chosen.emit(cells[0].data(_ROW_NUMBER))
