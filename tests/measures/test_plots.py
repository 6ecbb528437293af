import io

import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure

from napari_ctv.measures.plots import draw_curves

pytestmark = pytest.mark.filterwarnings("error")

CURVES = ["psnr", "tv", "curvature", "gradient", "change"]


def history(curves=CURVES, steps=(1, 10, 100)):
    values = {curve: [(number + 1) / k for k in steps] for number, curve in enumerate(curves)}
    return {"step": list(steps), **values}


def drawn(histories, figure=None, **colours):
    figure = figure or Figure()
    draw_curves(figure, histories, **colours)
    for kind in ("png", "svg"):
        figure.savefig(io.BytesIO(), format=kind, dpi=40)
    return figure


def legend_of(figure):
    return [text.get_text() for text in figure.axes[-1].get_legend().get_texts()]


def test_each_curve_has_a_panel_against_log_k():
    histories = {"ctv": history(), "rl": history(steps=(1,))}
    figure = drawn(histories, foreground="white", background="#262930")
    for panel, curve in zip(figure.axes[:5], CURVES, strict=True):
        assert panel.get_xscale() == "log"
        assert same_color(panel.title.get_color(), "white")
        assert same_color(panel.get_facecolor(), "#262930")
        for line, one in zip(panel.lines, histories.values(), strict=True):
            assert list(line.get_xdata()) == one["step"]
            assert list(line.get_ydata()) == one[curve]


def test_with_no_reference_the_psnr_panel_says_so():
    panel = drawn({"ctv": history(CURVES[1:])}).axes[0]
    assert [text.get_text() for text in panel.texts] == ["Needs a reference"]


def test_drawing_again_replaces_the_curves():
    assert legend_of(drawn({"rl": history()}, drawn({"ctv": history()}))) == ["rl"]


def test_labels_stay_text():
    labels = ["_first", r"$\nonsense{$"]
    assert legend_of(drawn(dict.fromkeys(labels, history()))) == labels


def test_methods_with_no_steps_or_no_change_do_no_harm():
    still = history() | {"change": [0, 0, 0], "gradient": [1, 0, 0]}
    assert legend_of(drawn({"failed": history(steps=()), "still": still})) == ["still"]
    assert not any(panel.lines for panel in drawn({}).axes)
