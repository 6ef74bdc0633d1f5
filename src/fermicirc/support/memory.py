"""Refusing work that cannot fit before anything is allocated, and allocating quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from fermicirc.support.checks import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Free memory, capped by the container's limit where there is one."""
    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        try:
            available = min(available, int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return int(available)


def format_bytes(size: float) -> str:
    """A size in the largest binary unit that keeps it above 1."""
    for power, unit in enumerate(("B", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if size < 1024 ** (power + 1):
            return f"{size / 1024**power:.1f} {unit}"
    return "more than 1 EiB"


def require_memory(size: float, work: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `size` bytes are free."""
    if size > 2**26 and size > (available := available_bytes()):
        raise TooLargeError(
            f"{work} needs {format_bytes(size)} of memory and {format_bytes(available)} is free; "
            f"{remedy}"
        )


@contextmanager
def collection_paused() -> Iterator[None]:
    """Synthesis makes millions of small objects and no cycles. Scanning them doubles its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
