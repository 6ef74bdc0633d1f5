"""The public class `Encoding`, which presents a `Code` in Qiskit's types."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.counts import Counts, occupations_in
from fermicirc.encodings.images import EdgeImages, MajoranaImages
from fermicirc.encodings.paulis import Paulis, as_operators, from_qiskit
from fermicirc.fermions.interop import OperatorLike, operator_for
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array
from fermicirc.support.faces import record_of

if TYPE_CHECKING:
    from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

    PauliLike: TypeAlias = str | Pauli | SparsePauliOp


@dataclass(frozen=True, eq=False, repr=False)
class Encoding:
    """A map from operators on a model's modes to operators on qubits.

    Get a built-in one from `get_encoding`, or define one with `from_majoranas` or `from_edges`. If
    it has stabilizers, the fermionic states are only those on which every stabilizer is +1. They
    form the codespace.
    """

    __record__: Code

    @classmethod
    def from_majoranas(
        cls,
        name: str,
        model: Model,
        majoranas: Iterable[PauliLike],
        *,
        stabilizers: Iterable[PauliLike] = (),
    ) -> Encoding:
        """Define an encoding by the Pauli strings of c = a + a† and d = i(a† - a).

        Args:
            name: Its label.
            model: The model whose modes it encodes.
            majoranas: The strings of c_0, d_0, c_1, d_1, ...
            stabilizers: Strings that are +1 on the codespace.

        Returns:
            The encoding. Use `check_encoding` to test its algebra.

        Raises:
            ValueError: Unless there are two strings for each mode, all of one length and with the
                sign +1 or -1.
        """
        heads = from_qiskit(majoranas, "the Majoranas")
        if len(heads) != 2 * model.num_modes:
            raise ValueError(f"the model needs {2 * model.num_modes} Majoranas, got {len(heads)}")
        none = np.zeros(len(heads), dtype=np.int64)
        images = MajoranaImages(heads, none[:0], none)
        return cls(Code(name, model, images, _given_stabilizers(stabilizers, heads.num_qubits)))

    @classmethod
    def from_edges(
        cls,
        name: str,
        model: Model,
        vertices: Iterable[PauliLike],
        edges: Mapping[tuple[int, int], PauliLike],
        *,
        stabilizers: Iterable[PauliLike] = (),
    ) -> Encoding:
        """Define an encoding by the Pauli strings of B_j = 1 - 2n_j and A_jk = -i c_j c_k.

        Args:
            name: Its label.
            model: The model whose modes it encodes.
            vertices: B_j for each mode j.
            edges: A_jk by (j, k), with j < k. Other hops go along paths of these edges.
            stabilizers: Strings that are +1 on the codespace. They must fix every loop.

        Returns:
            The encoding. Use `check_encoding` to test its algebra.

        Raises:
            ValueError: If the operators do not match the model's modes, or are not Pauli strings of
                one length with the sign +1 or -1.
        """
        count, vertices, pairs = model.num_modes, list(vertices), sorted(edges)
        if len(vertices) != count or not all(0 <= j < k < count for j, k in pairs):
            raise ValueError(
                f"give {count} vertex operators, and edges (j, k) with j < k < {count}"
            )
        table = from_qiskit([*vertices, *(edges[pair] for pair in pairs)], "the operators")
        images = EdgeImages(table[:count], np.array(pairs, dtype=int).reshape(-1, 2), table[count:])
        return cls(Code(name, model, images, _given_stabilizers(stabilizers, table.num_qubits)))

    def __repr__(self) -> str:
        modes = record_of(self).model.num_modes
        return f"<Encoding {self.name}: {modes} modes on {self.num_qubits} qubits>"

    @property
    def name(self) -> str:
        """The encoding's label, such as "jw"."""
        return record_of(self).name

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return record_of(self).num_qubits

    @property
    def stabilizers(self) -> list[SparsePauliOp]:
        """Independent Pauli strings, each of which is +1 on the codespace."""
        return as_operators(record_of(self).stabilizers)

    @property
    def parities(self) -> list[SparsePauliOp]:
        """The image of 1 - 2n for each mode."""
        return as_operators(record_of(self).parities)

    def encode(
        self, operator: OperatorLike, *, sparse: bool = False, spins: str | None = None
    ) -> SparsePauliOp | SparseObservable:
        """Map a fermionic operator to qubits.

        Args:
            operator: A `FermionOperator`, or another library's operator as `as_operator` reads it.
            sparse: Whether to return a `SparseObservable`, whose memory grows with the Pauli
                weights and not with the number of qubits.
            spins: The spin layout of another library's operator, as for `as_operator`.

        Returns:
            A sum of Pauli strings that acts on the codespace as `operator` acts on fermions.

        Raises:
            NotApplicableError: If the encoding has no image for a term, as `lsfs` has none for a
                single ladder operator.
        """
        code = record_of(self)
        image = code.encode(operator_for(code.model, operator, spins))
        return image.to_sparse_observable() if sparse else image.to_sparse_pauli_op()

    def penalty(self, gap: float, *, shifted: bool = False) -> SparsePauliOp:
        """Return the term that raises the energy of states outside the codespace.

        It is -(gap/2) Σ S, summed over the stabilizers S.

        Args:
            gap: The energy that each violated stabilizer costs.
            shifted: Whether to return (gap/2) Σ (1 - S) instead, which is zero on the codespace.
                Without it, every physical energy moves down by gap/2 for each stabilizer.

        Returns:
            An operator to add to the encoded Hamiltonian. It is zero if there is no stabilizer.
        """
        return record_of(self).penalty(gap, shifted=shifted).to_sparse_pauli_op()

    def nature_mapper(self) -> Any:
        """Return this encoding as a mapper of Qiskit Nature, which must be installed.

        Returns:
            A `FermionicMapper` for the operators of this encoding's model. If there are
            stabilizers, it refuses to serve Nature's solvers and its `HartreeFock`, which know
            nothing of a codespace.
        """
        try:
            from fermicirc.encodings.nature import EncodingMapper
        except ImportError as error:
            raise ValueError(f"nature_mapper needs qiskit-nature: {error}") from None
        return EncodingMapper(record_of(self))

    def decode(self, counts: Counts) -> Array:
        """Return the occupations of the modes, from measurements of every qubit.

        Args:
            counts: One bit string, a list of bit strings, or a dictionary of counts. Qubit 0 is
                rightmost, as in Qiskit.

        Returns:
            The occupation of each mode. A list gives a row for each shot, and counts give the mean.
        """
        code = record_of(self)
        return occupations_in(counts, code.parities, list(range(code.num_qubits)))


def _given_stabilizers(
    operators: Iterable[PauliLike], num_qubits: int
) -> Callable[[], Paulis] | None:
    if not (operators := list(operators)):
        return None
    table = from_qiskit(operators, "the stabilizers")
    if table.num_qubits != num_qubits:
        raise ValueError(f"the stabilizers act on {table.num_qubits} qubits, not {num_qubits}")
    return lambda: table
