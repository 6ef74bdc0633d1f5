"""Where each mode and qubit of an encoding is, once gates have permuted them.

Fermionic swaps permute the modes within an encoding, and routing permutes its qubits among the
wires of a circuit. Everything that reads, joins or describes circuits gets both from a `Layout`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.paulis import Paulis, PauliSum, Z
from fermicirc.fermions.operators import FermionOperator, relabelled
from fermicirc.support.arrays import Array, inversions, sorted_rows


@dataclass(frozen=True, eq=False)
class Layout:
    """A permutation of an encoding's modes, and a placement of its qubits.

    Attributes:
        wires: The code's qubit q is on the circuit's qubit wires[q].
        roles: The model's mode m is represented by the code's operators for mode roles[m].
    """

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
        """Return the layout after further gates, which would turn the identity into `move`."""
        return Layout(self.wires[move.wires], self.roles[move.roles])

    def images(self, code: Code, monomials: Array) -> Paulis:
        """Return the strings of the model's Majorana monomials, on the code's own qubits."""
        renamed = np.where(monomials < 0, -1, 2 * self.roles[monomials >> 1] + (monomials & 1))
        return code.map(sorted_rows(renamed)).turned(2 * inversions(renamed))


@dataclass(frozen=True, eq=False)
class Register:
    """A code in a layout, in a circuit of `width` qubits. Its strings act on those qubits."""

    code: Code
    layout: Layout
    width: int

    @property
    def wires(self) -> list[int]:
        """The circuit's qubits that hold the code, in the ascending order of their measurement."""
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
        """Return strings on the code's qubits, moved to the circuit's."""
        return paulis.placed(self.layout.wires, self.width)

    def images(self, monomials: Array) -> Paulis:
        """Return the strings of the model's Majorana monomials."""
        return self.placed(self.layout.images(self.code, monomials))

    def observable(self, operator: FermionOperator) -> PauliSum:
        """Return the image of an operator."""
        image = self.code.encode(relabelled(operator, self.layout.roles))
        return PauliSum(self.placed(image.paulis), image.coefficients)

    def with_idle_wires(self, stabilizers: Paulis, control: int | None = None) -> Paulis:
        """Return `stabilizers`, and a Z for each unused qubit, since that stays in |0⟩."""
        idle = np.setdiff1d(
            np.arange(self.width), [*self.wires, -1 if control is None else control]
        )
        zeros = Paulis.from_entries((len(idle), self.width), np.arange(len(idle)), idle, Z)
        return Paulis.stack([stabilizers, zeros])
