"""The report's pictures, as matplotlib figures."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...base.arrays import Array
from ...engine.residuals import SCALES, Residuals
from ...measures.profiles import widths_of_peak
from ...measures.resolution import THRESHOLD
from ...measures.sections import fair_limits, richest
from .sharpening import Sharpening

_WIDTH = 9.6
_COLOURS = {"Before": "#7f7f7f", "After": "#1f77b4"}
_PSF_GAMMA = 0.4

Sides = Sequence[float] | None


def side_by_side(before: Array, after: Array, axes: str, sides: Sides) -> Figure:
    """A plane and a section of each, in true proportion, and a profile along the marked line."""
    before, after = np.atleast_2d(before, after)
    plane = richest(after) if after.ndim == 3 else ...
    row = richest(after[plane])
    steps = np.broadcast_to(sides or 1.0, after.ndim)
    cuts: list[tuple[str, Any, Array]] = [(axes[-2:][::-1].lower(), plane, steps[-2:])]
    if after.ndim == 3:
        cuts.append(("xz", np.s_[:, row], steps[::2]))
    width = after.shape[-1] * steps[-1]
    heights = [np.clip(len(after[at]) * own[0] / width, 0.15, 1.4) for _, at, own in cuts]
    figure = Figure((_WIDTH, _WIDTH / 2 * (sum(heights) + 0.6)), layout="constrained")
    grid = figure.add_gridspec(len(cuts) + 1, 2, height_ratios=[*heights, 0.4])
    profile = figure.add_subplot(grid[-1, :])
    profile.set_xlabel(f"Along the dotted line ({'µm' if sides else 'px'})")
    places = (np.arange(after.shape[-1]) + 0.5) * steps[-1]
    widths = widths_of_peak(places, before[plane][row], after[plane][row])
    if widths:
        told = (one.told("µm" if sides else "px") for one in widths)
        profile.set_title("The marked peak at half maximum: {} before, {} after".format(*told))
    for column, (title, image) in enumerate(zip(_COLOURS, (before, after), strict=True)):
        limits = fair_limits(*(image[at] for _, at, _ in cuts))
        low, high = (float(f"{limit:.4g}") for limit in limits)
        for line, (name, at, own) in enumerate(cuts):
            panel = _picture(figure.add_subplot(grid[line, column]), image[at], own, clim=limits)
            panel.set_title(
                f"{title}, {name}" + (f" ({low:.6g} to {high:.6g})" if not line else "")
            )
            panel.axhline(((plane if line else row) + 0.5) * own[0], color="orange", lw=0.6, ls=":")  # type: ignore[operator]
            if not line:
                _scale_bar(panel, width, "µm" if sides else "px")
        own_scale = profile.twinx() if column else profile
        own_scale.plot(places, image[plane][row], color=_COLOURS[title])
        if widths:
            own_scale.hlines(widths[column].level, *widths[column][:2], _COLOURS[title], lw=3)
        own_scale.set_ylabel(title, color=_COLOURS[title])
    return figure


def fit_and_psf(residuals: Residuals | None, psf: Array, sides: Sides) -> Figure:
    """The PSF's sections, and the residual against the noise."""
    measured = residuals if residuals and residuals.noise.any() else None
    figure = Figure((_WIDTH, 2.6), layout="constrained")
    count = 2 if psf.ndim == 3 else 1
    panels = iter(np.atleast_1d(figure.subplots(1, count * (2 if measured else 1))))
    draw_psf(panels, psf, sides)
    if measured:
        curves = {"Scale (pixels)": (SCALES, measured.by_scale)}
        curves["Plane"] = range(len(measured.by_plane)), measured.by_plane  # type: ignore[assignment]
        for panel, (label, curve) in zip(panels, curves.items(), strict=False):
            panel.plot(*curve, marker=".")
            panel.axhline(1, color="grey", ls=":")
            panel.set_ylim(bottom=0)
            _dress(panel, label, "Residual over noise")
    return figure


def draw_psf(panels: Iterator[Any], psf: Array, sides: Sides) -> None:
    """Its focal plane, and of a stack also its section, each in the next panel."""
    psf = np.atleast_2d(psf)
    steps, middle = np.broadcast_to(sides or 1.0, psf.ndim), np.array(psf.shape) // 2
    views = {"PSF": (psf, steps)}
    if psf.ndim == 3:
        views = {"PSF, xy": (psf[middle[0]], steps[1:]), "PSF, xz": (psf[:, middle[1]], steps[::2])}
    for title, (view, own) in views.items():
        panel = _picture(next(panels), view.clip(0) ** _PSF_GAMMA, own, cmap="magma")
        panel.set_title(title)
        _scale_bar(panel, view.shape[1] * own[1], "µm" if sides else "px")


def correlations(measured: Sharpening) -> Figure:
    figure = Figure((_WIDTH, 2.8), layout="constrained")
    panels = np.atleast_1d(figure.subplots(1, len(measured.before.curves)))
    for panel, name in zip(panels, measured.before.curves, strict=True):
        for title, one in zip(_COLOURS, (measured.before, measured.after), strict=True):
            panel.plot(*one.curves[name], color=_COLOURS[title], label=title)
        panel.axhline(THRESHOLD, color="grey", ls=":")
        _dress(panel, f"{name.capitalize()} frequency (1/µm)", "Correlation of the halves")
        panel.legend(frameon=False)
    return figure


def _picture(panel: Any, view: Array, steps: Array, **look: Any) -> Any:
    height, width = np.multiply(view.shape, steps)
    panel.imshow(view, **{"cmap": "gray", "extent": (0, width, height, 0), **look})
    panel.set_axis_off()
    return panel


def _scale_bar(panel: Any, width: float, unit: str) -> None:
    power = 10.0 ** math.floor(math.log10(width / 4))
    length = power * max(step for step in (1, 2, 5) if step * power <= width / 3.99)
    ink = {"color": "white", "transform": panel.transAxes}
    panel.plot([0.96 - length / width, 0.96], [0.04, 0.04], lw=3, solid_capstyle="butt", **ink)
    panel.text(0.96, 0.06, f"{length:g} {unit}", ha="right", va="bottom", **ink)


def _dress(panel: Any, across: str, up: str) -> None:
    panel.set(xlabel=across, ylabel=up)
    panel.spines[["top", "right"]].set_visible(False)
