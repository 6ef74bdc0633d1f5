"""An encoding as data, with mapping and decoding written once against it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fermicirc.encodings.images import EdgeImages, MajoranaImages
from fermicirc.encodings.paulis import Paulis, PauliSum, as_operators, from_qiskit
from fermicirc.fermions.interop import as_operator
from fermicirc.fermions.majoranas import to_majoranas
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, require_operator
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, finite

if TYPE_CHECKING:
    from qiskit.quantum_info import SparseObservable, SparsePauliOp


@dataclass(frozen=True)
class Line:
    """CX gates (control, target) after which qubit p holds mode order[p] as in Jordan-Wigner."""

    order: Array
    gates: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Encoding:
    """A model's modes on qubits. Get one from `get_encoding`, `from_majoranas` or `from_edges`."""

    name: str
    _model: Model
    _images: MajoranaImages | EdgeImages
    # Mapping needs no stabilizers, so they are built on first use.
    _build_stabilizers: Callable[[], Paulis] | None = None
    _line: Line | None = None
    # A rank for each qubit, in whose order the stabilizers can be imposed with little depth.
    _sweep: Array | None = None

    @classmethod
    def from_majoranas(
        cls, name: str, model: Model, majoranas: Iterable[Any], *, stabilizers: Iterable[Any] = ()
    ) -> Encoding:
        """An encoding from the Pauli strings of c_0, d_0, c_1, d_1, ..."""
        heads = from_qiskit(majoranas, "the Majoranas")
        if len(heads) != 2 * model.num_modes:
            raise ValueError(f"the model needs {2 * model.num_modes} Majoranas, got {len(heads)}")
        none = np.zeros(len(heads), dtype=np.int64)
        images = MajoranaImages(heads, none[:0], none)
        return cls(name, model, images, _given_stabilizers(stabilizers, heads.num_qubits))

    @classmethod
    def from_edges(
        cls,
        name: str,
        model: Model,
        vertices: Iterable[Any],
        edges: Mapping[tuple[int, int], Any],
        *,
        stabilizers: Iterable[Any] = (),
    ) -> Encoding:
        """An encoding from the Pauli strings of each B_j = 1 - 2n_j and A_jk = -i c_j c_k."""
        count, vertices, pairs = model.num_modes, list(vertices), sorted(edges)
        if len(vertices) != count or not all(0 <= j < k < count for j, k in pairs):
            raise ValueError(
                f"give {count} vertex operators, and edges (j, k) with j < k < {count}"
            )
        table = from_qiskit([*vertices, *(edges[pair] for pair in pairs)], "the operators")
        images = EdgeImages(table[:count], np.array(pairs, dtype=int).reshape(-1, 2), table[count:])
        return cls(name, model, images, _given_stabilizers(stabilizers, table.num_qubits))

    def __repr__(self) -> str:
        return f"<Encoding {self.name}: {self._model.num_modes} modes on {self.num_qubits} qubits>"

    @property
    def num_qubits(self) -> int:
        """The size of the register."""
        return self._parities.num_qubits

    @property
    def stabilizers(self) -> list[SparsePauliOp]:
        """Independent Pauli strings, each +1 on the codespace."""
        return as_operators(self._stabilizers)

    @property
    def parities(self) -> list[SparsePauliOp]:
        """The image of 1 - 2n for each mode."""
        return as_operators(self._parities)

    def encode(
        self, operator: Any, *, sparse: bool = False, spins: str | None = None
    ) -> SparsePauliOp | SparseObservable:
        """Map a fermionic operator to a `SparsePauliOp`, or with `sparse` a `SparseObservable`.

        Other libraries' operators are read by `as_operator`, to which `spins` is passed.
        """
        image = self._encode(self._own(operator, spins))
        return image.to_sparse_observable() if sparse else image.to_sparse_pauli_op()

    def penalty(self, gap: float) -> SparsePauliOp:
        """-(gap/2) Σ stabilizers: each violated one costs `gap`."""
        return self._penalty(gap).to_sparse_pauli_op()

    def decode(self, counts: str | Mapping[str, float]) -> Array:
        """Occupations by mode, of one measured bit string or averaged over counts."""
        bits, weights = read_counts(counts, [self.num_qubits])
        return weights @ outcomes(self._parities, bits) / weights.sum()

    @cached_property
    def _parities(self) -> Paulis:
        return self._map(np.arange(2 * self._model.num_modes).reshape(-1, 2)).turned(2)

    @cached_property
    def _stabilizers(self) -> Paulis:
        build = self._build_stabilizers
        return build() if build else Paulis.identities(0, self.num_qubits)

    def _penalty(self, gap: float) -> PauliSum:
        return PauliSum(self._stabilizers, np.full(len(self._stabilizers), -finite("gap", gap) / 2))

    def _own(self, operator: Any, spins: str | None) -> FermionOperator:
        model = self._model
        if spins or not isinstance(operator, FermionOperator):
            spins = spins or (None if model.spinful else "none")
            sites = model.num_modes if spins == "none" else model.num_sites
            operator = as_operator(operator, spins=spins, num_sites=sites)
        return require_operator(operator, model.num_modes)

    def _map(self, monomials: Array) -> Paulis:
        try:
            return self._images.map(monomials)
        except NotApplicableError as error:
            raise NotApplicableError(f"{self.name} cannot map this operator: {error}") from None

    def _encode(self, operator: FermionOperator) -> PauliSum:
        expansion = to_majoranas(operator)
        image = PauliSum(self._map(expansion.monomials), expansion.coefficients)
        return image.merged() if isinstance(self._images, EdgeImages) else image


def _given_stabilizers(operators: Iterable[Any], num_qubits: int) -> Callable[[], Paulis] | None:
    if not (operators := list(operators)):
        return None
    table = from_qiskit(operators, "the stabilizers")
    if table.num_qubits != num_qubits:
        raise ValueError(f"the stabilizers act on {table.num_qubits} qubits, not {num_qubits}")
    return lambda: table


def read_counts(counts: str | Mapping[str, float], widths: list[int]) -> tuple[Array, Array]:
    """Bits by outcome and qubit, and each outcome's weight.

    Of several registers the leftmost is read: the one that was measured last.
    """
    counts = {counts: 1} if isinstance(counts, str) else counts
    weights = np.array(list(counts.values()), dtype=float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise ValueError("counts must be finite, not negative, and hold at least one shot")
    keys = [str(key).strip().partition(" ")[0] for key in counts]
    for key in keys:
        if len(key) not in widths or len(key) != len(keys[0]) or not set(key) <= {"0", "1"}:
            expected = " or ".join(map(str, sorted(set(widths))))
            raise ValueError(f"the outcome {key!r} is not a string of {expected} bits")
    bits = np.frombuffer("".join(keys).encode(), dtype=np.uint8).reshape(len(keys), -1)
    return bits[:, ::-1] - ord("0"), weights


def outcomes(paulis: Paulis, bits: Array) -> Array:
    """For each row of Z-basis `bits`, 1 where a string reads -1 and 0 where it reads +1."""
    if not paulis.is_diagonal:
        raise ValueError("this encoding's occupations cannot be read in the computational basis")
    return (bits @ paulis.letters.T.astype(np.int32) + paulis.phases // 2) % 2
