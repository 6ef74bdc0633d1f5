"""A traversal: gates that apply every term once. Formulas are made of traversals and mirrors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fermicirc.encodings.layout import Layout
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, inverse
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.trotter.schedule import Formula, PassKind
from fermicirc.trotter.terms import Terms


@dataclass(frozen=True)
class Traversal:
    """`ops` apply the terms in the order of `terms`, and take the register from `start` to `end`.

    A traversal that ends elsewhere than it starts is followed by its mirror image, or in a
    first-order formula by `back` if it has one.
    """

    terms: Sequence[int]
    ops: list[Op]
    start: Layout
    end: Layout
    back: Traversal | None = None

    @property
    def is_closed(self) -> bool:
        """Whether it can be repeated as it is."""
        return self.start == self.end and self.back is None

    def returns(self, terms: Terms) -> list[Traversal]:
        """The traversals from `end` to `start`: `back` if there is one, and mirror images."""
        result = [replace(self.back, back=replace(self, back=None))] if self.back else []
        # Rewrites find a little more in one direction than in the other.
        for ops in (self.ops, polished(self.ops)):
            mirror = clocked(ops, terms, dict.fromkeys(self.terms, 0), mirrored=True)
            result.append(Traversal(self.terms[::-1], mirror, self.end, self.start))
        return result

    def undoing(self, terms: Terms) -> list[Op]:
        """Clifford ops from `end` to `start` that apply no term."""
        return clocked(self.ops, terms, {}, mirrored=True)

    def formula(self, terms: Terms, order: int) -> Formula:
        """The product formula that `pass_ops` implements."""
        back = None if self.is_closed else self.back.terms if self.back else self.terms[::-1]
        return Formula(terms, order, self.terms, back if order == 1 else None)

    def pass_ops(self, formula: Formula, kind: PassKind) -> list[Op]:
        """One pass. Rotation r on clock c gets the ref c·(number of rotations) + r."""
        out, back = formula.halves(kind)
        if kind == PassKind.BACK:
            mirrored = self.back is None
            return clocked((self.back or self).ops, formula.terms, out, mirrored=mirrored)
        ops = clocked(self.ops, formula.terms, out)
        return (
            ops
            if kind == PassKind.FORWARD
            else ops + clocked(self.ops, formula.terms, back, mirrored=True)
        )


def clocked(
    ops: Sequence[Op], terms: Terms, clocks: Mapping[int, int], *, mirrored: bool = False
) -> list[Op]:
    """Keep the rotations of the terms in `clocks`. A mirror undoes all but the passage of time."""
    count, is_fixed = len(terms.fixed), (terms.fixed != 0).tolist()
    refs = {CLIFFORD: (1, CLIFFORD)}
    for term, clock in clocks.items():
        for row in terms.items[term].rotations:
            refs[row] = (-1 if mirrored and not is_fixed[row] else 1, clock * count + row)
    return [
        (a, p, b, q, turns * new[0], new[1])
        for a, p, b, q, turns, ref in (inverse(ops) if mirrored else ops)
        if (new := refs.get(ref))
    ]
