"""The psf command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from ..base.metadata import by_channel
from ..base.values import voxel
from ..io import Image, Kernel, PsfFile, read, read_metadata, write
from ..psf.beads import measure
from ..psf.descriptions import imagined
from . import options as shared
from .app import Scene, app, check_output, examples, scene_index
from .display import say


@app.command(
    epilog=examples(
        "psf --na 1.4 --wavelength 520 --immersion-index 1.515 --spacing 0.25,0.1,0.1 "
        "-o psf.ome.tif",
        "psf --optics confocal --like cells.czi -o psf.ome.tif",
        "psf --beads beads.tif -o psf.ome.tif",
    )
)
@shared.with_options(shared.PSF, shared.AXES, shared.SPACING)
def psf(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="An .ome.tif or .ome.zarr.")
    ],
    like: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take the voxel size and optics from this image."),
    ] = None,
    beads: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Measure the PSF from an image of beads.")
    ] = None,
    scene: Scene = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output.")] = False,
    **options: Any,
) -> None:
    """Make a PSF file: from the optics, from beads, or by cleaning a measured PSF."""
    check_output(output, {**options, "overwrite": overwrite}, like, beads)
    spacing = voxel("--spacing", shared.numbers(options, "spacing"))
    if beads:
        if like or any(options[parameter.name] for parameter in shared.PSF):
            raise ValueError("--beads measures the PSF: leave out the other ways to give one.")
        data, metadata = read(beads, scene_index(beads, scene), lazy=False)
        metadata = metadata.overridden(options["axes"], spacing)
        kernels, sides = _measured(Image(data, metadata)), metadata.spacing
    else:
        description = shared.psf_of(options)
        description = description.load() if isinstance(description, PsfFile) else description
        if like:
            metadata = read_metadata(like)[scene_index(like, scene)]
            metadata = metadata.overridden(options["axes"], spacing)
        else:
            metadata = imagined(description, spacing)
        made = description.resolve(metadata)
        for note in made.notes:
            say(note)
        kernels = list(Kernel(made.psf).arrays)
        sides = getattr(description, "spacing", None) or metadata.spacing
        if sides == metadata.spacing and sides and metadata.spatial_axes in ("ZX", "ZY"):
            sides = (*sides, sides[-1])[: kernels[0].ndim]
    stack = _centred_stack(kernels) if len(kernels) > 1 else kernels[0]
    ndim = kernels[0].ndim
    spatial = metadata.spatial_axes if len(metadata.spatial_axes) == ndim else "ZYX"[-ndim:]
    saved = replace(
        metadata,
        axes="C" * (len(kernels) > 1) + spatial,
        shape=stack.shape,
        voxel_size=dict(zip(spatial[::-1], (sides or ())[::-1], strict=False)),
        time_step=None,
        name="PSF",
    )
    write(output, stack, saved, overwrite=overwrite)
    say(f"Saved {output}: {saved.axes}, {' × '.join(map(str, stack.shape))}.")


def _measured(beads: Image) -> list[Any]:
    """A PSF for each channel of an image of beads."""
    results = [measure(stack) for stack in by_channel(*beads, "image of beads")]
    for note in (note for one in results for note in one.notes):
        say(note)
    return [one.psf for one in results]


def _centred_stack(kernels: list[Any]) -> Any:
    """Kernels of different sizes in one array, each with its centre at ``n // 2``."""
    shape = np.max([kernel.shape for kernel in kernels], axis=0)
    before = [shape // 2 - np.array(kernel.shape) // 2 for kernel in kernels]
    pads = [
        np.stack([b, shape - k.shape - b], axis=1) for k, b in zip(kernels, before, strict=True)
    ]
    return np.stack([np.pad(kernel, pad) for kernel, pad in zip(kernels, pads, strict=True)])
