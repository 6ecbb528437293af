"""What the Compare dock's worker does. Nothing here touches a widget or a layer."""

from dataclasses import dataclass, replace

from ...base.memory import free_memory, in_words
from ...base.progress import Monitor
from ...io import Recipe
from ...measures.metrics import psnr
from ...recipes.applying import compared
from ...recipes.recipe import with_psf_loaded
from ...workflows.comparison import Comparison, Contender, Row
from ..layers.outputs import Output, sharing_limits
from .restoring import Request, outputs_of

# Each method leaves up to three float32 images, and scoring one takes several float64 copies.
_BYTES_PER_METHOD, _BYTES_TO_SCORE = 12, 64


@dataclass(frozen=True)
class Compared:
    """``outputs`` has the restored image and the error of each row that has them, by its number."""

    comparison: Comparison
    outputs: dict[int, list[Output]]
    notes: list[str]


def run_comparison(
    request: Request, recipe: Recipe, contenders: list[Contender], monitor: Monitor
) -> Compared:
    subject, region = request.subject, request.region
    seen = subject.cropped(region)
    needed = seen.data.size * (_BYTES_PER_METHOD * len(contenders) + _BYTES_TO_SCORE)
    if needed > free_memory():
        raise ValueError(
            f"This comparison needs {in_words(needed)}, more than is free: "
            "compare on the visible region or on a drawn rectangle."
        )
    recipe, seen = with_psf_loaded(recipe), seen.in_memory(monitor)
    rows: list[Row] = []
    notes: list[str] = []
    outputs: dict[int, list[Output]] = {}

    def collect(row: Row) -> None:
        contender, result = contenders[len(rows)], row.restoration
        if result is not None:
            own = replace(recipe, method=contender.method, denoiser=contender.denoiser)
            outputs[len(rows)] = outputs_of(result, seen.error_of(result), seen, own)
            notes.extend(result.notes)
        rows.append(row)

    whole = subject if region else seen
    comparison = compared(
        recipe,
        whole,
        contenders,
        keep_prediction=subject.reference is None,
        region=region,
        progress=monitor,
        on_row=collect,
    )
    if seen.reference is not None:
        before = psnr(seen.data, seen.reference, data_range=recipe.data_range)
        notes.insert(0, f"The image itself has a PSNR of {before:.2f} dB.")
    return Compared(comparison, _with_shared_limits(outputs, rows), notes)


def is_sound(row: Row) -> bool:
    return row.restoration is not None and not row.restoration.failed


def _with_shared_limits(
    outputs: dict[int, list[Output]], rows: list[Row]
) -> dict[int, list[Output]]:
    columns = [
        sharing_limits(
            list(alike), (one for at, one in zip(outputs, alike, strict=True) if is_sound(rows[at]))
        )
        for alike in zip(*outputs.values(), strict=True)
    ]
    return {number: pair for number, *pair in zip(outputs, *columns, strict=True)}
