"""The plot of a line's profile before and after."""

from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme

from ..layers.before_after import Profiles

_HEIGHT = 130


class ProfilePlot(FigureCanvasQTAgg):
    """Each curve is drawn against its own peak, as the pictures are, and the legend gives that."""

    def __init__(self, viewer: Any) -> None:
        super().__init__(Figure((6, _HEIGHT / 90), dpi=90, layout="constrained"))
        self._theme = get_theme(viewer.theme)
        self.setFixedHeight(_HEIGHT)

    def show_profiles(self, profiles: Profiles, unit: str) -> None:
        ink, paper = self._theme.text.as_hex(), self._theme.background.as_hex()
        self.figure.clear()
        self.figure.set_facecolor(paper)
        panel = self.figure.add_subplot(facecolor=paper)
        for colour, distances, *curves in profiles:
            shade = ink if min(colour[:3]) > 0.8 else tuple(0.75 * colour[:3] + 0.2)
            for title, values, dashes in zip(("before", "after"), curves, (":", "-"), strict=True):
                peak = abs(values[values == values]).max(initial=0) or 1
                panel.plot(
                    distances, values / peak, dashes, color=shade, label=f"{title}, 1 = {peak:.5g}"
                )
        panel.set_xlabel(f"Along the line ({unit})", color=ink, fontsize="small", labelpad=0)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[:].set_color(ink)
        panel.tick_params(colors=ink, labelsize="small")
        if profiles:
            self.figure.legend(
                loc="outside right upper", frameon=False, labelcolor=ink, fontsize="small"
            )
        self.draw()
