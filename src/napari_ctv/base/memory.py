"""How much memory a job may take."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

import psutil

_HELD_SHARE = 0.2
# A prediction may be a tenth too low, and others need memory too.
_USABLE_SHARE = 0.75
# The files that hold a container's or a batch job's limit and use, by cgroup version.
_CGROUP_FILES = {
    "": ("", "memory.max", "memory.stat", "anon"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.stat", "total_rss"),
}


def free_memory() -> int:
    """The bytes that this process can still allocate, under the tightest limit that applies."""
    return max(
        0, min(psutil.virtual_memory().available, *_under_rlimits(), *_under_cgroups(), sys.maxsize)
    )


def usable_memory() -> float:
    return free_memory() * _USABLE_SHARE


def checked_room(result_bytes: int) -> float:
    """The bytes that are left to work in beside a result."""
    free = usable_memory()
    if result_bytes >= free:
        raise ValueError(
            f"The result needs {in_words(result_bytes)} and {in_words(free)} can be had: crop the "
            "image, or deconvolve it from disk to disk, as a dask array or with the shell command."
        )
    return free - result_bytes


def can_hold(shape: Sequence[int], bytes_per_voxel: float) -> bool:
    """Whether an image and its results leave the solver nearly all the memory."""
    return math.prod(shape) * bytes_per_voxel <= _HELD_SHARE * free_memory()


def in_words(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def _under_rlimits() -> list[int]:
    if sys.platform != "linux":
        return []
    process = psutil.Process()
    used = process.memory_info()
    limits = [(psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)]
    return [soft - taken for kind, taken in limits if (soft := process.rlimit(kind)[0]) >= 0]


def _under_cgroups() -> list[int]:
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    room = []
    for _, controller, path in (line.split(":", 2) for line in memberships):
        if controller not in _CGROUP_FILES:
            continue
        mount, limit, statistics, used = _CGROUP_FILES[controller]
        group = Path(path.lstrip("/"))
        for folder in (Path("/sys/fs/cgroup", mount, level) for level in (group, *group.parents)):
            try:
                usage = dict(
                    line.split() for line in (folder / statistics).read_text().splitlines()
                )
                room.append(int((folder / limit).read_text()) - int(usage[used]))
            except (OSError, ValueError, KeyError):
                continue  # No such group here, or its limit is "max".
    return room
