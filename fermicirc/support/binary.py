"""Gaussian elimination over GF(2), on vectors held as the bits of Python integers."""

from collections.abc import Callable
from typing import Generic, TypeVar

_Tag = TypeVar("_Tag")


class EchelonForm(Generic[_Tag]):
    """A basis of bit vectors in which no two share their highest bit, which is called the pivot.

    Each vector carries a tag. Whenever a row is added to a vector, the vector's tag becomes
    `combine(tag, tag of the row)`, so the tag records how the result was made. With `xor` and the
    tag 1 << k on the k-th vector, it names the vectors that were summed. With `mul` and a Pauli
    string as the tag of its own bits, it is the product with the right sign.

    For example, with `xor`, add 0b110 with the tag 0b01 and 0b011 with the tag 0b10. Then
    `reduced(0b101, 0)` is (0, 0b11), since 0b101 is the sum of both.

    Attributes:
        rows: The basis vectors with their tags, each under its `bit_length`, in the order added.
    """

    def __init__(self, combine: Callable[[_Tag, _Tag], _Tag]) -> None:
        self.rows: dict[int, tuple[int, _Tag]] = {}
        self._combine, self._pivots = combine, 0

    def add(self, vector: int, tag: _Tag) -> _Tag | None:
        """Add an independent vector and return None, or return a dependent one's reduced tag."""
        vector, tag = self.reduced(vector, tag)
        if not vector:
            return tag
        self.rows[vector.bit_length()] = vector, tag
        self._pivots |= 1 << vector.bit_length() - 1
        return None

    def reduced(self, vector: int, tag: _Tag) -> tuple[int, _Tag]:
        """Add rows until the highest bit is no pivot. This leaves 0 of a vector in the span."""
        while row := self.rows.get(vector.bit_length()):
            vector, tag = vector ^ row[0], self._combine(tag, row[1])
        return vector, tag

    def fully_reduced(self, vector: int, tag: _Tag) -> tuple[int, _Tag]:
        """Add rows until no pivot is set. Vectors that differ by a sum of rows then agree."""
        while row := self.rows.get((vector & self._pivots).bit_length()):
            vector, tag = vector ^ row[0], self._combine(tag, row[1])
        return vector, tag
