"""The Denoise dock."""

import functools
from typing import TYPE_CHECKING, Any

from ...base.progress import Monitor
from ...measures.metrics import squared_error
from ...workflows.denoising import denoise
from ...workflows.errors import ERROR, over_colours
from ..forms.image import ImageForm
from ..forms.method import DenoiserForm, noise_entry
from ..layers.outputs import add_result, output
from ..layers.sources import record_of
from ..parts.dock import Dock
from .restoring import Answer, psnr_gain

if TYPE_CHECKING:
    import napari


class Denoise(Dock):
    """Remove noise, and leave the blur."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self.image = ImageForm(viewer, voxels=False)
        self.denoiser = DenoiserForm("Method")
        self.sigma = noise_entry()
        self.run_button = self.action("Run", self._denoise)
        page = self.page(self.image, self.denoiser, self.sigma, self.image.reference)
        self.lay_out(page, [self.run_button])
        self.image.switched.connect(self._suit_image)
        self.image.switched.connect(self.forget_message)
        self.image.begin()
        self.image.follow_recordings()

    def _suit_image(self) -> None:
        self.sigma.put(record_of(self.image.layer).get("sigma"))

    def _denoise(self) -> None:
        subject, layer = self.image.subject(), self.image.layer
        metadata, rgb = subject.metadata, layer.rgb
        settings = {
            "method": self.denoiser.box.value,
            "sigma": self.sigma.number(),
            "axes": metadata.axes,
        }

        record = {"settings": settings, "made_by": settings["method"].upper()}
        # The blur and the truth are as before, and the noise is not.
        simulated = {k: v for k, v in record_of(layer).items() if k in ("psf", "boundary")}
        if self.image.reference.layer is not None:
            simulated["reference"] = self.image.reference.layer.name

        carried = {**simulated, "denoiser": settings["method"], "sigma": settings["sigma"]}

        def work(monitor: Monitor) -> Answer:
            clean = denoise(subject.data, progress=monitor, **settings)
            outputs = [output(clean, "denoised", metadata, role="denoised", **record, **carried)]
            if subject.reference is None:
                return Answer(outputs, [])
            seen = subject.in_memory(monitor)
            error = over_colours(squared_error(clean, seen.reference), rgb)
            known = None if rgb else metadata
            outputs.append(output(error, ERROR, known, role="error", **record))
            return Answer(outputs, [psnr_gain(seen, clean)])

        self.start("Denoising", work, functools.partial(self._show, layer), [layer])

    def _show(self, layer: Any, answer: Answer) -> None:
        added, *_ = add_result(self.viewer, layer, answer.outputs)
        # Other docks go on with the denoised image, and this one stays to try another method.
        self.image.picker.layer = layer
        self.say(f"Added {added.name}.", *answer.sentences, warnings=self.warnings)
