"""An encoding as data, with mapping written once against it."""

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
    """CX gates (control, target) after which qubit p holds mode order[p] as in Jordan-Wigner."""

    order: Array
    gates: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, eq=False)
class Code:
    """The record behind an `Encoding`: the Pauli images of a model's modes, and stabilizers."""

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
        """The size of the register."""
        return self.parities.num_qubits

    @cached_property
    def parities(self) -> Paulis:
        """The image of 1 - 2n for each mode."""
        return self.map(np.arange(2 * self.model.num_modes).reshape(-1, 2)).turned(2)

    @cached_property
    def stabilizers(self) -> Paulis:
        """Independent strings, each +1 on the codespace."""
        build = self.build_stabilizers
        return build() if build else Paulis.identities(0, self.num_qubits)

    @property
    def fixed_parity_sets(self) -> list[Array]:
        """The sets of modes whose particle number the codespace holds as only even or only odd."""
        count, images = self.model.num_modes, self.images
        if not isinstance(images, EdgeImages) or self.num_qubits - len(self.stabilizers) >= count:
            return []
        piece = component_labels(count, images.edges)
        return [np.flatnonzero(piece == k) for k in np.flatnonzero(np.bincount(piece) > 1)]

    def penalty(self, gap: float, *, shifted: bool = False) -> PauliSum:
        """-(gap/2) Σ S over the stabilizers, or if `shifted` (gap/2) Σ (1 - S)."""
        strings, weights = self.stabilizers, np.full(len(self.stabilizers), -finite("gap", gap) / 2)
        if shifted and len(strings):
            strings = Paulis.stack([Paulis.identities(1, self.num_qubits), strings])
            weights = np.r_[-weights.sum(), weights]
        return PauliSum(strings, weights)

    def map(self, monomials: Array) -> Paulis:
        """The string of each Hermitian monomial."""
        try:
            return self.images.map(monomials)
        except NotApplicableError as error:
            raise NotApplicableError(f"{self.name} cannot map this operator: {error}") from None

    def encode(self, operator: FermionOperator) -> PauliSum:
        """The image of an operator."""
        expansion = to_majoranas(operator)
        image = PauliSum(self.map(expansion.monomials), expansion.coefficients)
        return image.merged() if isinstance(self.images, EdgeImages) else image
