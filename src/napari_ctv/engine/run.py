"""What a report needs of a run, beyond its result."""

from dataclasses import dataclass
from typing import Any

from ..base.arrays import Region
from ..base.layout import Layout
from .findings import Findings
from .plan import Plan


@dataclass(frozen=True)
class Run:
    """``frame`` and ``sample`` locate a telling block in the layout's order.

    ``region`` is the part of the ``image`` that was restored.
    """

    image: Any
    layout: Layout
    plans: list[Plan]
    region: Region
    frame: tuple[int, ...]
    sample: Region
    findings: Findings
    name: str
    channel_names: list[str]
