"""What vendors' words say about an objective, a kind of microscopy or a colour."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...base.immersions import immersion_index
from ...base.metadata import TRANSMITTED, Channel, Metadata
from ...base.units import positive

# The first that matches counts: a spinning disk calls itself widefield too.
_MODALITIES = {
    TRANSMITTED: r"transm|bright.?field|dark.?field|\b(dic|bf|tl|td|chd|esid|trans|t.?pmt|"
    r"ph[123]|phase( ?contrast)?)\b",
    "Airyscan": "airyscan",
    "light sheet": r"light.?sheet|\bspim\b",
    "multiphoton": "(multi|two).?photon",
    "STED": r"\bsted\b",
    "structured illumination": "structured.?illum",
    "confocal": "confocal|spinning.?dis[ck]|nipkow",
    "widefield": "wide.?field",
}


def modality(*descriptions: Any) -> str | None:
    """The `Channel.modality` that a file's words mean."""
    text = " ".join(map(str, descriptions)).lower().replace("_", " ")
    return next((name for name, mark in _MODALITIES.items() if re.search(mark, text)), None)


def with_modalities(image: Metadata) -> Metadata:
    """With transmitted light known by its channel's name, and the image's own modality."""

    def named(channel: Channel) -> Channel:
        lamp = not channel.emission and modality(channel.name) == TRANSMITTED
        return replace(channel, modality=TRANSMITTED) if lamp else channel

    channels = tuple(map(named, image.channels))
    kinds = {channel.modality for channel in channels} - {None, TRANSMITTED} or {image.modality}
    # An Airyscan detector sits on a confocal microscope.
    kinds = {"confocal" if kind == "Airyscan" else kind for kind in kinds}
    common = kinds.pop() if kinds in ({"confocal"}, {"widefield"}) else None
    return replace(image, channels=channels, modality=common)


def objective(name: Any) -> dict[str, float | None]:
    """The NA and immersion index in a name such as "Plan-Apochromat 63x/1.40 Oil"."""
    found = re.search(r"(?i)\dx ?/ ?([01][.,]\d+)", str(name))
    return {"na": found and positive(found[1]), "immersion_index": immersion_index(name)}


def laser_below(lines: Iterable[float], band_start: float) -> float | None:
    """Of the laser lines that are on, the one that excites a detection band."""
    return positive(max((line for line in lines if line < band_start), default=None))


def colour(levels: Iterable[Any], top: float = 255) -> str | None:
    """Red, green and blue as "#rrggbb". Black would hide a channel, so it counts as none."""
    try:
        rgb = bytes(round(float(level) * 255 / top) for level in levels)[:3]
    except (TypeError, ValueError):
        return None
    return f"#{rgb.hex()}" if len(rgb) == 3 and any(rgb) else None


def hex_colour(text: Any) -> str | None:
    """The colour in the last six hexadecimal digits of a text."""
    found = re.search(r"[0-9a-fA-F]{6}$", str(text))
    return colour(bytes.fromhex(found[0])) if found else None
