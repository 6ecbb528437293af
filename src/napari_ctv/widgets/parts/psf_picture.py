"""A PSF's focal plane and its section along z, in true proportion."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.utils.theme import get_theme

from ...base.arrays import Array
from ...psf import spots
from ...psf.widths import widths
from .controls import Column

_HEIGHT, _DPI = 150, 80
# In widths at half maximum, how far from the centre is shown.
_REACH_ACROSS, _REACH_ALONG = 6, 3


class PsfPicture(Column):
    """The channels stand side by side. matplotlib loads only when there is something to draw."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.canvas: Any = None

    def show_kernels(self, kernels: Sequence[Array], sides: Sequence[float] | None) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        from ...workflows.report.figures import draw_psf

        if self.canvas is None:
            self.canvas = FigureCanvasQTAgg(Figure(dpi=_DPI, layout="constrained"))
            self.canvas.setFixedHeight(_HEIGHT)
            self.native.layout().addWidget(self.canvas)
        figure, theme = self.canvas.figure, get_theme(self._viewer.theme)
        figure.clear()
        figure.set_facecolor(theme.background.as_hex())
        count = len(kernels) * (2 if kernels[0].ndim == 3 else 1)
        panels = iter(figure.subplots(1, count, squeeze=False).flat)
        for kernel in kernels:
            draw_psf(panels, _core(kernel), sides)
        for panel in figure.axes:
            panel.title.set_color(theme.text.as_hex())
        self.canvas.draw_idle()


def _core(kernel: Array) -> Array:
    reach = [_REACH_ALONG, _REACH_ACROSS, _REACH_ACROSS][-kernel.ndim :]
    middle = np.array(kernel.shape) // 2
    spreads = np.array(widths(kernel, [1] * kernel.ndim)) / 1000
    return kernel[spots.around(middle, np.minimum(reach * spreads, middle))]
