"""Refusing work that cannot fit before anything is allocated, and allocating quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from fermicirc.support.checks import TooLargeError
from fermicirc.support.resources import available_bytes, require_share


def format_bytes(size: float) -> str:
    """Return a size in the largest binary unit that keeps it above 1."""
    for power, unit in enumerate(("B", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if size < 1024 ** (power + 1):
            return f"{size / 1024**power:.1f} {unit}"
    return "more than 1 EiB"


def shortage(size: float, work: str) -> str | None:
    """Return a clause that says so if `work` needs more bytes than are free, and otherwise None."""
    # Asking the system takes time, and any machine has 64 MiB.
    if size <= 2**26 or size <= (available := available_bytes()):
        return None
    return f"{work} needs {format_bytes(size)} of memory and {format_bytes(available)} is free"


def require_memory(size: float, work: str, remedy: str) -> None:
    """Raise `TooLargeError` unless `size` bytes are free."""
    if reason := shortage(size, work):
        raise TooLargeError(f"{reason}; {remedy}")
    require_share(size)


@contextmanager
def collection_paused() -> Iterator[None]:
    """Pause Python's garbage collector.

    Synthesis makes millions of small objects and no cycles, and scanning them doubles its time.
    """
    was_enabled = gc.isenabled()
    # Only a thread that will turn it on again turns it off, or two together could leave it off.
    if was_enabled:
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
