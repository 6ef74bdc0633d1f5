"""What every synthesis method starts from."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import Paulis, Word
from fermicirc.synthesis.gates.greedy import Row, Synthesizer
from fermicirc.synthesis.gates.ops import Op
from fermicirc.synthesis.methods.traversal import Traversal
from fermicirc.trotter.terms import Terms

OBJECTIVES = ("count", "depth")
_THOROUGH_LETTERS = 6000
Stage = TypeVar("Stage")
# Terms, and gates that apply them and leave the encoding as they found it.
Block = tuple[Sequence[int], list[Op]]


@dataclass(frozen=True)
class Problem:
    """Terms to apply in an encoding, and what to make cheap."""

    code: Code
    terms: Terms
    order: int = 1
    objective: str = "count"
    rzz: bool = False

    @cached_property
    def paulis(self) -> Paulis:
        """The string that each rotation turns about."""
        return self.code.map(self.terms.generators)

    @cached_property
    def parity_words(self) -> list[Word]:
        """The string of each mode's parity."""
        return self.code.parities.words()

    @cached_property
    def _rows(self) -> list[Row]:
        signs = self.paulis.signs.tolist()
        return list(zip(self.paulis.words(), signs, range(len(signs)), strict=True))

    @cached_property
    def home(self) -> Layout:
        """Every qubit and mode in its own place."""
        return Layout(np.arange(self.code.num_qubits), np.arange(len(self.code.parities)))

    @cached_property
    def is_small(self) -> bool:
        """Whether every variant of every method is worth trying, not only the likeliest."""
        return bool(self.paulis.weights.sum() <= _THOROUGH_LETTERS)

    def rows(self, terms: Iterable[int]) -> list[Row]:
        """The rotations of these terms, in order."""
        return [self._rows[rotation] for rotation in self.terms.rotations_of(terms)]

    def diagonal_place(self, moving_stages: int) -> int:
        """How many stages of moving terms go before the diagonal ones.

        A symmetric formula merges the stages at both ends of a traversal, so hops go there: they
        cost more than the diagonal terms.
        """
        return 0 if self.order == 1 else max(moving_stages - 1, 0)

    def with_diagonal(self, moving: Sequence[Stage], diagonal: Stage) -> list[Stage]:
        """The stages of a traversal in order."""
        place = self.diagonal_place(len(moving))
        return [*moving[:place], diagonal, *moving[place:]]

    def traversal(self, blocks: Iterable[Block]) -> Traversal:
        """The blocks one after another."""
        blocks = list(blocks)
        terms = [term for members, _ in blocks for term in members]
        return Traversal(terms, [op for _, ops in blocks for op in ops], self.home, self.home)


# What every method is: it proposes traversals, and none where it does not apply.
Method = Callable[[Problem, Synthesizer], Iterator[Traversal]]
