"""How a user gets a package that is optional."""

import re
from importlib.metadata import requires


def installing(extra: str) -> str:
    """The command for an extra. It names the extra's packages, as napari-ctv is on no index."""
    lines = (line for line in requires("napari-ctv") or () if re.search(f"== .{extra}.$", line))
    return "pip install " + " ".join(f'"{line.partition(";")[0].strip()}"' for line in lines)
