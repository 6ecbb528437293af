"""A run in the words of a paper's methods section."""

from importlib.metadata import version
from typing import TYPE_CHECKING

from ...denoisers import DENOISERS
from ...engine.plan import Plan
from ...psf.stack import CONFIRMED, UNCLEAR

if TYPE_CHECKING:
    from ..deconvolution import Restoration

_PAPER = "Jin, Grama and Liu, “Controlled Total Variation regularization for inverse problems”"
_METHODS = {
    "ctv": f"controlled total variation (after {_PAPER}), solved by ADMM",
    "ctv-paper": f"controlled total variation as given by {_PAPER}",
    "tv": "total variation regularisation",
    "dgd": f"direct gradient descent ({_PAPER})",
}


def paragraph(result: "Restoration") -> str:
    settings, plans = result.settings, [plan for plan in result._run.plans if not plan.skipped]
    method = plans[0].method
    steps = "/".join(dict.fromkeys(str(plan.method.most_steps()) for plan in plans))
    words = _METHODS.get(method.name, f"the {method.label} method")
    effort = f", in {steps if len(plans) > 1 and method.name == 'ctv' else result.steps} steps"
    sentences = [
        f"Images were deconvolved with napari-ctv {version('napari-ctv')} by {words}"
        f"{effort * (result.steps > 1)}."
    ]
    if settings["denoiser"]:
        sentences.append(f"They were first denoised with {DENOISERS[settings['denoiser']].label}.")
    if settings["spacing"]:
        sides = " × ".join(f"{side:.4g}" for side in reversed(settings["spacing"]))
        letters = [a for a in "xyz" if a.upper() in settings["axes"]][: len(settings["spacing"])]
        sentences.append(f"The voxel size was {sides} µm ({', '.join(letters)}).")
    sentences += _on_the_psf(result, plans)
    if settings["sigma"] is None:
        sentences.append("Shot and read noise were estimated from the images.")
    else:
        sentences.append(f"The noise was taken as Gaussian, with σ = {settings['sigma']:g}.")
    if any(plan.illumination for plan in plans):
        sentences.append("Changes of illumination from plane to plane were estimated and levelled.")
    return " ".join(sentences)


def _on_the_psf(result: "Restoration", plans: list[Plan]) -> list[str]:
    microscopes = [
        result._psf.microscopes[plan.channel] for plan in plans if result._psf.microscopes
    ]
    if not microscopes:
        return ["The point spread function was supplied."]
    scanned = [one for one in microscopes if one.excitation]

    def listed(name: str) -> str:
        among = scanned if name in ("excitation", "pinhole") else microscopes
        return "/".join(dict.fromkeys(f"{getattr(one, name):.4g}" for one in among))

    optics = f"NA {listed('na')}, immersion index {listed('immersion_index')}"
    optics += f", emission {listed('emission')} nm"
    if scanned:
        optics += f", excitation {listed('excitation')} nm, pinhole {listed('pinhole')} AU"
    kind = "confocal" if scanned else "widefield"
    sentences = [
        f"The point spread function was computed from a vectorial {kind} model ({optics})."
    ]
    for plan in plans:
        if plan.optics and plan.optics.finding not in ("", CONFIRMED, UNCLEAR):
            whose = f" of {result._run.channel_names[plan.channel]}" * (len(plans) > 1)
            found = plan.optics.finding.partition(": ")[2]
            sentences.append(f"Its aberrations were fitted to the specimen{whose}: {found}")
    return sentences
