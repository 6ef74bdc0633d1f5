"""The gates between an evolution and its measurement, which make the wanted terms diagonal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.layout import Register
from fermicirc.encodings.paulis import Paulis, X, Y, Z
from fermicirc.sampling.planning.bases import QUARTER_TURN, RotatedHop
from fermicirc.synthesis.gates.greedy import Row, Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, inverse, turn
from fermicirc.synthesis.gates.tracker import conjugated


@dataclass(frozen=True)
class HopRotations:
    """The Givens rotations that turn each hop h into (n_first - n_second)·signs[h].

    Attributes:
        ops: The gates, on the encoding's own qubit numbers.
        angles: The angles of the rotations among `ops`, which refer to them by index.
        signs: For each hop, the Z string that is measured along with it.
    """

    ops: list[Op]
    angles: list[float]
    signs: Paulis


def givens(register: Register, hops: Sequence[RotatedHop], *, keep_codespace: bool) -> HopRotations:
    """Return the rotation exp(-iπ/4·T(θ + π/2)) for each hop T(θ).

    If θ is neither 0 nor π/2, a phase on the hop's first mode first brings it to 0.
    The Z string between a hop's modes only gives it a sign. Unless the stabilizers must survive,
    it is measured instead of rotated, and a Jordan-Wigner hop of any length takes two gates.
    """
    code, layout = register.code, register.layout
    if not hops:
        return HopRotations([], [], code.parities[:0])
    # T(π/2) = i(cc + dd)/2, and T(π) = i(dc - cd)/2.
    is_current = np.array([hop.angle == QUARTER_TURN for hop in hops]).repeat(2)
    ends = np.array([hop[:2] for hop in hops]).repeat(2, axis=0)
    is_d = np.arange(len(ends)) % 2
    strings = layout.images(code, 2 * ends + np.c_[is_d, is_d ^ is_current])
    strings = strings.turned(2 * (is_current & (is_d == 0)))
    parities = code.parities[layout.roles]
    signs = Paulis.identities(len(hops), code.num_qubits)
    if not keep_codespace:
        signs = _z_strings(strings, parities[ends[::2, 0]], parities[ends[::2, 1]])
        strings = strings * signs[np.arange(len(hops)).repeat(2)]

    tilted = [hop for hop in hops if hop.angle not in (0, QUARTER_TURN)]
    phases = parities[np.array([hop.first for hop in tilted], dtype=int)]
    rows = _rows(phases, range(1, 1 + len(tilted))) + _rows(strings, [0] * len(strings))
    ops = Synthesizer().pieces(rows, commuting=not tilted)
    return HopRotations(ops, [math.pi / 8, *(-hop.angle / 2 for hop in tilted)], signs)


def _rows(strings: Paulis, refs: Sequence[int]) -> list[Row]:
    return list(zip(strings.words(), strings.signs.tolist(), refs, strict=True))


def _z_strings(strings: Paulis, firsts: Paulis, seconds: Paulis) -> Paulis:
    """Return each hop's Z letters outside its two modes, or none if another hop disturbs them."""
    words = [
        {q: Z for q, letter in word.items() if letter == Z and q not in first and q not in second}
        for word, first, second in zip(
            strings[::2].words(), firsts.words(), seconds.words(), strict=True
        )
    ]
    clashes = Paulis.from_words(words, strings.num_qubits).anticommutes(strings).sum(axis=1)
    kept = [{} if clash else word for word, clash in zip(words, clashes, strict=True)]
    return Paulis.from_words(kept, strings.num_qubits)


def to_z(letters: dict[int, int]) -> list[Op]:
    """Return the one-qubit Cliffords that turn the given Pauli letter of each qubit into ±Z."""
    return [turn(q, X if p == Y else Y, 1) for q, p in sorted(letters.items()) if p != Z]


def shortened(ops: Sequence[Op], strings: Paulis) -> tuple[list[Op], Paulis]:
    """Drop the final Clifford gates that only permute the outcomes, and adjust `strings` to match.

    A CX just before the measurement, for example, can be applied to the measured bits instead.
    Going backwards, a two-qubit Clifford is dropped if it commutes with the Pauli letter that is
    measured on either of its qubits.
    """
    letters: dict[int, int] = {}
    kept, dropped, closed = [], [], set[int]()
    for op in reversed(ops):
        a, p, b, q, turns, ref = op
        clashing = [(k, axis) for k, axis in ((a, p), (b, q)) if k >= 0]
        clashing = [(k, axis) for k, axis in clashing if turns % 2 and letters.get(k, Z) != axis]
        if ref != CLIFFORD or len(clashing) == 2 or a in closed or b in closed:
            kept.append(op)
            closed |= {a, b} - {-1}
            continue
        dropped.append(op)
        for qubit, axis in clashing:
            letters[qubit] = letters.get(qubit, Z) ^ axis
    ending = to_z(letters)
    return kept[::-1] + ending, conjugated(strings, inverse(dropped[::-1]) + ending)
