"""Where each mode is. Everything that reads, joins or describes circuits asks this one record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.paulis import Paulis, PauliSum, Z
from fermicirc.fermions.operators import FermionOperator, relabelled
from fermicirc.support.arrays import Array, inversions, sorted_rows


@dataclass(frozen=True, eq=False)
class Layout:
    """Mode m plays the code's mode roles[m], and the code's qubit q is on wires[q]."""

    wires: Array
    roles: Array

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Layout)
            and np.array_equal(self.wires, other.wires)
            and np.array_equal(self.roles, other.roles)
        )

    def __hash__(self) -> int:
        return hash((*self.wires.tolist(), *self.roles.tolist()))

    def then(self, move: Layout) -> Layout:
        """After gates that would take every qubit and mode from its own place to `move`."""
        return Layout(self.wires[move.wires], self.roles[move.roles])

    def images(self, code: Code, monomials: Array) -> Paulis:
        """The strings of Hermitian monomials, on the code's own qubit numbers."""
        renamed = np.where(monomials < 0, -1, 2 * self.roles[monomials >> 1] + (monomials & 1))
        return code.map(sorted_rows(renamed)).turned(2 * inversions(renamed))


@dataclass(frozen=True, eq=False)
class Register:
    """A code in a layout, among `width` wires. Every string here is on those wires."""

    code: Code
    layout: Layout
    width: int

    @property
    def wires(self) -> list[int]:
        """Those that hold the code, ascending: the order in which they are measured."""
        return sorted(self.layout.wires.tolist())

    @property
    def parities(self) -> Paulis:
        """The image of 1 - 2n for each mode."""
        return self.placed(self.code.parities[self.layout.roles])

    @property
    def stabilizers(self) -> Paulis:
        """The code's stabilizers."""
        return self.placed(self.code.stabilizers)

    def placed(self, paulis: Paulis) -> Paulis:
        """Strings on the code's qubits, moved to the wires."""
        return paulis.placed(self.layout.wires, self.width)

    def images(self, monomials: Array) -> Paulis:
        """The strings of Hermitian monomials."""
        return self.placed(self.layout.images(self.code, monomials))

    def observable(self, operator: FermionOperator) -> PauliSum:
        """The image of an operator."""
        image = self.code.encode(relabelled(operator, self.layout.roles))
        return PauliSum(self.placed(image.paulis), image.coefficients)

    def with_idle_wires(self, stabilizers: Paulis, control: int | None = None) -> Paulis:
        """Strings on the wires, and a Z for each wire outside the code, which stays in |0⟩."""
        idle = np.setdiff1d(
            np.arange(self.width), [*self.wires, -1 if control is None else control]
        )
        zeros = Paulis.from_entries((len(idle), self.width), np.arange(len(idle)), idle, Z)
        return Paulis.stack([stabilizers, zeros])
