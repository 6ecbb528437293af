"""What is remembered from one day to the next: saved microscopes, and recent paths."""

import contextlib
import json
import os
import unicodedata
from pathlib import Path
from urllib.parse import unquote

import platformdirs

from ..files.atomic import staged
from .recipe import Recipe

_MOST_RECENT, _LONGEST_NAME = 8, 60
# No file's name may have these on every system. A dot could hide the file.
_ESCAPED = '<>:"/\\|?*%.'


def user_folder() -> Path:
    """A facility can point NAPARI_CTV_CONFIG at a folder that its users share."""
    given = os.environ.get("NAPARI_CTV_CONFIG")
    return Path(given).expanduser() if given else platformdirs.user_config_path("napari-ctv", False)


def microscopes() -> dict[str, Path]:
    """The file of each saved microscope, by its name. Each is a recipe."""
    files = sorted((user_folder() / "microscopes").glob("[!.]*.toml"), key=lambda f: _key(f.stem))
    return {name_of(file): file for file in files}


def name_of(file: Path) -> str:
    return unquote(file.stem)


def file_named(name: str) -> Path | None:
    return next((file for own, file in microscopes().items() if _key(own) == _key(name)), None)


def load_microscope(name: str) -> Recipe:
    return Recipe.load(file_of_microscope(name))


def save_microscope(name: str, recipe: Recipe, overwrite: bool = False) -> Path:
    """Keep a recipe's PSF, camera and voxel size, which is all that describes the instrument."""
    name = name.strip()
    if not 0 < len(name) <= _LONGEST_NAME or not name.isprintable():
        raise ValueError(f"A microscope's name is one line of 1 to {_LONGEST_NAME} letters.")
    if (path := file_named(name)) and not overwrite:
        raise ValueError(
            f"A microscope is named {name!r} already: choose another, or overwrite it."
        )
    stem = "".join(f"%{ord(one):02X}" if one in _ESCAPED else one for one in name)
    path = path or user_folder() / "microscopes" / f"{stem}.toml"
    # A PSF file is copied, since it may have moved by another day.
    kept = Recipe(recipe.self_contained().psf, spacing=recipe.spacing, camera=recipe.camera)
    kept.save(path, overwrite=overwrite)
    return path


def forget_microscope(name: str) -> None:
    """Its PSF file stays, as a recipe may name it."""
    file_of_microscope(name).unlink()


def file_of_microscope(name: str) -> Path:
    if path := file_named(name):
        return path
    known = ", ".join(map(repr, microscopes()))
    advice = f"choose from {known}" if known else "none has been saved yet"
    raise ValueError(f"There is no microscope {name!r}: {advice}.")


def _key(name: str) -> str:
    """As Windows and macOS compare names."""
    return unicodedata.normalize("NFC", name.strip()).casefold()


def recent(kind: str) -> list[Path]:
    """The paths of this kind that were used last, the latest first."""
    try:
        return [Path(one) for one in json.loads(_recent_file(kind).read_text("utf-8"))]
    except (OSError, ValueError, TypeError):
        return []


def remember(kind: str, path: Path) -> None:
    """No work fails for want of a place to note it."""
    paths = list(dict.fromkeys([path.absolute(), *recent(kind)]))[:_MOST_RECENT]
    with contextlib.suppress(ValueError), staged(_recent_file(kind), overwrite=True) as draft:
        draft.write_text(json.dumps(list(map(str, paths))), "utf-8")


def _recent_file(kind: str) -> Path:
    return user_folder() / f"recent-{kind}.json"
