"""Many Pauli strings at once, stored sparsely and multiplied in bulk."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from fermicirc.support.arrays import POWERS_OF_I, Array, group_sums, without_round_off
from fermicirc.support.memory import require_memory

if TYPE_CHECKING:
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

# As in Qiskit's SparseObservable. The letter of a product is the XOR of the letters.
Z, X, Y = 1, 2, 3
LETTERS = "IZXY"
# a·b = i^PRODUCT_PHASE[a][b] · (a ^ b)
PRODUCT_PHASE = ((0, 0, 0, 0), (0, 0, 1, 3), (0, 3, 0, 1), (0, 1, 3, 0))
_PHASE_OF_PAIR = np.array(PRODUCT_PHASE, dtype=np.int8).ravel()

# One string, without its phase: letters by qubit.
Word = dict[int, int]
SparseTerm = tuple[str, list[int], float]


@dataclass(frozen=True)
class Paulis:
    """A list of Pauli strings.

    Attributes:
        letters: A sparse matrix with a row for each string and a column for each qubit, whose
            entries are the constants Z, X and Y.
        phases: String r is i^phases[r] times the product of its letters.
    """

    letters: sparse.csr_array
    phases: Array

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: Array, qubits: Array, letters: Array | int
    ) -> Paulis:
        """Return strings with phase 1. A Z and an X on one qubit of one row make a Y."""
        data = np.broadcast_to(np.asarray(letters, dtype=np.int8), len(rows))
        matrix = sparse.csr_array((data, (rows, qubits)), shape=shape)
        return cls(matrix, np.zeros(shape[0], dtype=np.int64))

    @classmethod
    def from_words(cls, words: Sequence[Word], num_qubits: int) -> Paulis:
        """Return strings with phase 1, each from a dictionary of letters by qubit."""
        rows = np.repeat(np.arange(len(words)), np.fromiter(map(len, words), int, len(words)))
        qubits = np.array([qubit for word in words for qubit in word], dtype=np.int64)
        letters = np.array([letter for word in words for letter in word.values()])
        return cls.from_entries((len(words), num_qubits), rows, qubits, letters)

    @classmethod
    def identities(cls, count: int, num_qubits: int) -> Paulis:
        """Return `count` copies of the identity."""
        matrix = sparse.csr_array((count, num_qubits), dtype=np.int8)
        return cls(matrix, np.zeros(count, dtype=np.int64))

    @classmethod
    def stack(cls, tables: Iterable[Paulis]) -> Paulis:
        """Return the strings of several lists as one list."""
        tables = list(tables)
        letters = sparse.vstack([table.letters for table in tables], format="csr")
        return cls(letters, np.concatenate([table.phases for table in tables]))

    def __len__(self) -> int:
        return len(self.phases)

    def __getitem__(self, rows: Array | slice) -> Paulis:
        return Paulis(self.letters[rows], self.phases[rows])

    def __mul__(self, other: Paulis) -> Paulis:
        """Return the product of the two lists, string by string."""
        pairs = self.letters * np.int8(4) + other.letters
        phases = self.phases + other.phases + _row_sums(_PHASE_OF_PAIR[pairs.data], pairs.indptr)
        pairs.data = (pairs.data >> 2) ^ (pairs.data & 3)
        pairs.eliminate_zeros()
        return Paulis(pairs, phases % 4)

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return int(self.letters.shape[1])

    @property
    def weights(self) -> Array:
        """The number of letters in each string."""
        return np.diff(self.letters.indptr)

    @property
    def signs(self) -> Array:
        """The sign of each string, +1 or -1. All of them must be Hermitian."""
        return 1 - self.phases % 4

    @property
    def is_diagonal(self) -> bool:
        """Whether every letter is Z."""
        return bool((self.letters.data == Z).all())

    def turned(self, powers: Array | int) -> Paulis:
        """Return each string multiplied by i^powers."""
        return Paulis(self.letters, (self.phases + powers) % 4)

    def products(self, factors: Array) -> Paulis:
        """Return the product of the strings that each row of `factors` lists, skipping any -1."""
        table = Paulis.stack([self, Paulis.identities(1, self.num_qubits)])
        if not factors.shape[1]:
            return Paulis.identities(len(factors), self.num_qubits)
        result = table[factors[:, 0]]
        for column in factors.T[1:]:
            result = result * table[column]
        return result

    def placed(self, wires: Array, num_qubits: int) -> Paulis:
        """Return the strings with qubit q moved to wires[q]."""
        old = self.letters
        letters = sparse.csr_array(
            (old.data.copy(), wires[old.indices], old.indptr), shape=(len(self), num_qubits)
        )
        letters.sort_indices()
        return Paulis(letters, self.phases)

    def anticommutes(self, other: Paulis) -> sparse.csr_array:
        """Return a matrix with a 1 wherever a string here anticommutes with one of `other`."""

        def part(table: Paulis, letter: int) -> sparse.csr_array:
            result = table.letters.astype(np.int32)
            result.data = (result.data & letter != 0).astype(np.int32)
            return result

        counts = part(self, X) @ part(other, Z).T + part(self, Z) @ part(other, X).T
        counts.data %= 2
        counts.eliminate_zeros()
        return counts

    def words(self) -> list[Word]:
        """Return each string as a dictionary of letters by qubit, without its phase."""
        qubits, letters = self.letters.indices.tolist(), self.letters.data.tolist()
        bounds = self.letters.indptr.tolist()
        return [
            dict(zip(qubits[start:end], letters[start:end], strict=True))
            for start, end in itertools.pairwise(bounds)
        ]


@dataclass(frozen=True)
class PauliSum:
    """The operator Σ coefficients[r]·paulis[r], which converts itself to Qiskit's types."""

    paulis: Paulis
    coefficients: Array

    @property
    def _values(self) -> Array:
        return self.coefficients * POWERS_OF_I[self.paulis.phases % 4]

    def merged(self) -> PauliSum:
        """Return the sum with equal strings added up.

        Different monomials can have one string where the encoding fixes a parity.
        """
        letters = self.paulis.letters
        # Rows are told apart by a 128-bit sum of random keys, one key a qubit and letter.
        keys = np.random.default_rng(0).integers(2**64, size=(2, 4 * letters.shape[1]), dtype="u8")
        entries = 4 * letters.indices + letters.data
        half = _row_sums(keys[0][entries], letters.indptr)
        if np.diff(np.sort(half)).all():
            return self
        digests = np.c_[half, _row_sums(keys[1][entries], letters.indptr)]
        _, first, group = np.unique(digests, axis=0, return_index=True, return_inverse=True)
        values, group = self._values, group.ravel()
        sums = without_round_off(
            group_sums(group, values, len(first)), np.bincount(group, abs(values))
        )
        kept = self.paulis[first[sums != 0]]
        return PauliSum(kept.turned(-kept.phases), sums[sums != 0])

    def to_sparse_pauli_op(self) -> SparsePauliOp:
        """Return Qiskit's `SparsePauliOp`, which takes two bytes for each term and qubit."""
        from qiskit.quantum_info import PauliList, SparsePauliOp

        letters = self.paulis.letters
        count, width = letters.shape
        require_memory(
            3 * count * width,
            f"a SparsePauliOp of {count:,} terms on {width:,} qubits",
            "pass sparse=True for a SparseObservable",
        )
        z, x = (np.zeros((max(count, 1), width), dtype=bool) for _ in range(2))
        places = np.repeat(np.arange(count) * width, self.paulis.weights) + letters.indices
        z.ravel()[places], x.ravel()[places] = letters.data & Z, letters.data & X
        values = self._values if count else np.zeros(1, dtype=complex)
        paulis = PauliList.from_symplectic(z, x)
        return SparsePauliOp(paulis, values, ignore_pauli_phase=True, copy=False)

    def to_sparse_observable(self) -> SparseObservable:
        """Return Qiskit's `SparseObservable`, which stores no identity letters."""
        from qiskit.quantum_info import SparseObservable

        letters = self.paulis.letters.sorted_indices()
        return SparseObservable.from_raw_parts(
            letters.shape[1],
            self._values,
            letters.data.astype(np.uint8),
            letters.indices.astype(np.uint32),
            letters.indptr.astype(np.uintp),
        )

    def to_sparse_list(self) -> list[SparseTerm]:
        """Return terms such as ("XZY", [0, 3, 4], -0.5). The sum must be Hermitian."""
        return [
            ("".join(LETTERS[letter] for letter in word.values()), list(word), value)
            for word, value in zip(self.paulis.words(), self._values.real.tolist(), strict=True)
        ]


