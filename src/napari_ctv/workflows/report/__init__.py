"""How far a result can be trusted, in words and on a page."""

import os
from pathlib import Path

from ...base.findings import Finding
from ...base.progress import Monitor, silent
from ...base.threads import cached
from ...engine.run import Run
from .sharpening import Sharpening, sharpenings
from .verdict import findings_of, verdict_of


class Report:
    """How far a result can be trusted. Until a lazy result is saved, it judges a sample.

    ``name`` is the image's, for the page. ``run`` is what it is made from, and is internal.
    """

    def __init__(self, run: Run, name: str) -> None:
        self.run, self.name = run, name

    def __repr__(self) -> str:
        return " ".join([f"{self.verdict.capitalize()}.", *self.findings])

    @property
    def verdict(self) -> str:
        """One of "good", "doubtful" and "poor"."""
        return verdict_of(self.findings)

    @cached
    def findings(self) -> list[Finding]:
        """What was seen and what to do about it, the gravest first."""
        return findings_of(self.run)

    def resolution(self, progress: Monitor | None = None) -> list[Sharpening]:
        """For each restored channel, its resolution ``before`` and ``after``.

        The photons of a sample are split into two halves, and each half is restored alone.

        Raises
        ------
        ValueError
            If the voxel size is unknown, or the image is too small or has no independent noise.
        """
        return sharpenings(self.run, progress or silent)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        resolution: bool = False,
        progress: Monitor | None = None,
    ) -> None:
        """Write one HTML page that stands alone. ``resolution`` adds that, which takes longer."""
        from .page import save_page

        save_page(Path(path), self.name, self.run, self.findings, resolution, progress or silent)
