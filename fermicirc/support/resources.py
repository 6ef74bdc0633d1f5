"""How many cores and how much memory this process may have.

A batch system, a container, `taskset` or `ulimit` can allow far less than the machine has.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_PROCESS = Path("/proc/self")
# For each version of Linux's control groups: the limit, the use, and the prefix in memory.stat.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
# In a process that is one of a pool: the memory of the whole pool, and this process's share of it.
_pool: tuple[int, int] | None = None


class ShareExceededError(MemoryError):
    """The work fits the machine, but not beside that of the pool's other processes."""


def core_count() -> int:
    """The cores that this process may run on, or its quota of processor time if that is less."""
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()
    return min([cores or 1, *_core_quotas(_PROCESS)])


def available_bytes() -> int:
    """The memory that is free, within every limit on this process and the groups it is in."""
    # What a pool's other processes hold at the moment must not decide what this one refuses.
    shared = _pool[:1] if _pool else (psutil.virtual_memory().available, *_room_in_groups())
    return max(min([*shared, *_room_in_process()]), 0)


def own_bytes() -> int:
    """`available_bytes`, or in a pool of processes this one's share of them."""
    return min(available_bytes(), _pool[1]) if _pool else available_bytes()


def join_pool(whole: int, share: int) -> None:
    """Make this process one of several that have `whole` bytes, of which `share` are its own."""
    global _pool
    _pool = whole, share


def require_share(size: float) -> None:
    """In a pool, give up work that needs more than this process's share, so it can run alone."""
    if _pool and size > _pool[1]:
        raise ShareExceededError


def _room_in_process() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave, on the systems that enforce them."""
    if hasattr(process := psutil.Process(), "rlimit"):
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size


def _room_in_groups() -> Iterator[int]:
    """Each limit less its use. Cached files are not counted as use, since they give way."""
    for folder in _groups(_PROCESS, "memory"):
        for limit, use, prefix in _MEMORY_FILES:
            if (most := _number(folder / limit)) is None:
                continue
            words = _text(folder / "memory.stat").split()
            sizes = dict(zip(words[::2], words[1::2], strict=False))
            cached = sum(int(sizes.get(f"{prefix}{k}_file", 0)) for k in ("active", "inactive"))
            yield most - max((_number(folder / use) or 0) - cached, 0)


@cache
def _core_quotas(process: Path) -> list[int]:
    quotas = []
    for folder in _groups(process, "cpu"):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        words = " ".join(_text(folder / name) for name in files).split()
        # No quota is written as "max" or -1.
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return quotas


@cache
def _groups(process: Path, controller: str) -> list[Path]:
    """The folders of the process's control group and of all above it, whose limits bind it too."""
    paths = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = Path(path)
    folders = []
    for line in _text(process / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind, options = system[0], system[-1].split(",")
        if kind in paths and (kind == "cgroup2" or controller in options):
            root, place = mount[3:5]
            # A container may be shown only its own group, as the top of the tree.
            own = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else Path()
            folders += [place / group for group in (own, *own.parents)]
    return folders


def _number(path: Path) -> int | None:
    return int(text) if (text := _text(path).strip()).isdecimal() else None


def _text(path: Path) -> str:
    with suppress(OSError):
        return os.fsdecode(path.read_bytes())
    return ""
