"""From |0...0⟩ to an initial state inside the codespace."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.orderings import line_order
from fermicirc.encodings.paulis import PRODUCT_PHASE, Paulis, Word, X, Y, Z
from fermicirc.fermions.states import State
from fermicirc.support.arrays import Array
from fermicirc.synthesis.gates.elimination import String, eliminate
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import Op, controlled, cost_of, phase, turn
from fermicirc.synthesis.gates.overlaps import parallel_order
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.layered import layer_block
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.trotter.givens import givens_rotations
from fermicirc.trotter.layers import earliest_layers
from fermicirc.trotter.terms import Terms


@dataclass(frozen=True)
class Preparation:
    """Clifford `ops` make the occupation `pattern`; `rotation_ops` then apply the `rotations`.

    Between the two, the encoding's qubit q is on wires[q], and each of `checks` (ancilla, qubits)
    measures the ancilla and, if it reads 1, applies Z to the qubits.
    """

    pattern: Array
    ops: list[Op]
    checks: list[tuple[int, list[int]]]
    wires: Array
    rotations: Terms
    rotation_ops: list[Op]


def prepare_state(
    code: Code, state: State, *, measured: bool = False, rzz: bool = False
) -> Preparation:
    """With `measured`, stabilizers are measured side by side instead of imposed one by one."""
    path = np.arange(len(state.occupations))
    if state.orbitals:
        path = code.line.order if code.line else line_order(code.model, "snake")
    pattern, rotations = givens_rotations(state, path)
    problem, synthesizer = Problem(code, rotations), Synthesizer()
    layers = earliest_layers(rotations, range(len(rotations.items)))
    hops = problem.traversal(layer_block(problem, synthesizer, layer) for layer in layers)

    checks: list[tuple[int, list[int]]] = []
    if measured:
        ops, checks = _by_measurement(code, pattern)
    else:
        ops = pattern_ops(code, pattern)
    wires = np.arange(code.num_qubits)
    return Preparation(pattern, ops, checks, wires, rotations, polished(hops.ops, rzz=rzz))


def pattern_ops(code: Code, pattern: Array) -> list[Op]:
    """Clifford ops from |0...0⟩ to the encoded occupation pattern."""
    table = pattern_stabilizers(code, pattern)
    bits = _solve(eliminate(_strings(table), X)[1], code.name)
    orders = [None] if code.ranks is None else [None, code.ranks.tolist()]
    options = (polished(_imposing(table, bits, ranks)) for ranks in orders)
    return min(options, key=lambda ops: (size := cost_of(ops)).gates * size.depth)


def _by_measurement(code: Code, pattern: Array) -> tuple[list[Op], list[tuple[int, list[int]]]]:
    """Basis states satisfy the diagonal strings; the others are measured and corrected."""
    table = pattern_stabilizers(code, pattern)
    pivots, diagonal = eliminate(_strings(table), X)
    originals = _strings(table)
    chosen = [originals[string.origin] for _, string in pivots]
    ops = [turn(qubit, Y, 2) for qubit in sorted(_solve(diagonal, code.name))]
    corrections = _corrections([string.word for string in chosen])
    checks = list(enumerate(corrections, start=code.num_qubits))
    return polished(ops + _measuring(chosen, code.num_qubits)), checks


def pattern_stabilizers(code: Code, pattern: Array) -> Paulis:
    """Strings that are all +1 on the encoded occupation pattern, and define it."""
    return Paulis.stack([code.parities.turned(2 * pattern.astype(int)), code.stabilizers])


def _strings(table: Paulis) -> list[String]:
    rows = zip(table.words(), table.phases.tolist(), strict=True)
    return [String(word, phase, row) for row, (word, phase) in enumerate(rows)]


def _solve(diagonal: list[String], name: str) -> set[int]:
    """The qubits to set so that every diagonal string is +1."""
    pivots, empty = eliminate(diagonal, Z)
    if any(string.phase for string in empty):
        raise ValueError(
            f"this {name} encoding was built for the other particle-number parity; "
            "pass the same initial state to get_encoding"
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


def _measuring(strings: Sequence[String], first_ancilla: int) -> list[Op]:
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
    """For each string, qubits whose Z together flip that string and no other."""
    reduced: dict[int, tuple[int, int]] = {}
    for row, word in enumerate(words):
        mask, sources = sum(1 << qubit for qubit, letter in word.items() if letter != Z), 1 << row
        for pivot, (other, others) in reduced.items():
            if mask >> pivot & 1:
                mask, sources = mask ^ other, sources ^ others
        pivot = mask.bit_length() - 1
        for earlier, (other, others) in reduced.items():
            if other >> pivot & 1:
                reduced[earlier] = other ^ mask, others ^ sources
        reduced[pivot] = mask, sources
    return [
        sorted(pivot for pivot, (_, sources) in reduced.items() if sources >> row & 1)
        for row in range(len(words))
    ]
