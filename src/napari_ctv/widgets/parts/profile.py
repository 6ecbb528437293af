"""The plot of a line's profile before and after."""

from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from napari.utils.theme import get_theme

from ...measures.profiles import widths_of_peak
from ..layers.before_after import Profiles

_HEIGHT = 130
_SIDES: dict[str, Any] = {"before": ":", "after": "-"}


class ProfilePlot(FigureCanvasQTAgg):
    """Each curve is drawn against its own peak, as the pictures are, and the legend gives that.

    ``widths`` has those of each channel's narrowest peak in words, before and after, or None.
    """

    def __init__(self, viewer: Any) -> None:
        super().__init__(Figure((6, _HEIGHT / 90), dpi=90, layout="constrained"))
        self._theme = get_theme(viewer.theme)
        self.setFixedHeight(_HEIGHT)
        self.widths: list[list[str] | None] = []

    def show_profiles(self, profiles: Profiles, unit: str) -> None:
        ink, paper = self._theme.text.as_hex(), self._theme.background.as_hex()
        self.figure.clear()
        self.figure.set_facecolor(paper)
        panel = self.figure.add_subplot(facecolor=paper)
        self.widths = []
        for colour, distances, *curves in profiles:
            shade = ink if min(colour[:3]) > 0.8 else tuple(0.75 * colour[:3] + 0.2)
            widths = widths_of_peak(distances, *curves)
            self.widths.append(widths and [one.told(unit) for one in widths])
            for side, (title, dashes) in enumerate(_SIDES.items()):
                values = curves[side]
                peak = abs(values[values == values]).max(initial=0) or 1
                if widths:
                    start, stop, level = widths[side]
                    panel.hlines(level / peak, start, stop, color=shade, lw=3, linestyles=dashes)
                    title += f": {widths[side].told(unit)} wide"
                label = f"{title}, 1 = {float(f'{peak:.3g}'):g}"
                panel.plot(distances, values / peak, dashes, color=shade, lw=1.2, label=label)
        marked = "Bars mark the narrowest peak's width at half maximum."
        advice = marked if any(self.widths) else "For widths, lay it across something thin."
        panel.set_xlabel(
            f"Along the line ({unit}). {advice}",
            color=ink,
            fontsize="small",
            labelpad=0,
        )
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[:].set_color(ink)
        panel.tick_params(colors=ink, labelsize="small")
        if profiles:
            self.figure.legend(
                loc="outside right upper", frameon=False, labelcolor=ink, fontsize="small"
            )
        self.draw()
