"""Preparing an initial state: an encoded occupation pattern, and then Givens rotations."""

from dataclasses import dataclass

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.orderings import line_order
from fermicirc.encodings.paulis import LETTERS, X, Z
from fermicirc.fermions.gate_lists import GateList, exchanges
from fermicirc.fermions.quadratic import Paired
from fermicirc.fermions.states import Dimers, State
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError
from fermicirc.support.faces import record_of
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, controlled, inverse, phase, turn
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.layered import layer_block
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.preparation.stabilizers import (
    imposing_ops,
    measuring_ops,
    pattern_stabilizers,
)
from fermicirc.synthesis.preparation.stabilizers import pattern_ops as pattern_ops
from fermicirc.trotter.givens import givens_rotations
from fermicirc.trotter.layers import earliest_layers
from fermicirc.trotter.terms import Terms


@dataclass(frozen=True)
class Preparation:
    """The gates that prepare a state, in the order of these fields.

    Attributes:
        pattern: The occupations that the Clifford gates prepare, or make dimers from.
        ops: Those Clifford gates.
        checks: Pairs (ancilla, qubits): measure the ancilla, and if it is 1 apply Z to the qubits.
        wires: The physical qubit of each qubit of the encoding at that point.
        rotations: The Givens rotations that follow, as terms.
        rotation_ops: Their gates, or those of the user's own circuit.
        angles: The angles that the refs of `rotation_ops` index.
    """

    pattern: Array
    ops: list[Op]
    checks: list[tuple[int, list[int]]]
    wires: Array
    rotations: Terms
    rotation_ops: list[Op]
    angles: list[float]


def prepare_state(
    code: Code, state: State, *, measured: bool = False, rzz: bool = False
) -> Preparation:
    """Return the state's preparation. If `measured`, stabilizers are measured and corrected."""
    path, recipe = np.arange(len(state.occupations)), record_of(state)
    if state.orbitals or isinstance(recipe, Paired):
        path = code.line.order if code.line else line_order(code.model, "snake")
    pattern, rotations = givens_rotations(state, path)
    if isinstance(recipe, GateList):
        pattern, (later, angles) = np.zeros_like(pattern), _from_circuit(code, recipe)
    else:
        problem, synthesizer = Problem(code, rotations), Synthesizer()
        layers = earliest_layers(rotations, range(len(rotations.items)))
        later = problem.traversal(layer_block(problem, synthesizer, layer) for layer in layers).ops
        angles = (rotations.fixed + rotations.rates[0]).tolist()
    table = pattern_stabilizers(code, pattern, recipe if isinstance(recipe, Dimers) else None)
    ops, checks = measuring_ops(code, table) if measured else (imposing_ops(code, table), [])
    wires = np.arange(code.num_qubits)
    return Preparation(pattern, ops, checks, wires, rotations, polished(later, rzz=rzz), angles)


def _from_circuit(code: Code, gates: GateList) -> tuple[list[Op], list[float]]:
    """Return ops and angles for the user's circuit, followed by the change to this encoding."""
    if code.line is None:
        raise NotApplicableError(
            f"{code.name} cannot start from a circuit that makes a superposition, since CX gates "
            "do not lead there from Jordan-Wigner; use jw, bk, sbk, parity, ternary or bk-seeley, "
            "or a state from slater or dimers"
        )
    qubit_of = np.argsort(code.line.order).tolist()
    ops: list[Op] = []
    # Going straight from the circuit's own order to the code's saves sorting the modes twice.
    count, places = gates.unsorted or (len(gates.rotations), range(len(qubit_of)))
    for ref, rotation in enumerate(gates.rotations[:count]):
        ends = [(qubit_of[q], LETTERS.index(p)) for p, q in zip(*rotation[:2], strict=True)]
        first, second = [*ends, (-1, 0), (-1, 0)][:2]
        amount = (1, ref) if rotation.turns is None else (rotation.turns, CLIFFORD)
        ops.append((*first, *second, *amount))
    for modes in exchanges(places, qubit_of, gates.settled):
        j, k = qubit_of[modes[0]], qubit_of[modes[-1]]
        ops += [turn(j, Z, 2), phase(-2)] if j == k else controlled(j, k, Z)
    decode = [op for control, target in code.line.gates for op in controlled(control, target, X)]
    return ops + inverse(decode), [rotation.angle for rotation in gates.rotations]
