"""Pauli strings modulo a set of stabilizers, on Stim's string type."""

from collections.abc import Sequence
from operator import mul

import numpy as np

from fermicirc.encodings.paulis import LETTERS, Paulis
from fermicirc.support.binary import EchelonForm
from fermicirc.support.safe_stim import stim


def strings(paulis: Paulis) -> list[stim.PauliString]:
    """Convert Hermitian Pauli strings to Stim's type."""
    result = []
    for word, sign in zip(paulis.words(), paulis.signs.tolist(), strict=True):
        string = stim.PauliString(paulis.num_qubits)
        for qubit, letter in word.items():
            string[qubit] = LETTERS[letter]
        result.append(string * sign)
    return result


def from_strings(given: Sequence[stim.PauliString], num_qubits: int) -> Paulis:
    """Convert Hermitian Pauli strings from Stim's type."""
    words = [
        {q: LETTERS.index("IXYZ"[string[q]]) for q in string.pauli_indices()} for string in given
    ]
    turns = np.array([1 - int(string.sign.real) for string in given], dtype=np.int64)
    return Paulis.from_words(words, num_qubits).turned(turns)


def mask_of(string: stim.PauliString) -> int:
    """Return the string's X bits and then its Z bits, as one integer."""
    x, z = string.to_numpy(bit_packed=True)
    return int.from_bytes(x.tobytes() + z.tobytes(), "little")


class StabilizerGroup:
    """The group that commuting Pauli strings generate.

    Attributes:
        rank: The number of independent generators.
    """

    def __init__(self, generators: Paulis) -> None:
        self._form: EchelonForm[stim.PauliString] = EchelonForm(mul)
        for string in strings(generators):
            self._form.add(mask_of(string), string)
        self.rank = len(self._form.rows)

    def reduced(self, string: stim.PauliString) -> stim.PauliString:
        """Return the one representative of all strings that differ from this by a stabilizer."""
        return self._form.fully_reduced(mask_of(string), string)[1]

    def contains(self, string: stim.PauliString) -> bool:
        """Return whether the string, with its sign, is +1 on the codespace."""
        return bool(self.reduced(string) == stim.PauliString(len(string)))
