"""The voxel size as two fields, so that no order of axes can be mistaken."""

from collections.abc import Mapping, Sequence

from ...base.values import voxel
from ..layers.sources import FILE, LAYER
from ..parts.controls import Column
from ..parts.entry import KEPT, NEEDED, PICKED, TYPED, Entry


class VoxelForm(Column):
    def __init__(self) -> None:
        self.pixel = Entry(
            "XY pixel (µm)",
            "The pixel's side in the specimen. If it is not square, give Y and then X.",
            traced=True,
            empty="unknown",
        )
        self.step = Entry(
            "Z step (µm)", "From one plane to the next.", traced=True, empty="unknown"
        )
        super().__init__(self.pixel, self.step)
        self._spatial = "ZYX"

    @property
    def entries(self) -> list[Entry]:
        """Those that the image has a use for."""
        return [self.pixel, self.step][: 1 + ("Z" in self._spatial)]

    @property
    def origin(self) -> str:
        origins = [entry.origin for entry in self.entries]
        return next(
            (one for one in (NEEDED, KEPT, TYPED, *PICKED, LAYER, FILE) if one in origins), ""
        )

    def suit(self, axes: str) -> None:
        self._spatial = "".join(a for a in "ZYX" if a in axes.upper()) or "ZYX"
        self.step.visible = "Z" in self._spatial

    def require(self, needed: bool) -> None:
        for entry in (self.pixel, self.step):
            entry.require(needed)

    def offer(self, sizes: Mapping[str, float], origin: str) -> None:
        """What was typed stays where the image knows nothing."""
        self.pixel.offer(_merged([sizes[a] for a in "YX" if a in sizes]), origin, keep_typed=True)
        self.step.offer(sizes.get("Z"), origin, keep_typed=True)

    def put(self, spacing: Sequence[float] | None, origin: str = TYPED) -> None:
        """A recipe's spacing, as if it had been typed."""
        sides = list(spacing or ())
        deep = len(sides) == 3 or (len(sides) == 2 and self._spatial in ("ZX", "ZY"))
        self.step.put(sides.pop(0) if deep else None, origin)
        self.pixel.put(_merged(sides), origin)

    def spacing(self) -> tuple[float, ...] | None:
        """In Z, Y, X order, or only Y and X where the step is unknown."""
        pixel, step = self.pixel.numbers(), self.step.number() if "Z" in self._spatial else None
        if pixel and pixel[2:]:
            raise ValueError(
                f"{self.pixel.title} takes one number: put the Z step in its own field."
            )
        section = self._spatial in ("ZX", "ZY")
        if not pixel or (section and step is None):
            return None
        plane = pixel[-1:] if section else (pixel[0], pixel[-1])
        return voxel("The voxel size", plane if step is None else (step, *plane))


def _merged(sides: list[float]) -> list[float] | None:
    return (sides[:1] if len(set(sides)) == 1 else sides) or None
