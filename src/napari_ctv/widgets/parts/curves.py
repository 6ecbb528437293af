"""The convergence curves of a comparison, in the viewer's theme."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari.utils.theme import get_theme

from ...files.atomic import staged
from ...measures.plots import History, draw_curves
from .controls import Column

_SAVED_INCHES, _SAVED_DPI = (10, 5.5), 150


class Curves(Column):
    """matplotlib loads only when there is something to draw."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self._histories: Mapping[str, History] = {}
        self.canvas: Any = None
        viewer.events.theme.connect(self._redraw)

    def show_histories(self, histories: Mapping[str, History]) -> None:
        if self.canvas is None:
            from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
            from matplotlib.figure import Figure

            self.canvas = FigureCanvasQTAgg(Figure((3.2, 4.5), dpi=90))
            self.canvas.setMinimumSize(280, 300)
            self.native.layout().addWidget(self.canvas)
        self._histories = histories
        self._redraw()

    def save(self, path: Path) -> None:
        """As PNG or SVG, by the suffix, and at a size for a page."""
        from matplotlib.figure import Figure

        figure = Figure(_SAVED_INCHES)
        self._draw(figure)
        with staged(path, overwrite=True) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=_SAVED_DPI)

    def _draw(self, figure: Any) -> None:
        theme = get_theme(self._viewer.theme)
        colours = {"foreground": theme.text.as_hex(), "background": theme.background.as_hex()}
        draw_curves(figure, self._histories, **colours)

    def _redraw(self, event: Any = None) -> None:
        if self.canvas is not None:
            self._draw(self.canvas.figure)
            self.canvas.draw_idle()
