"""What every method of synthesis starts from."""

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
    """The terms to apply, their encoding, and what to make cheap.

    Attributes:
        order: The order of the product formula.
        objective: Whether the two-qubit "count" or "depth" is minimised.
        rzz: Whether a two-qubit rotation by any angle is a single gate.
        diagonal_last: Whether the diagonal terms end a traversal, and so stand at the centre of a
            symmetric step.
    """

    code: Code
    terms: Terms
    order: int = 1
    objective: str = "count"
    rzz: bool = False
    diagonal_last: bool = False

    @cached_property
    def paulis(self) -> Paulis:
        """The Pauli string of each rotation."""
        return self.code.map(self.terms.generators)

    @cached_property
    def parity_words(self) -> list[Word]:
        """The Pauli string of each mode's parity, 1 - 2n."""
        return self.code.parities.words()

    @cached_property
    def _rows(self) -> list[Row]:
        signs = self.paulis.signs.tolist()
        return list(zip(self.paulis.words(), signs, range(len(signs)), strict=True))

    @cached_property
    def home(self) -> Layout:
        """The layout with every qubit and mode in its own place."""
        return Layout(np.arange(self.code.num_qubits), np.arange(len(self.code.parities)))

    @cached_property
    def is_small(self) -> bool:
        """Whether every variant of every method is worth trying, and not only the likeliest."""
        return bool(self.paulis.weights.sum() <= _THOROUGH_LETTERS)

    def rows(self, terms: Iterable[int]) -> list[Row]:
        """Return the rotations of these terms, in order."""
        return [self._rows[rotation] for rotation in self.terms.rotations_of(terms)]

    def diagonal_place(self, moving_stages: int) -> int:
        """Return how many stages of hops go before the diagonal terms.

        A symmetric formula merges the stages at both ends of a traversal with their mirror images,
        so hops go there: they cost more than the diagonal terms.
        """
        if self.diagonal_last:
            return moving_stages
        return 0 if self.order == 1 else max(moving_stages - 1, 0)

    def with_diagonal(self, moving: Sequence[Stage], diagonal: Stage) -> list[Stage]:
        """Return the stages of hops, with the diagonal terms in their place among them."""
        place = self.diagonal_place(len(moving))
        return [*moving[:place], diagonal, *moving[place:]]

    def traversal(self, blocks: Iterable[Block]) -> Traversal:
        """Return the traversal that applies the blocks one after another."""
        blocks = list(blocks)
        terms = [term for members, _ in blocks for term in members]
        return Traversal(terms, [op for _, ops in blocks for op in ops], self.home, self.home)


# What every method is: it proposes traversals, and none where it does not apply.
Method = Callable[[Problem, Synthesizer], Iterator[Traversal]]
