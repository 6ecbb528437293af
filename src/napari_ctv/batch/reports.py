"""A report for each result of a batch, and an index that puts the doubtful ones first."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from ..files.reading import read_metadata
from ..workflows.report import markup
from ..workflows.report.markup import table, tag
from .listing import Outcome, stem

INDEX = "index.html"
_GRAVEST_FIRST = ("failed", "poor", "doubtful", "not judged", "good")


def page_of(output: Path) -> Path:
    return output.with_name(f"{stem(output)}.report.html")


def save_index(folder: Path, outcomes: Iterable[Outcome]) -> None:
    """Verdicts are read from the results, so that those of an earlier run are listed too."""
    rows = []
    for outcome in outcomes:
        if outcome.status == "failed":
            rows.append(("failed", outcome.source.name, outcome.message))
        elif outcome.output:
            judged, page = read_metadata(outcome.output)[0].record, page_of(outcome.output)
            name = outcome.output.name
            link = (
                tag("a", name, href=quote(page.name, errors="replace")) if page.exists() else name
            )
            rows.append(
                (judged.get("verdict", "not judged"), link, " ".join(judged.get("findings", ())))
            )
    rows.sort(key=lambda row: _GRAVEST_FIRST.index(row[0]))
    cells = ((tag("b", verdict, kind=verdict), *rest) for verdict, *rest in rows)
    markup.save(
        folder / INDEX, "Deconvolution of a batch", [table(("Verdict", "Image", "Findings"), cells)]
    )
