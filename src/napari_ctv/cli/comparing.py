"""The compare command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..base.values import choice
from ..batch.listing import FORMATS, stem
from ..files.atomic import staged
from ..files.writing import DTYPES
from ..io import read, write
from ..methods import method_of
from ..recipes.applying import Subject, compared
from . import options as shared
from .app import Scene, app, check_output, examples, scene_index
from .display import note_display, progress_display, say, table


@app.command(
    epilog=examples(
        "compare stack.tif --psf psf.tif --methods ctv,rl,wiener",
        "compare noisy.tif --gaussian 2 --methods ctv,owf+ctv --reference truth.tif -o compared/",
    )
)
@shared.with_options(
    shared.PSF,
    shared.AXES,
    shared.SPACING,
    shared.CAMERA,
    shared.SOLVER,
    shared.FORMAT,
    shared.FILE,
)
def compare(
    image: Annotated[Path, typer.Argument(metavar="FILE", help="The image.")],
    methods: Annotated[
        str, typer.Option(metavar="A,B,...", help="Methods, each perhaps after a denoiser and +.")
    ] = "ctv,rl,wiener",
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The truth, for PSNR and SSIM.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Save the results and a CSV here."),
    ] = None,
    scene: Scene = None,
    **options: Any,
) -> None:
    """Restore one image with several methods, and print their scores."""
    recipe = shared.recipe_of(options)
    data, metadata = read(image, scene_index(image, scene), lazy=False)
    truth = read(reference, scene_index(reference, None), lazy=False).data if reference else None
    names = list(dict.fromkeys(methods.lower().replace(",", " ").split()))
    suffix = choice("format", options["format"], FORMATS)
    choice("dtype", options["dtype"], DTYPES)
    files = [f"{stem(image)}-{name}.{suffix}" for name in names] + [f"{stem(image)}-scores.csv"]
    paths = [output / name for name in files] if output else []
    for path in paths:
        check_output(path, options, image, reference)

    with progress_display() as monitor, note_display() as tell:
        comparison = compared(recipe, Subject(data, metadata, truth), names, progress=monitor)
        results = [row.restoration for row in comparison.rows if row.restoration]
        tell(dict.fromkeys(note for result in results for note in result.notes))
    table(
        ["Method", "PSNR", "SSIM", "Held out", "Seconds", "Steps", "Stop"],
        map(_scores, comparison.rows),
    )

    for row, path in zip(comparison.rows, paths, strict=False):
        if row.restoration is not None and not row.restoration.failed:
            used = row.restoration.settings
            method = method_of(used["method"], used["parameters"])
            own = replace(recipe, method=method, denoiser=used["denoiser"], reuse=None)
            saving = {key: options[key] for key in ("dtype", "overwrite")}
            write(path, row.restoration, metadata, recipe=own, **saving)
    if paths:
        with staged(paths[-1], options["overwrite"]) as partial:
            comparison.save_csv(partial)
        say(f"Saved in {output}.")
    if all(result.failed for result in results):
        raise typer.Exit(1)


def _scores(row: Any) -> list[str]:
    numbers = [(row.psnr, ".2f"), (row.ssim, ".4f"), (row.held_out, ".4g"), (row.seconds, ".1f")]
    cells = ["" if v is None else format(v, spec) for v, spec in [*numbers, (row.steps, "d")]]
    return [row.label, *cells, row.stop_reason]
