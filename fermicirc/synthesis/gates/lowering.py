"""From ops to the gates of a native set.

One-qubit Clifford gates are not emitted as they come. Their product is kept for each qubit, and a
change of basis is emitted only when the next gate needs it.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping

from fermicirc.encodings.paulis import X, Y, Z
from fermicirc.support.arrays import Array
from fermicirc.synthesis.gates import cliffords
from fermicirc.synthesis.gates.cliffords import ELEMENT, INVERSE, PAULI, PRODUCT, PULLED_BACK
from fermicirc.synthesis.gates.ops import CLIFFORD, Op
from fermicirc.synthesis.gates.peephole import wrapped

BASES = ("cx", "cz", "ecr", "rzz")
STANDARD_GATES = get_standard_gate_name_mapping()
_NATIVE_LETTERS = {"cx": (Z, X), "cz": (Z, Z), "ecr": (Z, X), "rzz": (Z, Z)}
_ROTATION_NAMES = {Z: "rz", X: "rx", Y: "ry"}

# A name, qubits, a factor and a ref. The angle is the factor, times angle[ref] if there is a ref.
Gate = tuple[str, tuple[int, ...], float | None, int]
GLOBAL_PHASE = "global_phase"
_Word = tuple[tuple[str, float | None], ...]


@dataclass(frozen=True)
class GateSet:
    """The native gates.

    Attributes:
        entangler: The name of the two-qubit Clifford gate.
        rzz: Whether rzz is there for any angle.
        on_device: Whether the one-qubit gates are rz, sx and x, and rzz is limited to [0, π/2].
        directions: If given, the only pairs (a, b) that have an entangler, each with its name.
        rzz_pairs: If given, the only pairs (a, b) that have rzz.
    """

    entangler: str
    rzz: bool = False
    on_device: bool = False
    directions: Mapping[tuple[int, int], str] | None = None
    rzz_pairs: frozenset[tuple[int, int]] | None = None


def lowered(ops: Iterable[Op], gate_set: GateSet) -> list[Gate]:
    """Return native gates for the same unitary, global phase included."""
    spellings, aligners = _spellings(gate_set.on_device), _aligners(gate_set.on_device)
    directions, rzz_pairs = gate_set.directions, gate_set.rzz_pairs
    if rzz_pairs:
        ops = wrapped(list(ops), rzz_pairs)
    gates: list[Gate] = []
    # The Clifford that each qubit still owes: the true state is these applied to the emitted one.
    owed: dict[int, int] = defaultdict(int)
    phase = 0.0

    def spell(qubit: int, element: int) -> None:
        nonlocal phase
        word, angle = spellings[element]
        gates.extend((name, (qubit,), value, CLIFFORD) for name, value in word)
        owed[qubit] = PRODUCT[owed[qubit]][INVERSE[element]]
        phase -= angle

    def align(qubit: int, letter: int, wanted: int) -> int:
        actual, sign = PULLED_BACK[owed[qubit]][letter]
        if actual != wanted:
            spell(qubit, aligners[actual, wanted])
            sign = PULLED_BACK[owed[qubit]][letter][1]
        return sign

    for a, p, b, q, turns, ref in ops:
        if a < 0 and ref == CLIFFORD:
            phase -= turns * math.pi / 4
        elif a < 0:
            gates.append((GLOBAL_PHASE, (), -turns, ref))
        elif b < 0 and ref == CLIFFORD:
            owed[a] = PRODUCT[ELEMENT[p][turns % 8]][owed[a]]
        elif b < 0:
            axis = Z if gate_set.on_device else PULLED_BACK[owed[a]][p][0]
            turns *= align(a, p, axis)
            gates.append((_ROTATION_NAMES[axis], (a,), 2 * turns, ref))
        elif ref != CLIFFORD or gate_set.entangler == "rzz":
            turns *= align(a, p, Z) * align(b, q, Z)
            pair = (a, b) if rzz_pairs is None or (a, b) in rzz_pairs else (b, a)
            gates.append(("rzz", pair, turns * (math.pi / 2 if ref == CLIFFORD else 2), ref))
        else:
            flip = PULLED_BACK[owed[b]][q][0] == Z or PULLED_BACK[owed[a]][p][0] == X
            if directions is not None and ((b, a) if flip else (a, b)) not in directions:
                flip = not flip
            if flip:
                a, p, b, q = b, q, a, p
            name = gate_set.entangler if directions is None else directions[a, b]
            first, second = _NATIVE_LETTERS[name]
            turns *= align(a, p, first) * align(b, q, second)
            gates.append((name, (a, b), None, CLIFFORD))
            after_a, after_b, angle = _local_remainder(name, turns)
            owed[a], owed[b] = PRODUCT[owed[a]][after_a], PRODUCT[owed[b]][after_b]
            phase += angle
        if abs(phase) > 64:
            phase = _in_sixteenths(phase)
    for qubit in sorted(owed):
        spell(qubit, owed[qubit])
    return [*gates, (GLOBAL_PHASE, (), _in_sixteenths(phase), CLIFFORD)]


def _in_sixteenths(angle: float) -> float:
    """Round a Clifford phase to its multiple of π/8, so that errors do not add up."""
    return round(angle * 8 / math.pi) % 16 * math.pi / 8


def _matrix(name: str, angle: float | None) -> Array:
    gate = STANDARD_GATES[name]
    return (gate if angle is None else type(gate)(angle)).to_matrix()


@cache
def _spellings(on_device: bool) -> dict[int, tuple[_Word, float]]:
    """Return for each Clifford u, cheapest first, a word of gates equal to exp(iφ)·u, and φ."""
    alphabet: list[tuple[str, float | None]]
    if on_device:
        alphabet = [("rz", k * math.pi / 2) for k in (1, -1, 2)] + [("sx", None), ("x", None)]
    else:
        alphabet = [(name, None) for name in ("h", "s", "sdg", "x", "z", "y")]
    matrices = {letter: _matrix(*letter) for letter in alphabet}
    words = [word for size in range(4) for word in itertools.product(alphabet, repeat=size)]
    result: dict[int, tuple[_Word, float]] = {}
    # On a device rz is free.
    for word in sorted(words, key=lambda word: sum(name != "rz" for name, _ in word)):
        matrix = np.eye(2, dtype=complex)
        for letter in word:
            matrix = matrices[letter] @ matrix
        element, angle = cliffords.identify(matrix)
        result.setdefault(element, (word, angle))
        result.setdefault(PRODUCT[ELEMENT[Z][4]][element], (word, angle + math.pi))
    return result


@cache
def _aligners(on_device: bool) -> dict[tuple[int, int], int]:
    """Return for each two letters the cheapest Clifford that takes one to ± the other."""
    result: dict[tuple[int, int], int] = {}
    for element, wanted in itertools.product(_spellings(on_device), (X, Y, Z)):
        result.setdefault((PULLED_BACK[element][wanted][0], wanted), element)
    return result


@cache
def _local_remainder(name: str, turns: int) -> tuple[int, int, float]:
    """Return (u, v, φ) with entangler = exp(iφ)·(u on its first qubit, v on its second)·gate."""
    first, second = _NATIVE_LETTERS[name]
    entangler = cliffords.rotation(np.kron(PAULI[second], PAULI[first]), turns)
    local = (entangler @ _matrix(name, None).conj().T).reshape(2, 2, 2, 2)
    left, _, right = np.linalg.svd(local.transpose(0, 2, 1, 3).reshape(4, 4))
    v, angle_v = cliffords.identify(math.sqrt(2) * left[:, 0].reshape(2, 2))
    u, angle_u = cliffords.identify(math.sqrt(2) * right[0].reshape(2, 2))
    return u, v, angle_u + angle_v
