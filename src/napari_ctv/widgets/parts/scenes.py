"""The list of a file's scenes, in which a tick opens one."""

from pathlib import Path
from typing import Any

from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ...io import Metadata
from ..layers.coordinates import look_at
from ..layers.opening import LayerData, layers_of
from ..layers.outputs import remove_layers
from ..layers.sources import KEY, record_of

_TITLE = "Scenes"
_MOST_HEIGHT = 130


def scene_labels(scenes: list[Metadata]) -> list[str]:
    if len(scenes) == 1:
        return [""]
    return [scene.name or f"scene {number + 1}" for number, scene in enumerate(scenes)]


class SceneList(QListWidget):
    """``first`` are the layers of the first scene, which napari is about to add."""

    def __init__(
        self, viewer: Any, path: Path, scenes: list[Metadata], first: list[LayerData]
    ) -> None:
        super().__init__()
        self._viewer, self._path, self._labels = viewer, path, scene_labels(scenes)
        self._families = {0: _family(first)}
        for label, scene in zip(self._labels, scenes, strict=True):
            item = QListWidgetItem(f"{label}  ({scene.axes}, {'×'.join(map(str, scene.shape))})")
            item.setCheckState(Qt.CheckState.Unchecked if self.count() else Qt.CheckState.Checked)
            self.addItem(item)
        self.setMaximumHeight(_MOST_HEIGHT)
        self.setSpacing(2)
        self.setToolTip("Tick a scene to open it, and untick it to close it.")
        self.itemChanged.connect(self._follow_tick)

    def show_in_viewer(self) -> None:
        """In place of the list of an earlier file."""
        window = self._viewer.window
        for earlier in [one for one in window.dock_widgets.values() if isinstance(one, SceneList)]:
            window.remove_dock_widget(earlier)
        window.add_dock_widget(self, name=f"{_TITLE} of {self._path.name}", area="left")

    def _follow_tick(self, item: QListWidgetItem) -> None:
        viewer, scene = self._viewer, self.row(item)
        if family := self._families.pop(scene, None):
            remove_layers(
                viewer, [one for one in viewer.layers if record_of(one).get("family") == family]
            )
        if item.checkState() != Qt.CheckState.Checked:
            return
        try:
            layers = layers_of(self._path, scene, self._labels[scene])
        except ValueError as error:
            show_error(str(error))
            item.setCheckState(Qt.CheckState.Unchecked)
            return
        self._families[scene] = _family(layers)
        added = [viewer.add_image(data, **options) for data, options, _ in layers]
        look_at(viewer, added[0])


def _family(layers: list[LayerData]) -> str:
    return layers[0][1]["metadata"][KEY]["family"]
