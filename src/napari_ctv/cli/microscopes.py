"""The microscope command."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ..io import read_metadata
from ..optics.description import kind_in
from ..recipes import user_folder
from ..recipes.channels import completed
from . import options as shared
from .app import Scene, app, examples, scene_index
from .display import say


@app.command(
    epilog=examples(
        "microscope",
        'microscope "Room 2, 60x" --save --na 1.4 --wavelength 520 --immersion oil '
        "--spacing 0.1,0.1 --camera 2.2,100,3",
        "microscope LSM --save --optics confocal --like cells.czi",
    )
)
@shared.with_options(shared.PSF, shared.SPACING, shared.CAMERA)
def microscope(
    name: Annotated[str | None, typer.Argument(help="Left out, all are listed.")] = None,
    save: Annotated[bool, typer.Option("--save", help="Save the options under it.")] = False,
    forget: Annotated[bool, typer.Option("--forget", help="Delete it.")] = False,
    like: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take what is left out from this image.")
    ] = None,
    scene: Scene = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace one.")] = False,
    **options: Any,
) -> None:
    """List, show, save or forget microscopes: optics, camera and voxel size under a name."""
    if (save and forget) or ((save or forget) and name is None):
        raise ValueError("Give a name, and one of --save and --forget.")
    if not save and (like or any(value not in (None, False) for value in options.values())):
        raise ValueError("These options describe a microscope: add its name and --save.")
    if name is None:
        for one in user_folder.microscopes() or ["No microscope has been saved yet."]:
            say(one)
    elif forget:
        user_folder.forget_microscope(name)
        say(f"Forgot {name}.")
    elif save:
        image = read_metadata(like)[scene_index(like, scene)] if like else None
        named = any(options[way] for way in ("microscope", "psf", "gaussian", "box", "optics"))
        if image and not named and (kind := kind_in(image)):
            options["optics"] = kind.microscope.name
        recipe = shared.recipe_of(options)
        if image:
            image = image.overridden(None, recipe.spacing)
            spacing = image.spacing or recipe.spacing
            recipe = replace(recipe, psf=completed(recipe.psf, image), spacing=spacing)
        say(f"Saved {name} as {user_folder.save_microscope(name, recipe, overwrite)}.")
    else:
        path = user_folder.file_of_microscope(name)
        for line in (str(path), *path.read_text("utf-8", "replace").splitlines()):
            say(line)
