"""Reporting progress without knowing who listens."""

from collections.abc import Callable
from typing import TypeAlias

# Called with what is being done, how many parts are finished, and how many there are.
Progress: TypeAlias = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Ignore a report of progress. This is the default listener."""
