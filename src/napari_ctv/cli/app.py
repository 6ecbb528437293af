"""The program, and what its commands have in common."""

from importlib.metadata import version as version_of
from pathlib import Path
from typing import Annotated

import typer

from ..files.atomic import check_free
from ..io import read_metadata
from . import options as shared
from .display import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)

Scene = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Which image of a file that has several.")
]


def examples(*lines: str) -> str:
    return "\n\n".join(["Examples:", *(f"napari-ctv {line}" for line in lines)])


def _show_version(asked: bool) -> None:
    if asked:
        say(f"napari-ctv {version_of('napari-ctv')}")
        raise typer.Exit


@app.callback(epilog=examples("deconvolve stacks/ --psf psf.tif -o restored/", "deconvolve --help"))
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Restore blurred, noisy microscopy images: TIFF, OME-Zarr, CZI, ND2, LIF and more."""


def scene_index(path: Path, scene: int | None) -> int:
    count = len(read_metadata(path))
    if (scene or 1) > count or (scene is None and count > 1):
        raise ValueError(f"{path.name} holds {count} image(s): choose --scene 1 to {count}.")
    return (scene or 1) - 1


def check_output(path: Path, options: shared.Options, *inputs: Path | None) -> None:
    check_free(path, options["overwrite"])
    for source in (*inputs, *(options["psf"] or ())):
        if source and path.exists() and source.exists() and path.samefile(source):
            raise ValueError(f"{path} is itself an input: choose another output.")
