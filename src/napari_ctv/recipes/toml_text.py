"""Read a small TOML file however an editor saved it."""

import codecs
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from ..base.limits import MAX_RECIPE_BYTES, MAX_RECIPE_DEPTH, MAX_RECIPE_LINE

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOO_DEEP = f"It nests more than {MAX_RECIPE_DEPTH} levels deep: remove the extra brackets."


def load_toml(path: Path) -> dict[str, Any]:
    """The file's table, or a ValueError."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_RECIPE_BYTES + 1)
    except OSError as error:
        raise ValueError(f"It cannot be read ({error.strerror}): check the name.") from error
    if len(raw) > MAX_RECIPE_BYTES:
        raise ValueError(f"It is over {MAX_RECIPE_BYTES // 1024} KiB: check that it is a recipe.")
    text = raw.decode(_encoding(raw), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    # tomllib takes quadratic time over a long dotted key.
    if max(map(len, lines)) > MAX_RECIPE_LINE:
        raise ValueError(f"It has a line of over {MAX_RECIPE_LINE} characters: split that line.")
    # Text pasted from a web page has no-break spaces, which TOML allows only within quotes.
    lines = [re.sub(r"^[^\"']*", lambda m: m[0].replace("\xa0", " "), line) for line in lines]
    try:
        data = tomllib.loads("\n".join(lines))
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except ValueError as error:
        raise ValueError(
            f"It is not valid TOML ({error}): put text in straight quotes, "
            "and write numbers with a point and paths with /."
        ) from error
    check_depth(data)
    # An old code page does no harm in a comment, but in a value it would be a guess.
    if "\ufffd" in json.dumps(data, ensure_ascii=False, default=str):
        raise ValueError("Its accented letters are in an unknown encoding: save it as UTF-8.")
    return data


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw[:2]:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def check_depth(data: Any, allowed: int = MAX_RECIPE_DEPTH) -> None:
    """Refuse tables and lists that nest too deeply."""
    if isinstance(data, dict | list):
        if allowed == 0:
            raise ValueError(_TOO_DEEP)
        for item in data.values() if isinstance(data, dict) else data:
            check_depth(item, allowed - 1)
