"""Compiled FFTs in single precision, of 16 lines at once, for lengths made of 2, 3 and 5.

scipy.fft's wheels use four lanes at most, and copy each line in and out. Callers pass addresses
and steps in bytes, and ``work`` must hold `work_bytes`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .compiled import kernel
from .lanes import (
    COUNT,
    HALF,
    SIZE,
    clear,
    conjugate,
    copy,
    load,
    load_interleaved,
    scaled,
    store,
    store_interleaved,
    transpose,
    turned,
)

# So many chunks of columns are gathered at once, since memory is read best in long runs.
_CHUNKS = 4
_SIN_60 = np.sin(np.pi / 3)
_COS_72, _COS_144 = np.cos(0.4 * np.pi), np.cos(0.8 * np.pi)
_SIN_72, _SIN_144 = np.sin(0.4 * np.pi), np.sin(0.8 * np.pi)


class Line(NamedTuple):
    """The tables for one length. ``places`` says where `_transform` leaves each frequency."""

    radices: Array
    twiddles: Array
    places: Array


@lru_cache(maxsize=64)
def line_of(length: int) -> Line | None:
    radices, rest = [], length
    for radix in (4, 2, 3, 5):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if rest > 1:
        return None
    radices.sort(reverse=True)
    places, frequencies, span = np.zeros(length, np.intp), np.arange(length), length
    for radix in radices:
        span //= radix
        frequencies, digit = np.divmod(frequencies, radix)
        places += digit * span
    twiddles = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return Line(np.array(radices, np.intp), twiddles, places)


def work_bytes(length: int) -> int:
    return _CHUNKS * SIZE * (length + 3 * COUNT)


@kernel
def _rotated(lanes: object, by: complex) -> object:
    return scaled(lanes, by.real) - scaled(turned(lanes), by.imag)


@kernel
def _transform(work: int, radices: Array, twiddles: Array) -> None:
    """In place, by decimation in frequency."""
    length = span = len(twiddles)
    for radix in radices:
        repeats, span = length // span, span // radix
        step = span * SIZE
        for j in range(span):
            t = np.uintp(j * repeats)
            w1, w2 = twiddles[t], twiddles[t + t if radix > 2 else t]
            w3, w4 = w1 * w2, w2 * w2
            for block in range(repeats):
                at = work + (block * span * radix + j) * SIZE
                a, b = load(at), load(at + step)
                if radix == 4:
                    c, d = load(at + 2 * step), load(at + 3 * step)
                    even, odd, apart, across = a + c, b + d, a - c, turned(b - d)
                    store(at, even + odd)
                    store(at + step, _rotated(apart + across, w1))
                    store(at + 2 * step, _rotated(even - odd, w2))
                    store(at + 3 * step, _rotated(apart - across, w3))
                elif radix == 2:
                    store(at, a + b)
                    store(at + step, _rotated(a - b, w1))
                elif radix == 3:
                    c = load(at + 2 * step)
                    middle, across = a - scaled(b + c, 0.5), scaled(turned(b - c), _SIN_60)
                    store(at, a + (b + c))
                    store(at + step, _rotated(middle + across, w1))
                    store(at + 2 * step, _rotated(middle - across, w2))
                else:
                    c, d, e = load(at + 2 * step), load(at + 3 * step), load(at + 4 * step)
                    outer, inner, wide, narrow = b + e, c + d, turned(b - e), turned(c - d)
                    near = a + scaled(outer, _COS_72) + scaled(inner, _COS_144)
                    far = a + scaled(outer, _COS_144) + scaled(inner, _COS_72)
                    across = scaled(wide, _SIN_72) + scaled(narrow, _SIN_144)
                    beyond = scaled(wide, _SIN_144) - scaled(narrow, _SIN_72)
                    store(at, a + outer + inner)
                    store(at + step, _rotated(near + across, w1))
                    store(at + 2 * step, _rotated(far + beyond, w2))
                    store(at + 3 * step, _rotated(far - beyond, w3))
                    store(at + 4 * step, _rotated(near - across, w4))


@kernel
def columns(
    data: int, step: int, count: int, given: int, wanted: int, back: bool, line: Line, work: int
) -> None:
    """Transform ``count`` complex columns in place, with no scaling.

    Rows from ``given`` on count as zeros, and only the first ``wanted`` are written.
    """
    length = len(line.places)
    chunk = (length + 1) * SIZE
    spare = work + _CHUNKS * chunk
    for first in range(0, count, _CHUNKS * COUNT):
        whole, rest = divmod(min(count - first, _CHUNKS * COUNT), COUNT)
        for row in range(given):
            at, into = data + row * step + 8 * first, work + row * SIZE
            for n in range(whole):
                store(into + n * chunk, load_interleaved(at + n * SIZE))
            if rest:
                clear(spare, SIZE)
                copy(spare, at + whole * SIZE, 8 * rest)
                store(into + whole * chunk, load_interleaved(spare))
        for n in range(whole + (rest > 0)):
            clear(work + n * chunk + given * SIZE, (length - given) * SIZE)
            _transform(work + n * chunk, line.radices, line.twiddles)
        for row in range(wanted):
            # The inverse is the same transform, read backwards.
            place = line.places[length - row if back and row else row]
            at, source = data + row * step + 8 * first, work + place * SIZE
            for n in range(whole):
                store_interleaved(at + n * SIZE, load(source + n * chunk))
            if rest:
                store_interleaved(spare, load(source + whole * chunk))
                copy(at + whole * SIZE, spare, 8 * rest)


@kernel
def _gather(
    rows: int, step: int, count: int, width: int, into: int, apart: int, spare: int
) -> None:
    """Turn up to 16 rows of real numbers into lanes, ``apart`` bytes from one to the next."""
    for first in range(0, width, COUNT):
        if count >= COUNT and first + COUNT <= width:
            transpose(rows + 4 * first, step, into + first * apart, apart)
            continue
        clear(spare, COUNT * HALF)
        for row in range(min(count, COUNT)):
            copy(spare + row * HALF, rows + row * step + 4 * first, 4 * min(width - first, COUNT))
        transpose(spare, HALF, into + first * apart, apart)


@kernel
def _scatter(
    rows: int, step: int, count: int, width: int, source: int, apart: int, spare: int
) -> None:
    """The reverse of `_gather`."""
    for first in range(0, width if count > 0 else 0, COUNT):
        if count >= COUNT and first + COUNT <= width:
            transpose(source + first * apart, apart, rows + 4 * first, step)
            continue
        transpose(source + first * apart, apart, spare, HALF)
        for row in range(min(count, COUNT)):
            copy(rows + row * step + 4 * first, spare + row * HALF, 4 * min(width - first, COUNT))


@kernel
def _buffers(work: int, length: int) -> tuple[int, int, int]:
    """Besides the line at ``work``: the half spectra of two sets of rows, and a spare block."""
    half = (length // 2 + COUNT) * SIZE
    first = work + (length + COUNT) * SIZE
    return first, first + half, first + 2 * half


@kernel
def from_rows(
    image: int,
    step: int,
    count: int,
    width: int,
    out: int,
    out_step: int,
    kept: int,
    line: Line,
    work: int,
) -> None:
    """The first ``kept`` frequencies of real rows. Two rows share a transform, as its two parts."""
    length = len(line.places)
    upper, lower, spare = _buffers(work, length)
    for row in range(0, count, 2 * COUNT):
        rows, left = image + row * step, count - row
        _gather(rows, step, left, width, work, SIZE, spare)
        _gather(rows + COUNT * step, step, left - COUNT, width, work + HALF, SIZE, spare)
        clear(work + width * SIZE, (length - width) * SIZE)
        _transform(work, line.radices, line.twiddles)
        for k in range(kept):
            own = scaled(load(work + line.places[k] * SIZE), 0.5)
            mirror = scaled(conjugate(load(work + line.places[length - k if k else 0] * SIZE)), 0.5)
            store(upper + k * SIZE, own + mirror)
            store(lower + k * SIZE, turned(own - mirror))
        rows = out + row * out_step
        _scatter(rows, out_step, left, 2 * kept, upper, HALF, spare)
        _scatter(rows + COUNT * out_step, out_step, left - COUNT, 2 * kept, lower, HALF, spare)


@kernel
def to_rows(
    image: int,
    step: int,
    count: int,
    width: int,
    spectrum: int,
    spectrum_step: int,
    kept: int,
    scale: float,
    line: Line,
    work: int,
) -> None:
    """The reverse of `from_rows`, times ``scale``."""
    length = len(line.places)
    upper, lower, spare = _buffers(work, length)
    for row in range(0, count, 2 * COUNT):
        rows, left = spectrum + row * spectrum_step, count - row
        _gather(rows, spectrum_step, left, 2 * kept, upper, HALF, spare)
        _gather(
            rows + COUNT * spectrum_step, spectrum_step, left - COUNT, 2 * kept, lower, HALF, spare
        )
        clear(work + kept * SIZE, max(length + 1 - 2 * kept, 0) * SIZE)
        for k in range(kept):
            a, b = scaled(load(upper + k * SIZE), scale), scaled(load(lower + k * SIZE), scale)
            # Laid out backwards, which makes the transform its inverse.
            own, mirror = a - turned(b), conjugate(a) - turned(conjugate(b))
            if k == 0 or 2 * k == length:
                store(work + k * SIZE, scaled(own + mirror, 0.5))
            else:
                store(work + (length - k) * SIZE, own)
                store(work + k * SIZE, mirror)
        _transform(work, line.radices, line.twiddles)
        for x in range(width):
            store(upper + x * SIZE, load(work + line.places[x] * SIZE))
        rows = image + row * step
        _scatter(rows, step, left, width, upper, SIZE, spare)
        _scatter(rows + COUNT * step, step, left - COUNT, width, upper + HALF, SIZE, spare)
