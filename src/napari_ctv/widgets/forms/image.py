"""The image to work on, with its axes, its voxel size and its reference."""

from dataclasses import replace
from typing import Any

from psygnal import Signal

from ...base.inputs import checked_image, checked_reference
from ...base.values import voxel
from ...io import Metadata
from ...recipes.applying import Subject
from ..layers.outputs import image_layers
from ..layers.psf_layers import is_psf
from ..layers.sources import FILE, GUESS, Description, describe, pixels, record_of
from ..parts.controls import Column, Entry, Sentences
from ..parts.pickers import LayerPicker
from ..parts.shared_fields import SharedFields


class ImageForm(Column):
    """``switched`` is emitted when another image is chosen, and once `description` tells of it."""

    switched = Signal()

    def __init__(self, viewer: Any, *, voxels: bool = True, nothing: str = "") -> None:
        super().__init__()
        self._viewer = viewer
        self._watched: Any = None
        self.description: Description | None = None
        self.picker = LayerPicker(viewer, "Image", "The layer to work on.", nothing)
        self.axes = Entry(
            "Axes",
            "A letter for each axis. Z, Y and X are blurred; C (channel), S (colour) and "
            "T (time) never are.",
            traced=True,
            empty="such as ZYX",
        )
        self.voxel = Entry(
            "Voxel (µm)",
            "The voxel's size in µm, in the order Z, Y, X. A PSF from optics needs it.",
            traced=True,
            empty="unknown",
        )
        self.reference = LayerPicker(
            viewer,
            "Reference",
            "The true image, if you have it. It only scores the result.",
            "None",
        )
        self._notes = Sentences()
        self.extend([self.picker, self.axes, self.voxel, self._notes])
        self.voxel.visible = voxels
        self.shared = SharedFields(self.native)
        self.shared.add_entry(self.axes)
        self.shared.add_entry(self.voxel)
        self.picker.changed.connect(self._switch)

    @property
    def layer(self) -> Any:
        return self.picker.layer

    def begin(self, *, prefer_recordings: bool = True) -> None:
        """Choose the layer that the user most likely means. Connect `switched` first."""
        layers, active = image_layers(self._viewer), self._viewer.layers.selection.active

        def likelihood(layer: Any) -> tuple[bool, ...]:
            record = record_of(layer)
            recording = prefer_recordings and ("psf" in record or bool(layer.source.path))
            raw = "role" not in record and not is_psf(layer)
            return raw, layer == active, "bead" not in layer.name.lower(), recording, layer.visible

        with self.picker.changed.blocked():
            self.picker.layer = max(reversed(layers), key=likelihood, default=None)
        self._switch()

    def follow_recordings(self) -> None:
        """From now on, choose each simulated recording as it is added."""
        self._viewer.layers.events.inserted.connect(self._welcome)

    def metadata(self) -> Metadata:
        """The image's metadata, with what the user has corrected."""
        if self.layer is None or self.description is None:
            raise ValueError("There is no image: open one, or try File > Open Sample.")
        if tuple(pixels(self.layer).shape) != self.description.metadata.shape:
            self._switch()
        known = self.description.metadata
        axes = None if self.axes.origin in (GUESS, "") else self.axes.text
        if axes and not set(axes.upper()) & set("ZYX"):
            raise ValueError(f"The axes {axes!r} have no Z, Y or X: name those that are blurred.")
        return replace(known, voxel_size={}).overridden(axes, self.spacing())

    def spacing(self) -> tuple[float, ...] | None:
        return voxel("The voxel size", self.voxel.numbers())

    def overrides(self) -> dict[str, Any]:
        """A recipe's axes and spacing. What a file says is left out, as each file says its own."""
        metadata = self.metadata()
        evident = self.axes.origin in (FILE, GUESS, "") or metadata.axes in ("YX", "YXS")
        return {
            "axes": None if evident else metadata.axes,
            "spacing": None if self.voxel.origin == FILE else self.spacing(),
        }

    def subject(self, *, scored: bool = True) -> Subject:
        metadata, data = self.metadata(), checked_image(pixels(self.layer))
        if not scored or (reference := self.reference.layer) is None:
            return Subject(data, metadata, rgb=self.layer.rgb)
        if reference == self.layer:
            raise ValueError("The reference is the image itself: choose its truth, or None.")
        return Subject(
            data, metadata, checked_reference(pixels(reference), data.shape), self.layer.rgb
        )

    def _welcome(self, event: Any) -> None:
        if "psf" in record_of(event.value):
            self.picker.layer = event.value

    def _switch(self) -> None:
        for layer, action in ((self._watched, "disconnect"), (self.layer, "connect")):
            for name in ("scale", "units", "axis_labels") if layer is not None else ():
                getattr(getattr(layer.events, name), action)(self._describe)
        self._watched = self.layer
        self._describe()
        truth = record_of(self.layer).get("reference")
        named = [layer for layer in image_layers(self._viewer) if layer.name == truth]
        self.reference.layer = named[0] if named else None
        self.switched.emit()
        self.shared.follow(self.layer)

    def _describe(self, event: Any = None) -> None:
        try:
            self.description = None if self.layer is None else describe(self.layer)
            self._notes.say(self.description.notes if self.description else ())
        except ValueError as error:
            self.description = None
            self._notes.say([str(error)])
        if self.description is None:
            self.axes.offer(None, "")
            self.voxel.offer(None, "", keep_typed=True)
            return
        known, origins = self.description.metadata, self.description.origins
        sizes = known.voxel_size
        # Without Z, the sides of the plane are still worth having.
        plane = [sizes[a] for a in "YX"] if {"Y", "X"} <= set(sizes) else None
        self.axes.offer(known.axes, origins["axes"])
        self.voxel.offer(known.spacing or plane, origins["voxel_size"], keep_typed=True)
