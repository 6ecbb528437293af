"""The numbers of a widefield or confocal microscope, each with where it came from."""

from dataclasses import fields
from typing import Any

from ...io import Confocal, Metadata, Widefield
from ..layers.sources import FILE, Description
from ..parts.controls import NEEDED, Column, Entry, Fold

OPTICS = {"Widefield optics": Widefield, "Confocal optics": Confocal}

_EACH = " Give one value, or one for each channel."
_OF_CHANNEL = ("emission", "excitation", "pinhole")


class OpticsForm(Column):
    def __init__(self) -> None:
        super().__init__()
        needed = {
            "na": ("NA", "The numerical aperture, as engraved on the objective."),
            "immersion_index": ("Immersion index", "1 for air, 1.33 for water, 1.515 for oil."),
            "emission": ("Emission (nm)", "The wavelength of the detected light." + _EACH),
            "excitation": ("Excitation (nm)", "The laser's wavelength." + _EACH),
            "pinhole": ("Pinhole (AU)", "The pinhole's diameter in Airy units." + _EACH),
        }
        self.entries = {name: Entry(*words, traced=True) for name, words in needed.items()}
        specimen = {
            "sample_index": Entry(
                "Sample index",
                "The specimen's refractive index, such as 1.33 in water.",
                empty="as the immersion",
            ),
            "depth": Entry(
                "Depth (µm)",
                "How far the part that matters lies from the coverslip. With another index than "
                "the immersion's, this gives spherical aberration.",
                empty="0",
            ),
        }
        self._specimen = Fold("Specimen", *specimen.values())
        self.extend([*self.entries.values(), self._specimen])
        self.entries |= specimen

    def show_for(self, model: Any) -> None:
        self.visible = model in OPTICS.values()
        for name in ("excitation", "pinhole"):
            self.entries[name].visible = model is Confocal

    def offer(self, description: Description | None) -> None:
        """Fill in what an image knows. What was typed stays where it knows nothing."""
        for name in ("na", "immersion_index", *_OF_CHANNEL):
            value = description and _known(description.metadata, name)
            origin = description.origins["optics"] if description else ""
            self.entries[name].offer(value, origin, keep_typed=True)

    def load(self, optics: Widefield | Confocal) -> None:
        for name, entry in self._entries_of(type(optics)).items():
            entry.put(getattr(optics, name) or None)
        if optics.sample_index or optics.depth:
            self._specimen.unfold()

    def optics(self, model: Any, image: Metadata | None) -> Any:
        """What came from the file is left open, so that in a batch each file gives its own."""
        entries = self._entries_of(model)
        if image is not None:
            self.check_complete(model, image)
        given = {name: e.one_or_more() for name, e in entries.items() if e.origin != FILE}
        return model(**{name: value for name, value in given.items() if value is not None})

    def check_complete(self, model: Any, image: Metadata) -> None:
        missing = [one.title for one in self._entries_of(model).values() if one.origin == NEEDED]
        if image.spacing is None:
            missing.append(f"Voxel (µm) along {', '.join(image.spatial_axes)}")
        if missing:
            raise ValueError(f"To compute the PSF, fill in: {'; '.join(missing)}.")

    def _entries_of(self, model: Any) -> dict[str, Entry]:
        names = (field.name for field in fields(model))
        return {name: self.entries["emission" if name == "wavelength" else name] for name in names}


def _known(metadata: Metadata, name: str) -> Any:
    if name not in _OF_CHANNEL:
        return getattr(metadata, name)
    values = [getattr(channel, name) for channel in metadata.channels]
    return values if values and None not in values else None
