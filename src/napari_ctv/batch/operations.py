"""The things that a batch can do to each image."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..base.progress import Report
from ..io import Image, PsfFile, Recipe
from ..recipes.psf_data import psf_to_data
from ..recipes.recipe import recipe_to_data, with_prepared_psf
from .listing import Outcome
from .running import Operation, Paths, Product, run


def deconvolve_files(
    inputs: Paths,
    folder: str | os.PathLike[str],
    recipe: Recipe,
    *,
    format: str = "ome.tif",
    dtype: str = "float32",
    overwrite: bool = False,
    scheduler: Any = None,
    progress: Report | None = None,
    on_outcome: Callable[[Outcome], None] | None = None,
) -> list[Outcome]:
    """Apply a recipe to files, and save each result as ``<name>.ome.tif`` in a folder.

    A file that fails does not stop the others. A result that an earlier run made from the same
    input with the same settings is kept, so running again finishes what is missing.

    Parameters
    ----------
    inputs
        A file or a folder, or several. Each scene of a file gives a result of its own.
    folder
        Where the results go. It is made if need be.
    recipe
        The PSF and the settings.
    format
        "ome.tif" or "ome.zarr".
    dtype
        "float32" or "uint16".
    overwrite
        Whether to replace other files that have a result's name. An input is never replaced.
    scheduler
        The address of a ``distributed`` scheduler, or a client. Its workers must see the inputs
        under the same paths.
    progress
        Called with a `Progress` over the whole batch. It cancels by raising `Cancelled`, which
        reaches the caller: finished results stay, and no partial one is left.
    on_outcome
        Called with each `Outcome` as soon as it is known.

    Returns
    -------
    list of Outcome
        One for each image, and for each file that was broken or ignored.

    Raises
    ------
    ValueError
        If nothing can be done at all: there is no image, or the PSF file is unusable.
    """
    ready, notes = with_prepared_psf(recipe)
    make = functools.partial(_deconvolve, ready, notes)
    operation = Operation(make, recipe_to_data(ready), ready, True, _files_of(recipe))
    return run(
        inputs,
        folder,
        operation,
        format=format,
        dtype=dtype,
        overwrite=overwrite,
        scheduler=scheduler,
        progress=progress,
        on_outcome=on_outcome,
    )


def _files_of(recipe: Recipe) -> tuple[Path, ...]:
    return recipe.psf.path if isinstance(recipe.psf, PsfFile) else ()


def _deconvolve(recipe: Recipe, notes: tuple[str, ...], image: Image, report: Report) -> Product:
    result = recipe.apply(*image, progress=report)
    if result.failed:
        raise ValueError(result.stop_reason)
    notes = (*notes, *result.notes)
    details = {"settings": result.settings, "stop_reason": result.stop_reason, "notes": notes}
    return Product(result.image, image.metadata, result.stop_reason, notes, details)


def denoising(method: str, sigma: float | None, axes: str | None) -> Operation:
    """Denoise each image."""
    settings = {"method": method, "sigma": sigma, "axes": axes}
    return Operation(functools.partial(_denoise, settings), {"denoise": settings})


def _denoise(settings: dict[str, Any], image: Image, report: Report) -> Product:
    from .. import denoise

    metadata = image.metadata.overridden(settings["axes"], None)
    result = denoise(image.data, **{**settings, "axes": metadata.axes}, progress=report)
    return Product(result, metadata, details={"denoise": settings})


def blurring(recipe: Recipe, sigma: float, photons: float | None, seed: int | None) -> Operation:
    """Blur each image with a recipe's PSF and boundary, and add noise."""
    ready, notes = with_prepared_psf(recipe)
    options = {"sigma": sigma, "photons": photons, "seed": seed, "boundary": recipe.boundary}
    geometry = [psf_to_data(ready.psf, Path()), recipe.axes, recipe.spacing]
    make = functools.partial(_blur, ready, notes, options)
    return Operation(make, {"blur": [options, geometry]}, psf_files=_files_of(recipe))


def _blur(
    recipe: Recipe, notes: tuple[str, ...], options: dict[str, Any], image: Image, report: Report
) -> Product:
    from .. import blur
    from ..psf.adapting import layout_and_kernels

    arguments, more_notes = recipe.arguments(image.metadata)
    psf = arguments["psf"]
    if arguments["psf_spacing"] is not None:
        geometry = (arguments[key] for key in ("psf", "axes", "spacing", "psf_spacing"))
        layout, psf, resampling_notes = layout_and_kernels(image.data.shape, *geometry)
        more_notes += tuple(resampling_notes)
        axes = "".join("Q" if a in "ZYX" and a not in layout.blurred else a for a in layout.axes)
    else:
        axes = arguments["axes"]
    result = blur(image.data, psf, axes=axes, **options)
    metadata = image.metadata.overridden(recipe.axes, recipe.spacing)
    return Product(result, metadata, notes=notes + more_notes, details={"blur": options})
