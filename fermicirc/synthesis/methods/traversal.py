"""A traversal: the gates that apply every term once, as a first-order Trotter step does.

Its mirror image applies the same terms in the reverse order, and brings every mode back. The two
together are a second-order step, and the higher orders repeat that with other durations.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fermicirc.encodings.layout import Layout
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, inverse
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.trotter.schedule import NOTHING_OMITTED, Formula, Omitted, PassKind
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
        """Whether it ends where it starts, and so can be repeated as it is."""
        return self.start == self.end and self.back is None

    def returns(self, terms: Terms) -> list[Traversal]:
        """Return the traversals from `end` to `start`: `back`, if any, and mirror images."""
        result = [replace(self.back, back=replace(self, back=None))] if self.back else []
        # Rewrites find a little more in one direction than in the other.
        for ops in (self.ops, polished(self.ops)):
            mirror = timed_ops(ops, terms, dict.fromkeys(self.terms, 0), mirrored=True)
            result.append(Traversal(self.terms[::-1], mirror, self.end, self.start))
        return result

    def undoing(self, terms: Terms) -> list[Op]:
        """Return Clifford ops that lead from `end` to `start` and apply no term."""
        return timed_ops(self.ops, terms, {}, mirrored=True)

    def formula(self, terms: Terms, order: int) -> Formula:
        """Return the product formula that `pass_ops` implements."""
        back = None if self.is_closed else self.back.terms if self.back else self.terms[::-1]
        return Formula(terms, order, self.terms, back if order == 1 else None)

    def pass_ops(
        self, formula: Formula, kind: PassKind, omitted: Omitted = NOTHING_OMITTED
    ) -> list[Op]:
        """Return the ops of one first- or second-order step, with refs as in `timed_ops`."""
        out, back = formula.halves(kind, omitted)
        ops = [(-1, 0, -1, 0, sign, ref) for ref, sign in omitted.phases]
        if kind == PassKind.BACK:
            mirrored = self.back is None
            return ops + timed_ops((self.back or self).ops, formula.terms, out, mirrored=mirrored)
        ops += timed_ops(self.ops, formula.terms, out)
        if kind == PassKind.FORWARD:
            return ops
        return ops + timed_ops(self.ops, formula.terms, back, mirrored=True)


def timed_ops(
    ops: Sequence[Op], terms: Terms, durations: Mapping[int, int], *, mirrored: bool = False
) -> list[Op]:
    """Return the ops with only the terms in `durations`, each for the duration of that index.

    Rotation r for duration d gets the ref d·(number of rotations) + r. If `mirrored`, the ops are
    inverted, except that time still runs forwards.
    """
    count, is_fixed = len(terms.fixed), (terms.fixed != 0).tolist()
    refs = {CLIFFORD: (1, CLIFFORD)}
    for term, duration in durations.items():
        for row in terms.items[term].rotations:
            refs[row] = (-1 if mirrored and not is_fixed[row] else 1, duration * count + row)
    return [
        (a, p, b, q, turns * new[0], new[1])
        for a, p, b, q, turns, ref in (inverse(ops) if mirrored else ops)
        if (new := refs.get(ref))
    ]
