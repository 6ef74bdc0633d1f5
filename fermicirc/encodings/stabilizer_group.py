"""Pauli strings modulo a set of stabilizers, on Stim's string type."""

from collections.abc import Sequence

import numpy as np

from fermicirc.encodings.paulis import LETTERS, Paulis
from fermicirc.support.safe_stim import stim


def strings(paulis: Paulis) -> list[stim.PauliString]:
    """Stim's form of Hermitian strings."""
    result = []
    for word, sign in zip(paulis.words(), paulis.signs.tolist(), strict=True):
        string = stim.PauliString(paulis.num_qubits)
        for qubit, letter in word.items():
            string[qubit] = LETTERS[letter]
        result.append(string * sign)
    return result


def from_strings(given: Sequence[stim.PauliString], num_qubits: int) -> Paulis:
    """The inverse of `strings`."""
    words = [
        {q: LETTERS.index("IXYZ"[string[q]]) for q in string.pauli_indices()} for string in given
    ]
    turns = np.array([1 - int(string.sign.real) for string in given], dtype=np.int64)
    return Paulis.from_words(words, num_qubits).turned(turns)


def mask_of(string: stim.PauliString) -> int:
    """The X bits and then the Z bits, as one number."""
    x, z = string.to_numpy(bit_packed=True)
    return int.from_bytes(x.tobytes() + z.tobytes(), "little")


class StabilizerGroup:
    """Commuting strings in echelon form: no two share their highest bit."""

    def __init__(self, generators: Paulis) -> None:
        rows: dict[int, tuple[int, stim.PauliString]] = {}
        for string in strings(generators):
            mask = mask_of(string)
            while mask.bit_length() in rows:
                other, factor = rows[mask.bit_length()]
                mask, string = mask ^ other, string * factor
            if mask:
                rows[mask.bit_length()] = mask, string
        self._rows, self.rank = rows, len(rows)
        self._pivots = sum(1 << length - 1 for length in rows)

    def reduced(self, string: stim.PauliString) -> stim.PauliString:
        """One representative for all strings that differ by a stabilizer."""
        mask = mask_of(string)
        while length := (mask & self._pivots).bit_length():
            other, factor = self._rows[length]
            mask, string = mask ^ other, string * factor
        return string

    def contains(self, string: stim.PauliString) -> bool:
        """Whether the string, with its sign, is +1 on the codespace."""
        return bool(self.reduced(string) == stim.PauliString(len(string)))
