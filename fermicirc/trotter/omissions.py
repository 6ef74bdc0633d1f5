"""Terms that a product formula can leave out, given how it starts or how it is measured.

A mode's occupation stays known until a term moves it. A term on known modes alone is idle if it is
diagonal, since it then only gives a phase, or if it annihilates their state, as a hop between two
filled modes does. From |1100⟩, for example, the hops 0-1 and 2-3 are idle until the hop 1-2 has
acted. At the other end, a diagonal term that commutes with all later ones changes no occupation
that is measured.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.trotter.layers import Footprint
from fermicirc.trotter.schedule import NOTHING_OMITTED, Formula, Omitted, PassKind
from fermicirc.trotter.terms import Term, Terms


@dataclass(frozen=True)
class IdleTerms:
    """What each pass leaves out. After those listed, the last two repeat in turn."""

    passes: tuple[Omitted, ...] = (NOTHING_OMITTED,) * 2

    @classmethod
    def of(cls, formula: Formula, pattern: Sequence[int], count: int) -> "IdleTerms":
        """Follow the known modes from `pattern`, for `count` passes or until no more are moved."""
        known, passes, counts = dict(enumerate(pattern)), list[Omitted](), list[int]()
        while len(counts) < count and (len(counts) < 4 or counts[-1] != counts[-3]):
            passes.append(_idle_in(formula, formula.kind(len(passes)), known))
            counts.append(len(known))
        return cls(tuple(passes))

    def at(self, index: int) -> Omitted:
        """Return what the pass of that index leaves out."""
        count = len(self.passes)
        return self.passes[index if index < count else count - 2 + (index - count) % 2]

    def __iter__(self) -> Iterator[Omitted]:
        return map(self.at, itertools.count())


def unseen_rotations(formula: Formula, kind: PassKind, omitted: Omitted) -> set[int]:
    """Return the angles, indexed as in `timed_ops`, of the diagonal terms that end a last pass."""
    terms, later, unseen = formula.terms, Footprint(formula.terms), set[int]()
    for half in reversed(formula.halves(kind, omitted)):
        for index, clock in reversed(half.items()):
            term = terms.items[index]
            if term.flips:
                later.add(index)
            elif term.modes and later.commutes(index):
                unseen.update(clock * len(terms.fixed) + row for row in term.rotations)
    return unseen


def _idle_in(formula: Formula, kind: PassKind, known: dict[int, int]) -> Omitted:
    """Return the idle terms of one pass, and remove from `known` the modes that it moves."""
    terms, idle, phases = formula.terms, (set[int](), set[int]()), []
    for side, half in enumerate(formula.halves(kind) if known else ()):
        for index, clock in half.items():
            term = terms.items[index]
            is_known = bool(term.modes) and all(mode in known for mode in term.modes)
            if is_known and not term.flips:
                idle[side].add(index)
                sign = (-1) ** sum(1 - known[mode] for mode in term.modes)
                phases += [(clock * len(terms.fixed) + row, sign) for row in term.rotations]
            elif is_known and _annihilates(terms, term, known):
                idle[side].add(index)
            else:
                for mode in term.flips:
                    known.pop(mode, None)
    return Omitted((frozenset(idle[0]), frozenset(idle[1])), tuple(phases))


def _annihilates(terms: Terms, term: Term, known: dict[int, int]) -> bool:
    """Return whether the term's monomials cancel on the known occupations.

    They all flip the same modes, so the Jordan-Wigner signs of any other modes are common to them.
    """
    amplitudes = []
    for member in term.members:
        row = [majorana for majorana in terms.monomials[member].tolist() if majorana >= 0]
        filled = {mode for mode in term.modes if known[mode]}
        turns = len(row) * (len(row) - 1) // 2
        for majorana in reversed(row):
            mode = majorana >> 1
            turns += 2 * sum(other < mode for other in filled)
            turns += (majorana & 1) * (3 if mode in filled else 1)
            filled ^= {mode}
        amplitudes.append((1, 1j, -1, -1j)[turns % 4])
    return not np.any((terms.weights[:, list(term.members)] * amplitudes).sum(axis=1))
