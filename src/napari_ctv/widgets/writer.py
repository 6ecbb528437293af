"""Save a layer as OME-TIFF or OME-Zarr, with its calibration and the recipe that made it."""

import os
from collections.abc import Mapping
from typing import Any

from ..base.inputs import checked_image
from ..base.progress import Report
from ..io import Metadata, write
from .layers.sources import KEY, describe_data


def write_layer(path: str, data: Any, attributes: Mapping[str, Any]) -> list[str]:
    """The writer behind File > Save Selected Layers."""
    data = checked_image(data[0] if attributes.get("multiscale") else data)
    metadata = describe_data(data, attributes).metadata
    save(path, data, metadata, attributes["metadata"].get(KEY, {}))
    return [path]


def save(
    path: str | os.PathLike[str],
    data: Any,
    metadata: Metadata,
    record: Mapping[str, Any],
    progress: Report | None = None,
) -> None:
    """Replaces a file of that name, which the save dialog has asked about."""
    restored = record.get("role") == "restored"
    details = {name: record[name] for name in ("settings", "stop_reason", "notes") if restored}
    recipe = record["recipe"] if restored else None
    write(path, data, metadata, recipe=recipe, details=details, overwrite=True, progress=progress)