def _row_sums(values: Array, bounds: Array) -> Array:
    """Return the sums of `values` between consecutive `bounds`, overflowing in their own type."""
    sums = np.zeros(len(bounds) - 1, dtype=values.dtype)
    filled = bounds[1:] > bounds[:-1]
    sums[filled] = np.add.reduceat(values, bounds[:-1][filled], dtype=values.dtype)
    return sums


def multiply(word: Word, factor: Word) -> int:
    """Multiply `word` by `factor` on the right, in place, and return the power of i."""
    phase = 0
    for qubit, letter in factor.items():
        old = word.pop(qubit, 0)
        phase += PRODUCT_PHASE[old][letter]
        if old != letter:
            word[qubit] = old ^ letter
    return phase % 4


def each(paulis: Paulis) -> PauliSum:
    """Return the sum of the strings, each with coefficient 1."""
    return PauliSum(paulis, np.ones(len(paulis)))


def as_operators(paulis: Paulis) -> list[SparsePauliOp]:
    """Return each string as a `SparsePauliOp` of one term."""
    return list(each(paulis).to_sparse_pauli_op())[: len(paulis)]


def from_qiskit(operators: Iterable[object], role: str) -> Paulis:
    """Read labels, `Pauli`s or single-term `SparsePauliOp`s, each with sign +1 or -1."""
    from qiskit.exceptions import QiskitError
    from qiskit.quantum_info import SparsePauliOp

    try:
        terms = [SparsePauliOp(operator) for operator in operators]
    except (QiskitError, TypeError) as error:
        raise ValueError(f"{role} must be Pauli strings: {error}") from None
    if len({term.num_qubits for term in terms}) != 1:
        raise ValueError(f"{role} must be one or more Pauli strings of the same length")
    if any(len(term) != 1 or term.coeffs[0] not in (1, -1) for term in terms):
        raise ValueError(f"each of {role} must be a single Pauli string with sign +1 or -1")
    letters = np.vstack([Z * term.paulis.z + X * term.paulis.x for term in terms])
    phases = np.array([1 - int(term.coeffs[0].real) for term in terms])
    return Paulis(sparse.csr_array(letters.astype(np.int8)), phases)
