"""An encoding as data: the Pauli image of each fermionic operator, and the stabilizers.

Operators are mapped here for all encodings alike, by expanding them in Majorana monomials and
multiplying the images of the factors. For example, a†_0 a_1 + a†_1 a_0 is ½ i c_0 d_1 - ½ i d_0
c_1, which Jordan-Wigner maps to ½ (Y0 Y1 + X0 X1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermicirc.encodings.graphs import component_labels
from fermicirc.encodings.images import EdgeImages, MajoranaImages
from fermicirc.encodings.paulis import Paulis, PauliSum
from fermicirc.fermions.majoranas import to_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, finite


@dataclass(frozen=True)
class Line:
    """A circuit of CX gates that turns an encoding into Jordan-Wigner.

    Attributes:
        order: After the gates, qubit p holds the occupation of mode order[p].
        gates: The (control, target) of each gate.
    """

    order: Array
    gates: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, eq=False)
class Code:
    """The record behind an `Encoding`.

    Attributes:
        name: Its label, such as "jw".
        model: The model whose modes it encodes.
        images: The Pauli strings of the operators that generate all others.
        build_stabilizers: Returns the stabilizers, if there are any.
        line: The CX gates that lead to Jordan-Wigner, if there are such gates.
        ranks: A hint for the preparation of states.
    """

    name: str
    model: Model
    images: MajoranaImages | EdgeImages
    # Mapping needs no stabilizers, so they are built on first use.
    build_stabilizers: Callable[[], Paulis] | None = None
    line: Line | None = None
    # A rank for each qubit, in whose order the stabilizers can be imposed with little depth.
    ranks: Array | None = None

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self.parities.num_qubits

    @cached_property
    def parities(self) -> Paulis:
        """The image of 1 - 2n for each mode."""
        return self.map(np.arange(2 * self.model.num_modes).reshape(-1, 2)).turned(2)

    @cached_property
    def stabilizers(self) -> Paulis:
        """Independent Pauli strings, each of which is +1 on the codespace."""
        build = self.build_stabilizers
        return build() if build else Paulis.identities(0, self.num_qubits)

    @property
    def fixed_parity_sets(self) -> list[Array]:
        """The connected sets of modes whose particle-number parity is fixed on the codespace."""
        count, images = self.model.num_modes, self.images
        if not isinstance(images, EdgeImages) or self.num_qubits - len(self.stabilizers) >= count:
            return []
        piece = component_labels(count, images.edges)
        return [np.flatnonzero(piece == k) for k in np.flatnonzero(np.bincount(piece) > 1)]

    def penalty(self, gap: float, *, shifted: bool = False) -> PauliSum:
        """Return -(gap/2) Σ S over the stabilizers S, or (gap/2) Σ (1 - S) if `shifted`."""
        strings, weights = self.stabilizers, np.full(len(self.stabilizers), -finite("gap", gap) / 2)
        if shifted and len(strings):
            strings = Paulis.stack([Paulis.identities(1, self.num_qubits), strings])
            weights = np.r_[-weights.sum(), weights]
        return PauliSum(strings, weights)

    def map(self, monomials: Array) -> Paulis:
        """Return the Pauli string of each Majorana monomial of `fermions.majoranas`."""
        try:
            return self.images.map(monomials)
        except NotApplicableError as error:
            raise NotApplicableError(f"{self.name} cannot map this operator: {error}") from None

    def encode(self, operator: FermionOperator) -> PauliSum:
        """Return the image of an operator as a sum of Pauli strings."""
        expansion = to_majoranas(operator)
        image = PauliSum(self.map(expansion.monomials), expansion.coefficients)
        return image.merged() if isinstance(self.images, EdgeImages) else image
