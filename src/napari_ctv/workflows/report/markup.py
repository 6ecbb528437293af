"""HTML in which all that comes from outside stays text."""

from collections.abc import Iterable
from html import escape
from pathlib import Path

from ...files.atomic import staged

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem;
       color: #222; background: white; overflow-wrap: anywhere }
img { max-width: 100% }
table { border-collapse: collapse }
td, th { padding: .2rem 1rem .2rem 0; text-align: left; vertical-align: top;
         border-top: 1px solid #ddd; overflow-wrap: break-word }
.good { color: #176c2c } .doubtful { color: #9a5700 } .poor, .failed { color: #b3261e }
.caption { color: #666; font-size: .9em }
"""


class Markup(str):
    """Text that is HTML already."""


def tag(name: str, *content: object, **attributes: str) -> Markup:
    """An element. ``kind`` stands for the attribute ``class``."""
    pairs = "".join(f' {k.replace("kind", "class")}="{escape(v)}"' for k, v in attributes.items())
    inner = "".join(one if isinstance(one, Markup) else escape(str(one)) for one in content)
    return Markup(f"<{name}{pairs}>" + ("" if name in ("img", "meta") else f"{inner}</{name}>"))


def table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> Markup:
    lines = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    return tag("table", tag("tr", *(tag("th", cell) for cell in header)), *lines)


def save(path: Path, title: str, body: Iterable[Markup]) -> None:
    head = tag(
        "head", tag("meta", charset="utf-8"), tag("title", title), tag("style", Markup(_STYLE))
    )
    page = tag("html", head, tag("body", tag("h1", title), *body), lang="en")
    with staged(path, overwrite=True) as draft:
        draft.write_text(f"<!doctype html>\n{page}\n", "utf-8", errors="replace")
