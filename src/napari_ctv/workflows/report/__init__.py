"""How far a result can be trusted, in words and on a page."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ...base.progress import Report, silent
from .verdict import Judgement, judged

if TYPE_CHECKING:
    from ..deconvolution import Restoration
    from .sharpening import Sharpening


class Assessment:
    """What `Restoration.report` gives. Until a lazy result is saved, it judges a sample."""

    def __init__(self, result: "Restoration") -> None:
        self._result = result

    def __repr__(self) -> str:
        return " ".join([f"{self.verdict.capitalize()}.", *self.findings])

    @cached_property
    def _judgement(self) -> Judgement:
        return judged(self._result)

    @property
    def verdict(self) -> str:
        """One of "good", "doubtful" and "poor"."""
        return self._judgement.verdict

    @property
    def findings(self) -> list[str]:
        """What was seen and what to do about it, the gravest first."""
        return self._judgement.findings

    def resolution(self, progress: Report | None = None) -> list["Sharpening"]:
        """For each restored channel, its resolution ``before`` and ``after``.

        The photons of a sample are split into two halves, and each half is restored alone.

        Raises
        ------
        ValueError
            If the voxel size is unknown, or the image is too small or has no independent noise.
        """
        from .sharpening import sharpenings

        return sharpenings(self._result, progress or silent)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        resolution: bool = False,
        progress: Report | None = None,
    ) -> None:
        """Write one HTML page that stands alone. ``resolution`` adds that, which takes longer."""
        from .page import save_page

        save_page(Path(path), self._result, self._judgement, resolution, progress or silent)
