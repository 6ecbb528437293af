"""The Make PSF dock."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...base.arrays import Array
from ...base.findings import Code, Finding, of_channels
from ...base.memory import checked_room
from ...base.metadata import by_channel
from ...base.progress import Monitor, Progress
from ...io import Metadata
from ...optics.description import kind_in
from ...psf.beads import measure
from ...psf.descriptions import imagined
from ...psf.widths import undersampling_from_psf, widths
from ...recipes.applying import Subject
from ..forms.image import ImageForm
from ..forms.optics import OPTICS, OpticsForm, label_of
from ..layers.coordinates import to_viewer
from ..layers.psf_layers import add_beads, add_psfs, kernel_grid
from ..parts.controls import Sentences, choice, row
from ..parts.dock import Dock
from ..parts.shared_fields import forget

if TYPE_CHECKING:
    import napari

BEADS = "Beads in the image"

# The kernels, the sentences, and any beads that each channel had.
Made = tuple[list[Array], list[Finding], list[Any]]

_BYTES_PER_BEAD_VOXEL = 32


class MakePsf(Dock):
    """Compute a PSF from the optics, or measure it from beads."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.image = ImageForm(viewer, nothing="None", channels=True)
        self.kind = choice([*OPTICS, BEADS])
        self.optics = OpticsForm()
        self._hint = Sentences()
        self.run_button = self.action("Run", self._make)
        page = self.page(self.image, row("PSF from", self.kind), self.optics, self._hint)
        self.lay_out(page, [self.run_button])
        self.kind.changed.connect(self._show_fields)
        self.image.switched.connect(self._suit_image)
        for entry in self.optics.entries.values():
            self.image.shared.add_entry(entry)
        self.image.shared.add("PSF", self.kind.native.textActivated, self._take_kind)
        self.image.switched.connect(self.forget_message)
        self.image.begin()

    def _suit_image(self) -> None:
        description = self.image.description
        self.optics.offer(description, self.image.is_another)
        if description and (said := kind_in(description.metadata)) and self.kind.value != BEADS:
            self.kind.value = label_of(said)
        self._show_fields()

    def _take_kind(self, kind: str) -> None:
        if kind in OPTICS:
            self.kind.value = kind

    def _show_fields(self) -> None:
        self.optics.show_for(OPTICS.get(self.kind.value))
        self.image.voxel.require(self.kind.value in OPTICS)
        beads = "Choose a raw image of sparse beads, much smaller than the resolution."
        optics = "The image only supplies its voxel size and optics. With None, type them in."
        self._hint.say([beads if self.kind.value == BEADS else optics])

    def _make(self) -> None:
        layer = self.image.layer
        if self.kind.value == BEADS:
            subject = self.image.subject(scored=False)
            metadata, work = subject.metadata, functools.partial(_from_beads, subject)
        else:
            optics = self.optics.optics(OPTICS[self.kind.value], None)
            metadata = (
                imagined(optics, self.image.spacing()) if layer is None else self.image.metadata()
            )
            self.optics.check_complete(type(optics), metadata)
            work = functools.partial(_from_optics, optics, metadata)
        shown_on = metadata if layer is None else self.image.of_one_layer()
        show = functools.partial(self._show, layer, shown_on, self.kind.value == BEADS)
        self.start("Making the PSF", work, show, self.image.layers)

    def _show(self, layer: Any, image: Metadata, of_beads: bool, made: Made) -> None:
        kernels, sentences, beads = made
        if beads:
            add_beads(self.viewer, beads, layer, image)
        added = add_psfs(self.viewer, kernels, layer, image, of_beads=of_beads)
        # Docks that open later are to choose the new layers, as the open ones just did.
        for field in ("PSF", "PSF layer"):
            forget(field, None if of_beads else layer)
        if layer is None:
            focus = to_viewer(self.viewer, added[-1], np.array(added[-1].data.shape) // 2)
            self.viewer.dims.point = tuple(focus)
        self.say(*sentences)


def _from_optics(optics: Any, image: Metadata, monitor: Monitor) -> Made:
    monitor(Progress(0, "Computing the PSF"))
    psf, _, _, notes = optics.resolve(replace(image, modality=None))
    kernels = psf if isinstance(psf, list) else [psf]
    return kernels, [*of_channels([[_widths(one, image)] for one in kernels]), *notes], []


def _from_beads(subject: Subject, monitor: Monitor) -> Made:
    checked_room(subject.data.size * _BYTES_PER_BEAD_VOXEL)
    image = subject.metadata
    stacks = by_channel(subject.in_memory(monitor).data, image, "image of beads")
    kernels, notes, beads = [], [], []
    for number, stack in enumerate(stacks):
        monitor(Progress(number / len(stacks), "Measuring the beads"))
        kernel, found, own = measure(stack)
        beads.append(own)
        coarse = undersampling_from_psf(kernel, image.spacing) if image.spacing else []
        kernels.append(kernel)
        notes.append([_widths(kernel, image), *found, *coarse])
    return kernels, of_channels(notes), beads


def _widths(kernel: Array, image: Metadata) -> Finding:
    axes, sides = kernel_grid(kernel, image)
    if sides:
        listed = [f"{width:.0f} nm" for width in widths(kernel, sides)]
    else:
        listed = [
            f"{width / 1000:.1f} px" for width in widths(kernel, np.ones(kernel.ndim).tolist())
        ]
    words = [f"{axis} {width}" for axis, width in zip(axes, listed, strict=True)]
    return Finding(
        Code.PSF_WIDTHS, widths=words, hint="" if sides else " For nm, give the voxel size."
    )
