"""The Compare layers dock."""

import functools
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...base.arrays import Array
from ...base.inputs import checked_image
from ...base.memory import checked_room
from ...base.progress import Monitor, Progress
from ...measures.metrics import psnr, squared_error, ssim
from ...workflows.comparison import Comparison, Row
from ...workflows.errors import ERROR, over_colours
from ..layers.gallery import BOTH, ERRORS, RESTORED, Gallery
from ..layers.outputs import Limits, Output, image_layers, output, sharing_limits
from ..layers.sources import pixels, record_of
from ..parts.controls import Column, button, choice, holding, row, side_by_side
from ..parts.dock import Dock
from ..parts.pickers import LayerPicker
from ..parts.scores import ScoreTable

if TYPE_CHECKING:
    import napari

# Each layer leaves an error, and scoring one takes several float64 copies.
_BYTES_PER_LAYER, _BYTES_TO_SCORE = 8, 64
_LIST_HEIGHT = 150


class Scored(NamedTuple):
    """``twins`` has, for each error, the number of an equal one that is a layer already."""

    rows: list[Row]
    errors: list[Output]
    twins: list[int | None]
    matches: dict[int, tuple[float, float]]
    limits: Limits


class CompareLayers(Dock):
    """Score layers against a reference, whichever program made them."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.reference = LayerPicker(viewer, "Reference", "The true image.", "Choose…")
        self.list = QListWidget()
        self.list.setMaximumHeight(_LIST_HEIGHT)
        self.list.setToolTip("The layers that have the reference's shape.")
        self.match = CheckBox(
            text="Match gain and offset first",
            tooltip="For a program that rescales its result. Every layer gets the same help.",
        )
        self.comparison = Comparison([])
        self.gallery, self.table = Gallery(viewer), ScoreTable()
        self.showing = choice([BOTH, RESTORED, ERRORS])
        self.run_button = self.action("Run", self._compare)
        self._fields = Column(
            self.reference,
            holding(self.list),
            self.match,
            holding(self.table),
            row("Grid shows", self.showing),
            side_by_side(
                button("Show all", self._show_all),
                button("Leave grid", self.gallery.leave, "Show the layers as they were before."),
                self.action("Save table", self._save_table, "As CSV."),
            ),
        )
        self._fields.native.layout().setStretch(3, 1)
        self.lay_out(self._fields.native, [self.run_button])
        self.native_parent_changed.connect(self.gallery.leave)
        self.showing.changed.connect(self._show_all)
        self.table.chosen.connect(self.gallery.show_one)
        self.reference.changed.connect(self._list_layers)
        self.reference.changed.connect(self._forget_scores)
        for event in (
            viewer.layers.events.inserted,
            viewer.layers.events.removed,
            viewer.layers.events.renamed,
        ):
            event.connect(self._list_layers)
        viewer.layers.events.inserted.connect(self._find_reference)
        self._find_reference()

    def _find_reference(self, event: Any = None) -> None:
        layers = reversed(image_layers(self.viewer)) if self.reference.layer is None else ()
        if named := next(filter(None, (record_of(one).get("reference") for one in layers)), None):
            self.reference.choose(named)

    def _forget_scores(self) -> None:
        self.comparison = Comparison([])
        self.table.setRowCount(0)
        self.forget_message()

    def _items(self) -> dict[str, bool]:
        items: list[Any] = [self.list.item(at) for at in range(self.list.count())]
        return {item.text(): item.checkState() == Qt.CheckState.Checked for item in items}

    def _candidates(self) -> list[Any]:
        reference = self.reference.layer
        if reference is None:
            return []
        shape = _squeezed(pixels(reference).shape)
        others = (one for one in image_layers(self.viewer) if one is not reference)
        images = (one for one in others if record_of(one).get("role") != "error")
        return [one for one in images if _squeezed(pixels(one).shape) == shape]

    def _list_layers(self, event: Any = None) -> None:
        ticks = self._items()
        self.list.clear()
        for layer in self._candidates():
            item = QListWidgetItem(layer.name, self.list)
            item.setCheckState(
                Qt.CheckState.Checked if ticks.get(layer.name, True) else Qt.CheckState.Unchecked
            )

    def _compare(self) -> None:
        reference, ticks = self.reference.layer, self._items()
        if reference is None:
            raise ValueError("No reference is chosen: choose the true image.")
        layers = [one for one in self._candidates() if ticks.get(one.name)]
        if not layers:
            raise ValueError("No layer is ticked: tick one that has the reference's shape.")
        # The reference's name in a layer's says nothing, and would not fit into the table.
        ending = f" · {record_of(reference).get('root', reference.name)}"
        images = {one.name.replace(ending, ""): checked_image(pixels(one)) for one in layers}
        if len(images) < len(layers):
            images = {one.name: checked_image(pixels(one)) for one in layers}
        errors = [
            one
            for one in image_layers(self.viewer)
            if record_of(one).get("role") == "error" and one not in self.gallery.own
        ]
        truth, known = checked_image(pixels(reference)), list(map(pixels, errors))
        work = functools.partial(_scored, truth, images, known, self.match.value, reference.rgb)
        self.start(
            "Comparing",
            work,
            functools.partial(self._show, reference, layers, errors),
            [reference, *layers],
        )

    def _show(self, reference: Any, layers: list[Any], known: list[Any], scored: Scored) -> None:
        rows, errors = scored.rows, list[Any](scored.errors)
        for number, twin in enumerate(scored.twins):
            if twin is not None and known[twin] in self.viewer.layers:
                errors[number] = known[twin]
        self.comparison = Comparison(rows)
        pairs = {n: (rows[n].label, [layers[n], error]) for n, error in enumerate(errors)}
        self.gallery.fill(
            [reference], pairs, None, [scored.limits, scored.errors[0].limits], scored.matches
        )
        self.table.show_rows(rows, with_reference=True, costs=False)
        self._show_all()
        best = max(rows, key=lambda one: one.psnr or 0)
        shared = "All images share one contrast, and all errors another."
        self.say(f"{best.label} has the highest PSNR, {best.psnr:.2f} dB.", shared)

    def _show_all(self) -> None:
        self.table.clearSelection()
        self.gallery.show_all(self.showing.value)

    def _save_table(self) -> None:
        if not self.comparison.rows:
            raise ValueError("There is no table yet: press Run first.")
        if path := self.ask_where_to_save("comparison.csv", {"CSV": ".csv"}):
            self.comparison.save_csv(path)
            self.say(f"Saved the table as {path}.")


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [n for n in shape if n > 1]


def _scored(
    reference: Any,
    images: dict[str, Any],
    known: list[Any],
    match: bool,
    rgb: bool,
    monitor: Monitor,
) -> Scored:
    checked_room(reference.size * (_BYTES_PER_LAYER * len(images) + _BYTES_TO_SCORE))
    truth, rows, errors, twins, matches = np.asarray(reference), [], [], list[int | None](), {}
    for number, (name, data) in enumerate(images.items()):
        monitor(Progress(number / len(images), name))
        image, remark = np.asarray(data).reshape(truth.shape), ""
        if match:
            gain, offset = matches[number] = _match(image, truth)
            image = (gain * image + offset).astype("f4")
            remark = f"Scored as {gain:.4g} × value {offset:+.4g}."
        rows.append(Row(name, None, psnr(image, truth), ssim(image, truth), None, 0, None, remark))
        error = over_colours(squared_error(image, truth), rgb)
        errors.append(output(error, ERROR, None, role="error"))
        equal = (at for at, one in enumerate(known) if at not in twins and _same(one, error))
        twins.append(next(equal, None))
    limits = output(truth, "", None).limits
    return Scored(rows, sharing_limits(errors, errors), twins, matches, limits)


def _same(known: Any, error: Array) -> bool:
    return isinstance(known, np.ndarray) and np.array_equal(known, error, equal_nan=True)


def _match(image: Array, truth: Array) -> tuple[float, float]:
    """The gain and the offset that bring an image nearest to the truth."""
    seen = np.isfinite(image) & np.isfinite(truth)
    values, wanted = image[seen].astype(float), truth[seen].astype(float)
    gain = max(np.mean((values - values.mean()) * wanted) / (values.var() or 1), 0)
    return gain, wanted.mean() - gain * values.mean()
