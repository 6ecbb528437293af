"""The numbers of a widefield or confocal microscope, each with where it came from."""

from dataclasses import fields
from typing import Any

from magicgui.widgets import CheckBox

from ...base.immersions import INDICES
from ...base.metadata import left_out
from ...base.units import positive
from ...io import Confocal, Metadata, Widefield
from ...psf.optical import without_lone_plane
from ..layers.sources import FILE, Description
from ..parts.controls import NEEDED, Column, Entry, Fold, choice, row

OPTICS = {"Widefield optics": Widefield, "Confocal optics": Confocal}

_EACH = " Give one value, or one for each channel."
_OF_CHANNEL = ("emission", "excitation", "pinhole")
_SPECIMEN = {
    "sample_index": ("Sample index", "The specimen's refractive index, such as 1.33 in water."),
    "depth": ("Depth (µm)", "How far the middle plane lies from the coverslip."),
    "spherical": ("Spherical (nm)", "The objective's own spherical aberration, in nm rms."),
    "astigmatism": ("Astigmatism (nm)", "The objective's astigmatism, in nm rms."),
    "astigmatism_angle": ("Its angle (°)", "The astigmatism's axis, from X towards Y."),
}
_PLAIN = "0"
_DIRECTIONS = ["Automatic", "From the coverslip", "Towards the coverslip"]
_MEDIA = ["Choose…", *(name.capitalize() for name in INDICES), "Other"]
# Makers differ by this much on what is oil or glycerol.
_SAME_MEDIUM = 0.021
_TOWARDS = [None, False, True]


class OpticsForm(Column):
    """With ``fitting``, what is left empty under Specimen is found from the image."""

    def __init__(self, *, fitting: bool = False) -> None:
        super().__init__()
        needed = {
            "na": ("NA", "The numerical aperture, as engraved on the objective."),
            "immersion_index": ("Immersion index", "The refractive index of the immersion medium."),
            "emission": ("Emission (nm)", "The wavelength of the detected light." + _EACH),
            "excitation": ("Excitation (nm)", "The laser's wavelength." + _EACH),
            "pinhole": ("Pinhole (AU)", "The pinhole's diameter in Airy units." + _EACH),
        }
        self.entries = {name: Entry(*words, traced=True) for name, words in needed.items()}
        self.medium = choice(_MEDIA)
        self.fit = CheckBox(
            text="Fit the PSF to the specimen",
            value=fitting,
            tooltip="In a stack, find what is left empty under Specimen. Where the image says too "
            "little, the PSF of a perfect microscope is kept.",
        )
        specimen = {name: Entry(*words, empty=_PLAIN) for name, words in _SPECIMEN.items()}
        self.direction = choice(_DIRECTIONS)
        direction = row(
            "Planes run", self.direction, help="Which end of the stack is the coverslip."
        )
        index, depth, *lens = specimen.values()
        self._specimen = Fold("Specimen", index, depth, direction, *lens)
        na, *others = self.entries.values()
        medium = row("Immersion", self.medium, help="What lies between objective and coverslip.")
        self.medium.native.activated.connect(self._take_medium)
        self.entries["immersion_index"].changed.connect(self._name_medium)
        self.extend([na, medium, *others, *[self.fit] * fitting, self._specimen])
        self.entries |= specimen
        self.fit.changed.connect(self._say_what_empty_means)
        self._say_what_empty_means()

    def show_for(self, model: Any) -> None:
        self.visible = model in OPTICS.values()
        for name in ("excitation", "pinhole"):
            self.entries[name].visible = model is Confocal

    def offer(self, description: Description | None, another: bool = False) -> None:
        """Fill in what an image knows. What was typed stays where it knows nothing."""
        for name in ("na", "immersion_index", *_OF_CHANNEL):
            value = description and _known(description.metadata, name)
            origin = description.origins["optics"] if description else ""
            self.entries[name].offer(value, origin, keep_typed=True)
        for entry in self.entries.values() if another else ():
            entry.mark_as_kept()

    def load(self, optics: Widefield | Confocal) -> None:
        stated = optics._stated()
        for name, entry in self._entries_of(type(optics)).items():
            entry.put(stated.get(name))
        self.fit.value, self.direction.value = (
            optics.fit,
            _DIRECTIONS[_TOWARDS.index(optics.towards_coverslip)],
        )
        if stated.keys() & {*_SPECIMEN, "towards_coverslip"}:
            self._specimen.unfold()

    def optics(self, model: Any, image: Metadata | None) -> Any:
        """What came from the file is left open, so that in a batch each file gives its own."""
        entries = self._entries_of(model)
        if image is not None:
            self.check_complete(model, image)
        given = {name: e.one_or_more() for name, e in entries.items() if e.origin != FILE}
        towards = _TOWARDS[_DIRECTIONS.index(self.direction.value)]
        return model(**given, towards_coverslip=towards, fit=self.fit.value)

    def check_complete(self, model: Any, image: Metadata) -> None:
        missing = [one.title for one in self._entries_of(model).values() if one.origin == NEEDED]
        if without_lone_plane(image).spacing is None:
            unknown = set(image.spatial_axes) - set(image.voxel_size)
            missing += ["XY pixel (µm)"] * bool(unknown - {"Z"}) + ["Z step (µm)"] * (
                "Z" in unknown
            )
        if missing:
            raise ValueError(f"To compute the PSF, fill in: {'; '.join(missing)}.")

    def _take_medium(self, place: int) -> None:
        if index := INDICES.get(_MEDIA[place].lower()):
            entry = self.entries["immersion_index"]
            entry.put(index)
            entry.field.native.textEdited.emit(entry.text)

    def _name_medium(self) -> None:
        text = self.entries["immersion_index"].text
        near = (
            n for n, index in INDICES.items() if abs(index - (positive(text) or 0)) < _SAME_MEDIUM
        )
        self.medium.value = next(near, "other").capitalize() if text else _MEDIA[0]

    def _say_what_empty_means(self) -> None:
        for name in _SPECIMEN:
            plain = "as the immersion" if name == "sample_index" else _PLAIN
            self.entries[name].field.native.setPlaceholderText(
                "fitted" if self.fit.value else plain
            )

    def _entries_of(self, model: Any) -> dict[str, Entry]:
        names = (f.name for f in fields(model) if f.name not in ("towards_coverslip", "fit"))
        return {name: self.entries["emission" if name == "wavelength" else name] for name in names}


def _known(metadata: Metadata, name: str) -> Any:
    if name not in _OF_CHANNEL:
        return getattr(metadata, name)
    pairs = zip(metadata.channels, left_out(metadata), strict=False)
    used = [channel for channel, skipped in pairs if not skipped]
    values = [getattr(channel, name) for channel in used]
    if name != "emission" and any(channel.modality == "confocal" for channel in used):
        # A widefield channel beside confocal ones needs no laser and no pinhole.
        stand_in = next(filter(None, values), None)
        values = [
            stand_in if c.modality == "widefield" else v for c, v in zip(used, values, strict=True)
        ]
    return values if values and None not in values else None
