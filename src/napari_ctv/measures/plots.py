"""The paper's convergence curves, drawn on a matplotlib figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

History = Mapping[str, Sequence[float]]

_TITLES = {
    "psnr": "PSNR (dB)",
    "tv": "Total variation",
    "curvature": "Curvature ‖Lf‖₁",
    "gradient": "Misfit ‖K*(Kf − u)‖₁",
    "change": "Change in one step",
}
# These fall by orders of magnitude.
_LOGARITHMIC = ("gradient", "change")
# Past matplotlib's ten colours, the dashes tell methods apart.
_DASHES = ("-", "--", ":", "-.")


def draw_curves(
    figure: "Figure",
    histories: Mapping[str, History],
    *,
    foreground: Any = "black",
    background: Any = "white",
) -> None:
    """Replace what a figure shows with the five curves against log k, and a legend.

    Parameters
    ----------
    figure
        A tall figure gets two columns of panels, and a wide one three.
    histories
        Each method's `Restoration.history`, by its label. A method of one step is a dot.
    foreground, background
        Colours of the text and of the paper.
    """
    figure.clear()
    figure.set_facecolor(background)
    figure.set_layout_engine("constrained")
    rows, columns = (2, 3) if figure.bbox.width > 1.2 * figure.bbox.height else (3, 2)
    *panels, key = figure.subplots(rows, columns).flat
    lines = {}
    for panel, (curve, title) in zip(panels, _TITLES.items(), strict=True):
        for number, (label, history) in enumerate(histories.items()):
            if values := history.get(curve):
                (lines[label],) = panel.plot(
                    history["step"],
                    values,
                    color=f"C{number % 10}",
                    linestyle=_DASHES[number // 10 % len(_DASHES)],
                    marker="o",
                    markersize=4,
                    markevery=[-1],
                )
        _dress(panel, curve, title, foreground, background)
    key.set_axis_off()
    if labels := [label for label in histories if label in lines]:
        legend = key.legend(
            [lines[label] for label in labels],
            labels,
            loc="center",
            frameon=False,
            fontsize="small",
            labelcolor=foreground,
        )
        legend.set_in_layout(False)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _dress(panel: "Axes", curve: str, title: str, foreground: Any, background: Any) -> None:
    panel.set_facecolor(background)
    panel.set_title(title, color=foreground, fontsize="small")
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines[:].set_color(foreground)
    panel.tick_params(which="both", colors=foreground, labelsize="x-small")
    panel.yaxis.get_offset_text().set(color=foreground, fontsize="x-small")
    if not panel.lines:
        reason = "Needs a reference" if curve == "psnr" else "No steps"
        panel.text(0.5, 0.5, reason, color=foreground, fontsize="small", ha="center", va="center")
        panel.set(xticks=[], yticks=[])
        return
    panel.set_xscale("log")
    panel.xaxis.set_major_formatter("{x:g}")
    panel.tick_params(axis="x", which="minor", labelbottom=False)
    panel.set_xlabel("Step k", color=foreground, fontsize="x-small")
    if curve in _LOGARITHMIC and panel.dataLim.y1 > 0:
        panel.set_yscale("log", nonpositive="mask")
    elif curve != "psnr":
        panel.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
