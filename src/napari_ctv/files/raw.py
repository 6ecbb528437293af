"""An uncompressed array inside a file, read and written one region at a time."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..base.arrays import Array, Region, Shape
from ..base.regions import shape_of

# One read or write may span this many times the bytes it wants, up to this size.
_WASTE = 8
_SPAN_BYTES = 2**22


def indices(region: Region) -> Iterator[tuple[Shape, Shape]]:
    """Each index within a region: counted from the array's corner, and from the region's."""
    absolute = itertools.product(*(range(s.start, s.stop) for s in region))
    return zip(absolute, np.ndindex(*shape_of(region)), strict=True)


@dataclass(frozen=True)
class RawArray:
    """A C-ordered array that starts ``offset`` bytes into a file.

    It is no memory map, because a map counts against a memory cap, and meets a full disk with
    a signal that ends the process.
    """

    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype[Any]

    def read(self, region: Region) -> Array:
        """The values in a region."""
        values = np.empty(shape_of(region), self.dtype)
        axis = self._span_axis(region)
        with self.path.open("rb") as file:
            for absolute, relative in indices(region[:axis]):
                span = self._read_span(file, absolute, region[axis])
                values[relative] = span[:, *region[axis + 1 :]]
        return values

    def write(self, region: Region, values: Array) -> None:
        """Replace the values in a region."""
        axis = self._span_axis(region)
        with self.path.open("r+b") as file:
            for absolute, relative in indices(region[:axis]):
                if values.shape[axis + 1 :] == self.shape[axis + 1 :]:
                    span = np.ascontiguousarray(values[relative], self.dtype)
                else:
                    span = self._read_span(file, absolute, region[axis])
                    span[:, *region[axis + 1 :]] = values[relative]
                self._seek(file, absolute, region[axis])
                file.write(span.data)

    def _span_axis(self, region: Region) -> int:
        """The first axis from which on the region lies nearly in one piece."""
        sizes = shape_of(region)
        for axis in range(len(sizes) - 1):
            wanted = math.prod(sizes[axis:])
            spanned = sizes[axis] * math.prod(self.shape[axis + 1 :])
            if spanned <= min(_WASTE * wanted, _SPAN_BYTES // self.dtype.itemsize):
                return axis
        return len(sizes) - 1

    def _seek(self, file: BinaryIO, index: Shape, rows: slice) -> None:
        corner = (*index, rows.start) + (0,) * (len(self.shape) - len(index) - 1)
        file.seek(self.offset + int(np.ravel_multi_index(corner, self.shape)) * self.dtype.itemsize)

    def _read_span(self, file: Any, index: Shape, rows: slice) -> Array:
        span = np.empty((rows.stop - rows.start, *self.shape[len(index) + 1 :]), self.dtype)
        self._seek(file, index, rows)
        if file.readinto(span.view(np.uint8).data) != span.nbytes:
            raise EOFError("it ends before its pixels do")
        return span
