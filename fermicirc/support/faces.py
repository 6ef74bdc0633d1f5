"""The one door from a public object to the internal record behind it.

A public class shows only what is kept working for good, and holds the rest in `__record__`.
Entry points call `record_of` once; everything below them takes records, whose names are plain.
"""

from typing import Protocol, TypeVar

Record = TypeVar("Record", covariant=True)


class Face(Protocol[Record]):
    """A public object over an internal record."""

    @property
    def __record__(self) -> Record: ...


def record_of(face: Face[Record]) -> Record:
    """The working parts of `face`."""
    return face.__record__
