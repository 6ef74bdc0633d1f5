"""Reading the Fock-space amplitudes of an encoded state, for its overlap with the exact one.

Undoing the Clifford gates that prepare the first occupation pattern takes every encoded Fock state
to a single basis state of the qubits, times a phase. Those states and phases are found here.
"""

from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.graphs import component_labels
from fermicirc.encodings.images import EdgeImages
from fermicirc.encodings.layout import Layout
from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import POWERS_OF_I, Array
from fermicirc.synthesis.gates.ops import Op
from fermicirc.synthesis.gates.tracker import conjugated


@dataclass(frozen=True)
class Decoder:
    """Once the preparation is undone, Fock state states[kept[k]] is phases[k]·|indices[k]⟩."""

    kept: Array
    indices: Array
    phases: Array

    def infidelity(self, amplitudes: Array, exact: Array) -> float:
        """Return 1 - |⟨exact|state⟩|², given the state's amplitudes at `indices`."""
        return max(0.0, 1 - abs(np.vdot(exact[self.kept] * self.phases, amplitudes)) ** 2)


def decoder(
    code: Code, layout: Layout, pattern: Array, undo: list[Op], states: Array, bits: Array
) -> Decoder:
    """Walk from `pattern` to each Fock state one Majorana at a time, on both sides of the encoding.

    `undo` takes the encoded pattern to |0...0⟩, and the encoding's qubit q is bit bits[q].
    """
    count, images = len(pattern), code.images
    modes = np.arange(count)
    monomials = 2 * modes[:, None]
    if isinstance(images, EdgeImages) and not images.singles:
        # No lone Majoranas here: pair each with that of the last mode in its connected piece.
        piece = component_labels(count, images.edges)
        last = np.zeros(count, dtype=int)
        np.maximum.at(last, piece, modes)
        monomials = 2 * np.c_[modes, last[piece]][modes != last[piece]]
    paulis = conjugated(layout.images(code, monomials), undo)

    start = sum(int(pattern[role]) << mode for mode, role in enumerate(layout.roles))
    fock = np.full(len(states), start, dtype=np.int64)
    indices, turns = np.zeros(len(states), dtype=np.int64), np.zeros(len(states), dtype=np.int64)
    for row, word, phase in zip(monomials // 2, paulis.words(), paulis.phases, strict=True):
        moving = (fock ^ states) >> row[0] & 1 == 1
        for mode in row[::-1]:
            turns[moving] -= 2 * np.bitwise_count(fock[moving] & (1 << mode) - 1)
            fock[moving] ^= 1 << mode
        x, z = (sum(1 << int(bits[q]) for q, p in word.items() if p & part) for part in (X, Z))
        turns[moving] += 2 * np.bitwise_count(indices[moving] & z)
        turns[moving] += phase + list(word.values()).count(Y) - (len(row) - 1)
        indices[moving] ^= x
    kept = np.flatnonzero(fock == states)
    return Decoder(kept, indices[kept], POWERS_OF_I[turns[kept] % 4])
