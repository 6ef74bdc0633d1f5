"""Reporting progress without knowing who listens."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

# Called with what is being done, how many parts are finished, and how many there are.
Progress: TypeAlias = Callable[[str, int, int], None]


def silent(task: str, done: int, total: int) -> None:
    """Ignore a report of progress. This is the default listener."""


def in_turn(task: str, count: int, progress: Progress) -> Iterator[tuple[int, Progress]]:
    """Yield each index below `count`, with what that part should report its own progress to.

    Several parts are only counted, since their own reports would restart the bar each time.
    """
    for index in range(count):
        if count > 1:
            progress(task, index, count)
        yield index, silent if count > 1 else progress
