"""A sweep: gates that apply every term once. Product formulas are made of sweeps and mirrors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.paulis import Paulis
from fermicirc.support.arrays import Array, inversions, sorted_rows
from fermicirc.synthesis.ops import CLIFFORD, Op, inverse
from fermicirc.trotter.schedule import BACK, FORWARD, Formula
from fermicirc.trotter.terms import Terms


@dataclass(frozen=True)
class Layout:
    """Where an encoding stands: its qubit q is on wires[q], and mode m plays its mode roles[m]."""

    wires: Array
    roles: Array

    def images(self, encoding: Encoding, monomials: Array) -> Paulis:
        """The strings of Hermitian monomials, on the encoding's own qubit numbers."""
        renamed = np.where(monomials < 0, -1, 2 * self.roles[monomials >> 1] + (monomials & 1))
        return encoding._map(sorted_rows(renamed)).turned(2 * inversions(renamed))


@dataclass(frozen=True)
class Sweep:
    """`ops` apply the terms in the order of `terms`, and take the register from `start` to `end`.

    A sweep that ends elsewhere than it starts is followed by its mirror image, or in a first-order
    formula by `back` if it has one.
    """

    terms: Sequence[int]
    ops: list[Op]
    start: Layout
    end: Layout
    back: Sweep | None = None

    @property
    def is_closed(self) -> bool:
        """Whether it can be repeated as it is."""
        return (
            bool(
                (self.start.wires == self.end.wires).all()
                and (self.start.roles == self.end.roles).all()
            )
            and self.back is None
        )

    def formula(self, terms: Terms, order: int) -> Formula:
        """The product formula that `pass_ops` implements."""
        back = None if self.is_closed else self.back.terms if self.back else self.terms[::-1]
        return Formula(terms, order, self.terms, back if order == 1 else None)

    def pass_ops(self, formula: Formula, kind: int) -> list[Op]:
        """One pass. Rotation r on clock c gets the ref c·(number of rotations) + r."""
        out, back = formula.halves(kind)
        if kind == BACK:
            mirrored = self.back is None
            return clocked((self.back or self).ops, formula.terms, out, mirrored=mirrored)
        ops = clocked(self.ops, formula.terms, out)
        return (
            ops if kind == FORWARD else ops + clocked(self.ops, formula.terms, back, mirrored=True)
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
