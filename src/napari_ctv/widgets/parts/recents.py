"""A drop-down list of the paths that were used last."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...recipes.user_folder import recent, remember
from .controls import Column, row, stored_choice


class Recents(Column):
    """Out of sight while it is empty. ``take`` gets the path that the user picks."""

    def __init__(self, title: str, kind: str, take: Callable[[Path], None]) -> None:
        self._kind, self._take = kind, take
        self.box = stored_choice(self._paths)
        super().__init__(row(title, self.box))
        self.box.native.activated.connect(self._pick)
        self.visible = bool(recent(kind))

    def remember(self, path: Path) -> None:
        remember(self._kind, path)
        self.box.reset_choices()
        self.visible = True

    def _paths(self, box: Any) -> list[tuple[str, str]]:
        paths = recent(self._kind)
        return [("Choose…", ""), *((f"{one.name}, in {one.parent}", str(one)) for one in paths)]

    def _pick(self, index: int) -> None:
        if path := self.box.value:
            self.box.value = ""
            self._take(Path(path))
