"""The compiled FFTs on arrays: plane by plane, so that a plane stays in the cache."""

import math
import threading

import numpy as np

from ..base import threads
from ..base.arrays import Array, Shape
from . import butterflies
from .butterflies import Line, line_of
from .compiled import kernel, volume
from .lanes import clear, copy

_CACHE_LINE = 64
_IN_PLACE = np.empty(0, np.uint32)
_own = threading.local()

# An array's address, the bytes from plane to plane and from row to row, its rows and its columns.
Planes = tuple[int, int, int, int, int]


def is_quick(shape: Shape, dtype: np.dtype) -> bool:
    """Whether the compiled kernels can transform arrays of this shape and type."""
    return dtype in (np.float32, np.complex64) and len(shape) > 1 and all(map(line_of, shape))


def forward(
    image: Array, shape: Shape, spectrum: Array, order: Array = _IN_PLACE, kept: int = 0
) -> None:
    """Transform each plane, which fills the leading corner of the last two axes of ``shape``.

    With an ``order``, a plane's spectrum is one row: these places of its first ``kept`` columns.
    """
    image = image if _has_plain_rows(image, np.float32) else np.ascontiguousarray(image, "f4")
    _over_planes(_forward, image, shape, spectrum, order, kept)


def inverse(
    spectrum: Array, shape: Shape, image: Array, order: Array = _IN_PLACE, kept: int = 0
) -> None:
    """The reverse, scaled for the whole ``shape``. Without an ``order`` it spoils the spectrum."""
    out = image if _has_plain_rows(image, np.float32) else np.empty(image.shape, "f4")
    _over_planes(_inverse, out, shape, spectrum, order, kept, 1 / math.prod(shape))
    if out is not image:
        image[...] = out


def along_z(spectrum: Array, given: int, wanted: int, back: bool) -> None:
    """In place and unscaled. Planes from ``given`` on count as zeros, and ``wanted`` are made."""
    assert spectrum.flags.c_contiguous and max(given, wanted) <= len(spectrum)
    address, plane, row, rows, columns = described(spectrum, np.complex64)

    def run(start: int, stop: int) -> None:
        where = address + start * row, plane, (stop - start) * columns
        butterflies.columns(
            *where, given, wanted, back, line_of(len(spectrum)), work(len(spectrum))
        )

    threads.split(run, rows, work=2 * spectrum.size)


def work(length: int, more: int = 0) -> int:
    """The address of this thread's memory for lines of a length, which ``more`` bytes precede."""
    size = butterflies.work_bytes(length) + more + 2 * _CACHE_LINE
    if getattr(_own, "size", 0) < size:
        _own.memory, _own.size = np.zeros(size, np.uint8), size
        _own.address = _own.memory.ctypes.data
    return -(-(_own.address + more) // _CACHE_LINE) * _CACHE_LINE


def described(array: Array, dtype: type) -> Planes:
    assert _has_plain_rows(array, dtype)
    array = volume(array)
    return array.__array_interface__["data"][0], *array.strides[:2], *array.shape[1:]  # type: ignore[return-value]


def _has_plain_rows(array: Array, dtype: type) -> bool:
    return array.dtype == dtype and (array.strides[-1] == array.itemsize or array.shape[-1] == 1)


def _over_planes(
    transform: object,
    image: Array,
    shape: Shape,
    spectrum: Array,
    order: Array,
    kept: int,
    *more: float,
) -> None:
    count, (height, width) = len(volume(image)), shape[-2:]
    spectrum = spectrum[:, None] if order.size else volume(spectrum)
    kept = kept or spectrum.shape[-1]
    # The kernels trust their addresses.
    assert count <= len(spectrum) and image.shape[-2] <= height and image.shape[-1] <= width
    assert kept <= width // 2 + 1 and (order.size or spectrum.shape[1] == height)
    assert order.size <= spectrum.shape[-1]
    arrays = described(image, np.float32), described(spectrum, np.complex64)

    def run(start: int, stop: int) -> None:
        spare = 8 * height * kept * bool(order.size)
        lines = line_of(height), line_of(width), work(max(height, width), spare)
        transform(start, stop, *arrays, order, kept, *lines, *more)  # type: ignore[operator]

    threads.split(run, count, work=count * height * width)


@kernel
def _forward(
    start: int,
    stop: int,
    image: Planes,
    spectrum: Planes,
    order: Array,
    kept: int,
    down: Line,
    across: Line,
    work: int,
) -> None:
    address, plane, step, rows, columns = image
    height = len(down.places)
    for z in range(start, stop):
        own = spectrum[0] + z * spectrum[1]
        out, out_step = (work - 8 * height * kept, 8 * kept) if order.size else (own, spectrum[2])
        butterflies.from_rows(
            address + z * plane, step, rows, columns, out, out_step, kept, across, work
        )
        butterflies.columns(out, out_step, kept, rows, height, False, down, work)
        for at in range(len(order)):
            copy(own + 8 * at, out + 8 * np.intp(order[at]), 8)


@kernel
def _inverse(
    start: int,
    stop: int,
    image: Planes,
    spectrum: Planes,
    order: Array,
    kept: int,
    down: Line,
    across: Line,
    work: int,
    scale: float,
) -> None:
    address, plane, step, rows, columns = image
    height = len(down.places)
    for z in range(start, stop):
        own = spectrum[0] + z * spectrum[1]
        given, given_step = (
            (work - 8 * height * kept, 8 * kept) if order.size else (own, spectrum[2])
        )
        if 0 < len(order) < height * kept:
            clear(given, 8 * height * kept)
        for at in range(len(order)):
            copy(given + 8 * np.intp(order[at]), own + 8 * at, 8)
        butterflies.columns(given, given_step, kept, height, rows, True, down, work)
        butterflies.to_rows(
            address + z * plane, step, rows, columns, given, given_step, kept, scale, across, work
        )
