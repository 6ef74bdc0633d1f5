"""Preparing a stabilizer state: the one state on which some commuting Pauli strings are all +1.

Gaussian elimination splits the strings into diagonal ones, which a basis state satisfies, and
others that each flip a pivot qubit of their own. For each such string S, the operator (1 + S)/√2
acts on a state whose pivot is still |0⟩. It is then a one-qubit gate on the pivot, and the rest of
S controlled by it. For example, ZZ and XX give |00⟩, a Hadamard and a CX.

The strings can instead be measured on ancillas, in constant depth, and each -1 corrected by Z
gates.
"""

import operator
from collections.abc import Sequence

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.paulis import PRODUCT_PHASE, Paulis, Word, X, Y, Z
from fermicirc.fermions.states import Dimers
from fermicirc.support.arrays import Array, inversions
from fermicirc.support.binary import EchelonForm
from fermicirc.synthesis.gates.elimination import PhasedString, eliminate
from fermicirc.synthesis.gates.grouping import parallel_order
from fermicirc.synthesis.gates.ops import Op, controlled, cost_of, phase, turn
from fermicirc.synthesis.gates.peephole import polished


class WrongParityError(ValueError):
    """The state lies in a parity sector that the encoding does not hold."""


def pattern_ops(code: Code, pattern: Array) -> list[Op]:
    """Return Clifford ops from |0...0⟩ to the encoded occupation pattern."""
    return imposing_ops(code, pattern_stabilizers(code, pattern))


def imposing_ops(code: Code, table: Paulis) -> list[Op]:
    """Return Clifford ops from |0...0⟩ to the state on which every string of `table` is +1."""
    bits = _solve(eliminate(_strings(table), X)[1], code.name)
    orders = [None] if code.ranks is None else [None, code.ranks.tolist()]
    options = (polished(_imposing(table, bits, ranks)) for ranks in orders)
    return min(options, key=lambda ops: (size := cost_of(ops)).gates * size.depth)


def measuring_ops(code: Code, table: Paulis) -> tuple[list[Op], list[tuple[int, list[int]]]]:
    """Return ops that measure the strings on ancillas, and the qubits that correct each ancilla.

    Diagonal strings need no ancilla, since the ops start from a basis state that satisfies them.
    """
    pivots, diagonal = eliminate(_strings(table), X)
    originals = _strings(table)
    chosen = [originals[string.origin] for _, string in pivots]
    ops = [turn(qubit, Y, 2) for qubit in sorted(_solve(diagonal, code.name))]
    corrections = _corrections([string.word for string in chosen])
    checks = list(enumerate(corrections, start=code.num_qubits))
    return polished(ops + _measuring(chosen, code.num_qubits)), checks


def pattern_stabilizers(code: Code, pattern: Array, dimers: Dimers | None = None) -> Paulis:
    """Return the strings that stabilize an encoded pattern, or the dimers that are made of it."""
    parities = code.parities.turned(2 * pattern.astype(int))
    if dimers is None:
        return Paulis.stack([parities, code.stabilizers])
    # A dimer flips its four modes together, and so keeps the product of any two parities.
    modes = np.c_[dimers.pairs, dimers.pairs + len(pattern) // 2]
    products = parities.products(modes[:, [0, 1, 0, 2, 2, 3]].reshape(-1, 2))
    others = parities[np.setdiff1d(np.arange(len(pattern)), modes)]
    # The exchange of the two spins acts there as the product of their c, in this order.
    majoranas = 2 * modes[:, [2, 1, 3, 0]]
    flips = code.map(np.sort(majoranas)).turned(2 * inversions(majoranas) + 1 + dimers.sign)
    return Paulis.stack([others, products, flips, code.stabilizers])


def _strings(table: Paulis) -> list[PhasedString]:
    rows = zip(table.words(), table.phases.tolist(), strict=True)
    return [PhasedString(word, phase, row) for row, (word, phase) in enumerate(rows)]


def _solve(diagonal: list[PhasedString], name: str) -> set[int]:
    """Return the qubits to set so that every diagonal string is +1."""
    pivots, empty = eliminate(diagonal, Z)
    if any(string.phase for string in empty):
        raise WrongParityError(
            f"this {name} encoding was built for the other particle-number parity"
        )
    bits: set[int] = set()
    for pivot, string in reversed(pivots):
        if (string.phase // 2 + sum(qubit in bits for qubit in string.word)) % 2:
            bits.add(pivot)
    return bits


def _imposing(table: Paulis, bits: set[int], ranks: Sequence[int] | None) -> list[Op]:
    """Apply (1 + S)/√2 for each string to the basis state `bits`, from a qubit still unused."""
    strings = _strings(table)
    # Work from |0...0⟩ and set the bits last, which changes the signs of the strings.
    for string in strings:
        clashes = sum(qubit in bits and letter != X for qubit, letter in string.word.items())
        string.phase = (string.phase + 2 * clashes) % 4
    ops: list[Op] = []
    entangled: set[int] = set()
    for pivot, string in reversed(eliminate(strings, X, ranks)[0]):
        own = string.word[pivot]
        ops.append(turn(pivot, own ^ Z, (1 - string.phase) * (PRODUCT_PHASE[own][Z] - 2)))
        for qubit, letter in string.word.items():
            if qubit != pivot and (letter != Z or qubit in entangled):
                ops += controlled(pivot, qubit, letter)
        entangled.update(qubit for qubit, letter in string.word.items() if letter != Z)
    for qubit in sorted(bits):
        ops += [turn(qubit, X, 2), phase(-2)]
    return ops


def _measuring(strings: Sequence[PhasedString], first_ancilla: int) -> list[Op]:
    """Copy each string's value on to an ancilla, which then reads 1 where it is -1."""
    ops = []
    for index in parallel_order([set(string.word) for string in strings]):
        ancilla, string = first_ancilla + index, strings[index]
        ops.append(turn(ancilla, Y, 1))
        for qubit, letter in string.word.items():
            ops += controlled(ancilla, qubit, letter)
        ops.append(turn(ancilla, Y, string.phase - 1))
    return ops


def _corrections(words: Sequence[Word]) -> list[list[int]]:
    """Return for each string the qubits whose Z together flip that string and no other."""
    form = EchelonForm(operator.xor)
    for row, word in enumerate(words):
        form.add(sum(1 << qubit for qubit, letter in word.items() if letter != Z), 1 << row)
    sources = {size - 1: form.fully_reduced(1 << size - 1, 0)[1] for size in sorted(form.rows)}
    return [[pivot for pivot in sources if sources[pivot] >> row & 1] for row in range(len(words))]
