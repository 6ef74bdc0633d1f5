"""Access to the internal record behind a public object.

A public class shows only the interface that is promised to users, and holds everything else in
`__record__`. An entry point calls `record_of` once, and the code below it works with records.
"""

from typing import Protocol, TypeVar

Record = TypeVar("Record", covariant=True)


class Face(Protocol[Record]):
    """A public object over an internal record."""

    @property
    def __record__(self) -> Record: ...


def record_of(face: Face[Record]) -> Record:
    """Return the internal record of a public object."""
    return face.__record__
