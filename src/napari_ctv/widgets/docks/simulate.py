"""The Simulate blur dock."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ...base.progress import Monitor, Progress
from ...engine.adapting import adapted
from ...optics.description import Optics
from ...workflows.simulation import blurred
from ..forms.image import ImageForm
from ..forms.method import boundary_choice
from ..forms.psf import PsfForm
from ..layers.outputs import add_result, output
from ..parts.controls import Entry
from ..parts.dock import Dock
from .restoring import Answer

if TYPE_CHECKING:
    import napari


class SimulateBlur(Dock):
    """Blur a sharp image and add noise, to try the methods where the truth is known."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.image = ImageForm(viewer)
        self.psf = PsfForm(viewer, self.image, simulating=True)
        self.photons = Entry(
            "Photons",
            "Shot noise: the mean photon count of the brightest blurred voxel.",
            empty="no shot noise",
            value=1000,
        )
        self.sigma = Entry(
            "Noise sigma", "The deviation of Gaussian noise, in the image's units.", empty="0"
        )
        self.flicker = Entry(
            "Flicker (%)", "How much the light varies from plane to plane.", empty="0"
        )
        self.bleaching = Entry(
            "Bleaching (%)", "The light lost from first plane to last.", empty="0"
        )
        self.boundary, boundary = boundary_choice("reflect")
        self.seed = Entry("Seed", "The same seed gives the same noise.", empty="random", value=0)
        self.run_button = self.action("Run", self._simulate)
        page = self.page(
            self.image,
            self.psf,
            self.photons,
            self.sigma,
            self.flicker,
            self.bleaching,
            boundary,
            self.seed,
        )
        self.lay_out(page, [self.run_button])
        self.image.switched.connect(self.forget_message)
        self.image.begin(prefer_recordings=False)

    def _simulate(self) -> None:
        subject, layer = self.image.subject(scored=False), self.image.layer
        psf, boundary, name = self.psf.source(subject.metadata), self.boundary.value, layer.name
        photons, sigma, seed = self.photons.number(), self.sigma.number() or 0, self.seed.number()
        unsteady = [(entry.number() or 0) / 100 for entry in (self.flicker, self.bleaching)]
        if isinstance(seed, float):
            raise ValueError(f"The seed must be a whole number, not {seed}.")

        def simulate(monitor: Monitor) -> Answer:
            description = psf()
            made = adapted(subject.data, description, metadata=subject.metadata)
            monitor(Progress(0.3, "Blurring"))
            image = blurred(subject.data, made, boundary, sigma, photons, seed, *unsteady)
            known = {
                "psf": replace(description, fit=False)
                if made.by_depth and isinstance(description, Optics)
                else made.whole_kernels,
                # With shot noise there is no one deviation, so it is left to be measured.
                "sigma": None if photons else float(sigma),
                "boundary": "open" if made.by_depth else boundary,
                "reference": name,
            }
            return Answer([output(image, "blurred", subject.metadata, **known)], [*made.notes])

        self.image.calibrate()
        self.start("Blurring", simulate, functools.partial(self._show, layer), [layer])

    def _show(self, layer: Any, answer: Answer) -> None:
        (added,) = add_result(self.viewer, layer, answer.outputs)
        hint = f"Added {added.name}. Deconvolve and Compare methods know its PSF, noise and truth."
        self.say(hint, *answer.sentences)
