"""What every synthesis method starts from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.paulis import Paulis, Word
from fermicirc.synthesis.greedy import Row
from fermicirc.synthesis.ops import Op
from fermicirc.synthesis.sweep import Layout, Sweep
from fermicirc.trotter.terms import Terms

OBJECTIVES = ("count", "depth")
Stage = TypeVar("Stage")
# Terms, and gates that apply them and leave the encoding as they found it.
Block = tuple[Sequence[int], list[Op]]


@dataclass(frozen=True)
class Problem:
    """Terms to apply in an encoding, and what to make cheap."""

    encoding: Encoding
    terms: Terms
    order: int = 1
    objective: str = "count"
    rzz: bool = False

    @cached_property
    def paulis(self) -> Paulis:
        """The string that each rotation turns about."""
        return self.encoding._map(self.terms.generators)

    @cached_property
    def parity_words(self) -> list[Word]:
        """The string of each mode's parity."""
        return self.encoding._parities.words()

    @cached_property
    def _rows(self) -> list[Row]:
        signs = self.paulis.signs.tolist()
        return list(zip(self.paulis.words(), signs, range(len(signs)), strict=True))

    @cached_property
    def home(self) -> Layout:
        """Every qubit and mode in its own place."""
        return Layout(np.arange(self.encoding.num_qubits), np.arange(len(self.encoding._parities)))

    def rows(self, terms: Iterable[int]) -> list[Row]:
        """The rotations of these terms, in order."""
        return [self._rows[rotation] for rotation in self.terms.rotations_of(terms)]

    def diagonal_place(self, moving_stages: int) -> int:
        """How many stages of moving terms go before the diagonal ones.

        A symmetric formula merges the stages at both ends of a sweep, so hops go there: they cost
        more than the diagonal terms.
        """
        return 0 if self.order == 1 else max(moving_stages - 1, 0)

    def with_diagonal(self, moving: Sequence[Stage], diagonal: Stage) -> list[Stage]:
        """The stages of a sweep in order."""
        place = self.diagonal_place(len(moving))
        return [*moving[:place], diagonal, *moving[place:]]

    def sweep(self, blocks: Iterable[Block]) -> Sweep:
        """The blocks one after another."""
        blocks = list(blocks)
        terms = [term for members, _ in blocks for term in members]
        return Sweep(terms, [op for _, ops in blocks for op in ops], self.home, self.home)
