"""The Deconvolve dock."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox

from ...base.arrays import Region
from ...io import Metadata, Recipe
from ..forms.evidence import Evidence
from ..forms.files import FilesForm
from ..forms.image import ImageForm
from ..forms.method import DenoiserForm, MethodForm, OptionsForm
from ..forms.psf import PsfForm
from ..layers.before_after import Shown
from ..layers.outputs import add_result, remove_layers
from ..layers.psf_layers import add_psfs
from ..layers.regions import RECTANGLE, VISIBLE
from ..layers.sources import FILE, record_of
from ..parts.controls import Fold, choice, folder_field, row
from ..parts.dock import Dock
from .restoring import Answer, Request, restore

if TYPE_CHECKING:
    import napari


class Deconvolve(Dock):
    """Restore an image, or preview a part of it."""

    first_method = "ctv"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.image = ImageForm(viewer, channels=True)
        self.psf = PsfForm(viewer, self.image)
        self.method = MethodForm()
        self.denoiser = DenoiserForm("Denoiser", ("Automatic", "auto"), ("None", "none"))
        self.shared = OptionsForm(self.image)
        self.area = choice([VISIBLE, RECTANGLE])
        self.keep_denoised = CheckBox(text="Add the denoised image as a layer")
        self.keep_psf = CheckBox(
            text="Add the PSF as a layer",
            tooltip="The PSF that was used, at the middle depth, with what was fitted.",
        )
        self.fixed = CheckBox(
            text="Fix noise, optics and stop as in the last run",
            enabled=False,
            tooltip="Use what the last run or the loaded result measured and chose, so that "
            "several images are treated exactly alike.",
        )
        self.folder = folder_field(Path.home() / "napari-ctv-results")
        self.files = FilesForm(self, self.recipe_source, self.load)
        self.run_button = self.action("Run", self._run_whole, "Restore the whole image.")
        self.preview_button = self.action("Preview", self._preview, "Restore a part, as Run would.")
        self.evidence = Evidence(self)
        self._fitted: Any = None
        self._previews: list[tuple[Any, str]] = []

        large = "Where results go that are too large for memory."
        page = self.page(
            self.image,
            self.psf,
            self.method,
            self.denoiser,
            self.image.reference,
            row("Preview on", self.area, help="What is in view, or a shape in a Shapes layer."),
            self.method.parameters,
            Fold(
                "More options",
                self.shared,
                self.keep_denoised,
                self.keep_psf,
                self.fixed,
                row("Large results", self.folder, help=large),
            ),
            self.files,
        )
        self.lay_out(page, [self.preview_button, self.run_button], self.evidence.buttons)
        self.method.box.value = self.first_method
        self.image.switched.connect(self.forget_message)
        self.image.switched.connect(self._take_saved_recipe)
        self.image.begin()
        self.image.follow_recordings()

    def recipe_source(self) -> Callable[[], Recipe]:
        """Check the fields, and return a function for a worker that makes their recipe."""
        overrides: dict[str, Any]
        if self.image.layer is None:
            image, overrides = None, {"axes": self.image.axes.text, "spacing": self.image.spacing()}
        else:
            image, overrides = self.image.metadata(), self.image.overrides()
        psf = self.psf.source(image)
        make = functools.partial(
            Recipe,
            method=self.method.method(),
            denoiser=self.denoiser.box.value,
            reuse=self._fitted if self.fixed.value else None,
            **overrides,
            **self.shared.values(),
        )
        return lambda: make(psf=psf())

    def load(self, recipe: Recipe, fitted: Any) -> None:
        """Show a recipe. ``fitted`` is what a saved result measured and chose."""
        self.image.axes.put(recipe.axes)
        self.image.voxel.put(recipe.spacing)
        self.psf.load(recipe.psf)
        self.method.load(recipe.method)
        self.denoiser.box.value = recipe.denoiser or "none"
        self.shared.load(recipe)
        self._remember(fitted)
        self.fixed.value = recipe.reuse is not None

    def _take_saved_recipe(self) -> None:
        record = record_of(self.image.layer)
        if record.get("source") == FILE and "recipe" in record:
            run = record.get("whole", record) if self.image.layers[1:] else record
            # Its axes and voxel size are the layer's already.
            self.load(
                replace(run["recipe"], axes=None, spacing=None), run["settings"].get("fitted")
            )
            self.say(
                "This image is a result, and its recipe is loaded. Choose a raw one to use it."
            )

    def _remember(self, fitted: Any) -> None:
        self._fitted, self.fixed.enabled = fitted, fitted is not None

    def _run_whole(self) -> None:
        self.evidence.leave()
        self._begin(None, "")

    def _preview(self) -> None:
        self.evidence.leave()
        self._begin(*self.image.region(self.area.value))

    def _begin(self, region: Region | None, where: str) -> None:
        subject, layers, recipe = self.image.subject(), self.image.layers, self.recipe_source()
        folder = Path(str(self.folder.value)).expanduser()
        request = Request(
            subject, layers[0].name, region, self.keep_denoised.value, folder, len(layers)
        )
        on_layer = region and region[len(layers) > 1 :]
        show = functools.partial(
            self._show,
            layers,
            self.image.of_one_layer(),
            on_layer,
            [where, *self.image.skipped, *self.psf.kept_values()],
        )
        self.image.calibrate()
        work = lambda monitor: restore(request, recipe(), monitor)  # noqa: E731
        self.start("Deconvolving", work, show, layers, on_layer)

    def _show(
        self,
        layers: list[Any],
        image: Metadata,
        region: Region | None,
        more: list[str],
        answer: Answer,
    ) -> None:
        # A preview that the user has renamed is one that they want to keep.
        remove_layers(self.viewer, [old for old, name in self._previews if old.name == name])
        record, added = answer.outputs[0].record, list[Any]()
        pairs = []
        for layer, outputs in zip(layers, answer.by_layer, strict=True):
            if region:
                outputs = [replace(one, title=f"{one.title} (preview)") for one in outputs]
            own = add_result(self.viewer, layer, outputs, region, first=not added)
            added += own
            pairs.append((layer, own[0]))
        if self.keep_psf.value:
            add_psfs(self.viewer, list(answer.kernels), layers[0], image, used=True)
        self._previews = [(one, one.name) for one in added if region is not None]
        if not answer.failed:
            self._remember(record["settings"]["fitted"])
        fixed = "Noise, optics and stop were fixed." if record["recipe"].reuse else ""
        assert answer.result is not None
        self.evidence.offer(answer.result, Shown(pairs, image.axes, region, dict(image.voxel_size)))
        self.say(
            *record["findings"],
            *answer.sentences,
            fixed,
            *more,
            warnings=self.warnings,
            verdict=record["verdict"],
        )


class DeconvolveWithPaperCTV(Deconvolve):
    """Deconvolve, ready for CTV as in the paper."""

    first_method = "ctv-paper"


class DeconvolveWithTV(Deconvolve):
    """Deconvolve, ready for the paper's TV."""

    first_method = "tv"


class DeconvolveWithDGD(Deconvolve):
    """Deconvolve, ready for the paper's DGD."""

    first_method = "dgd"
