"""PSF descriptions as plain data, for a recipe's text and for a saved result."""

import base64
import dataclasses
import math
import os
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.limits import MAX_PSF_VOXELS
from ..base.values import choice, numbers_of, stated, table
from ..optics import KINDS
from ..optics.description import Optics
from ..psf.descriptions import Box, Gaussian, PsfDescription
from ..psf.given import Kernel, PsfFile

_KINDS: dict[str, Any] = {
    "gaussian": Gaussian,
    "box": Box,
    **KINDS,
    "file": PsfFile,
    "kernel": Kernel,
}
_DTYPES = ["float32", "float64", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))]


def psf_to_data(psf: PsfDescription, folder: Path) -> dict[str, Any]:
    """The ``[psf]`` table, with paths relative to ``folder``."""
    kind = next(name for name, cls in _KINDS.items() if isinstance(psf, cls))
    data = {field.name: getattr(psf, field.name) for field in dataclasses.fields(psf)}
    if isinstance(psf, Optics):
        data = stated(psf)
    if isinstance(psf, PsfFile):
        paths = [_relative(path, folder) for path in psf.path]
        data["path"] = paths if len(paths) > 1 else paths[0]
    if isinstance(psf, Kernel):
        data["arrays"] = [_encode(array) for array in psf.arrays]
    return {"kind": kind, **{key: value for key, value in data.items() if value is not None}}


def psf_from_data(data: Any, folder: Path) -> PsfDescription:
    """The description that a ``[psf]`` table holds."""
    every_key = [field.name for cls in _KINDS.values() for field in dataclasses.fields(cls)]
    if not isinstance(data, dict) or "kind" not in data:
        table("[psf]", data, ["kind", *dict.fromkeys(every_key)])
        raise ValueError(f"[psf] has no kind: add one of {', '.join(_KINDS)}.")
    kind = choice("PSF kind", data["kind"], _KINDS)
    fields = dataclasses.fields(_KINDS[kind])
    values = table(f"the {kind} [psf]", data, ["kind", *(field.name for field in fields)])
    del values["kind"]
    for field in fields:
        if field.default is dataclasses.MISSING and values.get(field.name) is None:
            raise ValueError(f"The {kind} [psf] has no {field.name}: add it.")
    if kind == "file":
        names = values["path"] if isinstance(values["path"], list) else [values["path"]]
        values["path"] = [_located(name, folder) for name in names]
    if kind == "kernel":
        values["arrays"] = _decode(values["arrays"])
    return _KINDS[kind](**values)


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # On another Windows drive.
        return path.as_posix()


def _located(name: Any, folder: Path) -> Path:
    # In double quotes, the \t of "psfs\tiny.tif" is a tab.
    if not isinstance(name, str) or any(character < " " for character in name):
        raise ValueError(f"The PSF's path {name!r} is no file name: write it with / and in quotes.")
    return folder / name.replace("\\", "/")


def _encode(array: Array) -> dict[str, Any]:
    packed = zlib.compress(array.astype(array.dtype.newbyteorder("<")).tobytes(), 1)
    text = base64.b64encode(packed).decode()
    return {"shape": list(array.shape), "dtype": array.dtype.name, "zlib_base64": text}


def _decode(entries: Any) -> list[Array]:
    arrays, room = [], MAX_PSF_VOXELS
    try:
        for entry in entries:
            shape = numbers_of("shape", entry["shape"], int)
            dtype = np.dtype(choice("dtype", entry["dtype"], _DTYPES)).newbyteorder("<")
            room -= math.prod(shape)
            if room < 0:
                raise ValueError("too large")
            packed = base64.b64decode(entry["zlib_base64"])
            raw = zlib.decompressobj().decompress(packed, math.prod(shape) * dtype.itemsize)
            arrays.append(np.frombuffer(raw, dtype).reshape(shape))
    except (ValueError, TypeError, KeyError, zlib.error) as error:
        raise ValueError(
            f"The embedded PSF is damaged or has over {MAX_PSF_VOXELS} voxels: "
            "give the PSF as a file."
        ) from error
    return arrays
