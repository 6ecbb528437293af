"""DeltaVision, through mrc."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mrc
import numpy as np

from ...base.immersions import INDICES
from ...base.metadata import TRANSMITTED, Channel, Metadata
from ...base.units import nanometres, positive, typical_step
from ..raw import RawArray
from . import Scene
from .wording import objective

_HEADER_BYTES = 1024


@contextlib.contextmanager
def open_scenes(path: Path) -> Iterator[list[Scene]]:
    """The one image of a DeltaVision file."""
    with mrc.DVFile(path) as file:
        header, dtype = file.hdr, file.dtype
        sizes = {a: n for a, n in file.sizes.items() if n > 1 or a in "YX"}
        waves = [getattr(header, f"wave{number + 1}", 0) for number in range(header.nc)]
        lens = objective(file.lens)
        metadata = Metadata(
            "".join(sizes),
            tuple(sizes.values()),
            {a: side for a in "ZYX" if (side := _single(getattr(header, f"d{a.lower()}")))},
            typical_step(frame.timeStampSeconds for frame in _frames(file, "T")),
            tuple(
                # softWoRx gives transmitted light a negative wavelength.
                Channel(emission=nanometres(wave), modality=TRANSMITTED if wave < 0 else None)
                for wave in waves
            ),
            lens["na"],
            # The table of lenses seldom names the medium, but only oil allows such an aperture.
            lens["immersion_index"] or (INDICES["oil"] if (lens["na"] or 0) >= 1.35 else None),
            "widefield",
        )
    raw = RawArray(path, _HEADER_BYTES + header.ext_hdr_len, metadata.shape, dtype)
    yield [Scene(metadata, dtype, (1,) * len(sizes), raw.read)]


def _single(value: float) -> float | None:
    """Without the digits that float32 made up."""
    return positive(f"{value:.6g}")


def _frames(file: Any, axis: str) -> list[Any]:
    """The records of the first plane at each place along an axis."""
    loops = dict(list(file.sizes.items())[:-2])
    numbers = np.arange(file.hdr.n_sections).reshape(list(loops.values()))
    firsts = numbers[*(slice(None) if a == axis else 0 for a in loops)]
    return [file.ext_hdr.frame(int(number)) for number in firsts] if file.ext_hdr else []
