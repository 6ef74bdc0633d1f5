"""Tables of the 48 one-qubit Clifford gates in SU(2).

Each of the usual 24 is there with both signs, so that products keep the global phase.
"""

import numpy as np

from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import Array

PAULI = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
IDENTITY = 0


def rotation(pauli: Array, turns: int) -> Array:
    """Return the matrix exp(-i·turns·(π/4)·pauli)."""
    angle = turns * np.pi / 4
    return np.cos(angle) * np.eye(len(pauli)) - 1j * np.sin(angle) * pauli


def _enumerate() -> tuple[Array, list[tuple[tuple[int, int], ...]]]:
    moves = [((letter, n), rotation(PAULI[letter], n)) for letter in (Z, X, Y) for n in (1, -1, 2)]
    matrices: list[Array] = [np.eye(2, dtype=complex)]
    words: list[tuple[tuple[int, int], ...]] = [()]
    for matrix, word in zip(matrices, words, strict=False):
        for move, step in moves:
            product = step @ matrix
            if np.einsum("kij,ij->k", np.conj(matrices), product).real.max() < 1.9:
                matrices.append(product)
                words.append((*word, move))
    return np.array(matrices), words


# TURNS_OF[u] lists (letter, turns) that, applied in order, make element u.
MATRIX, TURNS_OF = _enumerate()


def _nearest(matrices: Array) -> Array:
    return np.einsum("kij,...ij->...k", MATRIX.conj(), matrices).real.argmax(axis=-1)


def identify(matrix: Array) -> tuple[int, float]:
    """Return (u, φ) with matrix = exp(iφ)·MATRIX[u]."""
    angle = float(np.angle(np.linalg.det(matrix))) / 2
    return int(_nearest(matrix * np.exp(-1j * angle))), angle


def _pulled_back() -> list[list[tuple[int, int]]]:
    overlaps = np.einsum("uji,pjk,ukl,qli->upq", MATRIX.conj(), PAULI, MATRIX, PAULI).real / 2
    return [[(int(abs(row).argmax()), round(row.sum())) for row in table] for table in overlaps]


PRODUCT: list[list[int]] = _nearest(MATRIX[:, None] @ MATRIX[None, :]).tolist()
INVERSE: list[int] = [row.index(IDENTITY) for row in PRODUCT]
# ELEMENT[letter][turns % 8]
ELEMENT: list[list[int]] = _nearest(
    np.array([[rotation(pauli, turns) for turns in range(8)] for pauli in PAULI])
).tolist()
# PULLED_BACK[u][letter] = (letter', sign) with U†·letter·U = sign·letter'.
PULLED_BACK = _pulled_back()
