"""The method with its parameters, and the options that all methods share."""

from typing import Any

from ...base.boundaries import BOUNDARIES
from ...base.parameters import parameters_of
from ...denoisers import DENOISERS
from ...io import Recipe
from ...methods import METHODS, Method
from ..layers.sources import record_of
from ..parts.controls import Column, Entry, Fold, Sentences, choice, row
from .image import ImageForm

_AUTOMATIC = "automatic"
_AS_PRINTED = "As in the paper: fixed settings and up to 3000 steps"
_HINTS = {
    "ctv": "The default: the paper's idea, with settings taken from the image.",
    "ctv-paper": f"{_AS_PRINTED}. For your own images, CTV is quicker and better.",
    "tv": f"{_AS_PRINTED}, with a penalty that never fades.",
    "dgd": f"{_AS_PRINTED}, with no penalty. Noise soon makes it stop.",
}


def summary(name: str) -> str:
    """The first paragraph of a method's docstring."""
    return " ".join((METHODS[name].__doc__ or "").split("\n\n")[0].split())


def boundary_choice(value: str) -> tuple[Any, Column]:
    box = choice([(name.capitalize(), name) for name in BOUNDARIES], value=value)
    help = "\n".join(f"{name.capitalize()}: {words}" for name, words in BOUNDARIES.items())
    return box, row("Boundary", box, help=help)


def noise_entry() -> Entry:
    return Entry(
        "Noise sigma",
        "Leave this empty to measure the camera's shot and read noise. A number is the deviation "
        "of Gaussian noise in the image's units, and 0 means that there is none.",
        empty=_AUTOMATIC,
    )


class MethodForm(Column):
    """A method and its parameters. Those of the other methods are kept while it is shown."""

    def __init__(self, *, folded: bool = True) -> None:
        super().__init__()
        self.box = choice([(method.label, name) for name, method in METHODS.items()])
        self.entries = {
            name: {
                one.name: Entry(
                    one.name.replace("_", " ").capitalize(),
                    f"{one.help} From {one.low:g} to {one.high:g}.",
                    empty=_AUTOMATIC if one.default is None else f"{one.default:g}",
                )
                for one in parameters_of(method)
            }
            for name, method in METHODS.items()
        }
        self._pages = {name: Column(*fields.values()) for name, fields in self.entries.items()}
        pages = self._pages.values()
        self.parameters = Fold("Method's parameters", *pages) if folded else Column(*pages)
        self._hint = Sentences()
        self.extend([row("Method", self.box), self._hint])
        self.box.changed.connect(self._show)
        self._show()

    def method(self, name: str | None = None) -> Method:
        name = name or self.box.value
        typed = {key: entry.number() for key, entry in self.entries[name].items()}
        return METHODS[name](**{key: value for key, value in typed.items() if value is not None})

    def load(self, method: Method) -> None:
        self.box.value = method.name
        for one in parameters_of(type(method)):
            value = getattr(method, one.name)
            self.entries[method.name][one.name].put(None if value == one.default else value)

    def _show(self) -> None:
        self.box.tooltip = summary(self.box.value)
        self._hint.say([_HINTS.get(self.box.value, "")])
        for name, page in self._pages.items():
            page.visible = name == self.box.value


class DenoiserForm(Column):
    """A denoiser, with BM3D's licence in plain sight when that is chosen."""

    def __init__(self, title: str, *others: tuple[str, str]) -> None:
        super().__init__()
        self.box = choice([*others, *((one.label, name) for name, one in DENOISERS.items())])
        self._licence = Sentences()
        help = "\n".join(f"{one.label}: {one.help}" for one in DENOISERS.values())
        self.extend([row(title, self.box, help=help), self._licence])
        self.box.changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        self._licence.say([DENOISERS["bm3d"].help] if self.box.value == "bm3d" else [])


class OptionsForm(Column):
    """Noise, boundary, range and tile. A simulated layer fills in its own."""

    def __init__(self, image: ImageForm) -> None:
        super().__init__()
        self._image, self._simulated = image, False
        self.sigma = noise_entry()
        self.boundary, boundary = boundary_choice("open")
        self.data_range = Entry(
            "Data range",
            "What counts as 255 for the paper's step sizes, and as the peak of PSNR.",
            empty=_AUTOMATIC,
        )
        self.tile = Entry(
            "Tile (px)", "The size of a tile along Z, Y and X, to save memory.", empty=_AUTOMATIC
        )
        self.extend([self.sigma, boundary, self.data_range, self.tile])
        image.switched.connect(self._suit_image)

    def values(self) -> dict[str, Any]:
        return {
            "sigma": self.sigma.number(),
            "boundary": self.boundary.value,
            "data_range": self.data_range.number(),
            "tile": self.tile.one_or_more(),
        }

    def load(self, recipe: Recipe) -> None:
        self._simulated = False
        self.boundary.value = recipe.boundary
        for name in ("sigma", "data_range", "tile"):
            getattr(self, name).put(getattr(recipe, name))

    def _suit_image(self) -> None:
        record = record_of(self._image.layer)
        if "psf" in record or self._simulated:
            self.sigma.put(record.get("sigma"))
            self.boundary.value = record.get("boundary", "open")
        self._simulated = "psf" in record
