"""Every rewrite keeps the unitary, global phase included."""

from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from scipy.linalg import expm

from fermicirc.synthesis.gates.cliffords import PAULI
from fermicirc.synthesis.gates.emission import append_gates
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.lowering import BASES, GateSet, lowered
from fermicirc.synthesis.gates.ops import CLIFFORD, cost_of, inverse
from fermicirc.synthesis.gates.peephole import polished, wrapped

WIDTH = 3
ANGLES = [0.3, -1.1, 2.9, 7.3]


def rotation(word, angle):
    return expm(
        -1j * angle * reduce(np.kron, [PAULI[word.get(q, 0)] for q in reversed(range(WIDTH))])
    )


def unitary(ops):
    result = np.eye(2**WIDTH)
    for a, p, b, q, turns, ref in ops:
        result = (
            rotation({a: p, b: q}, turns * (np.pi / 4 if ref == CLIFFORD else ANGLES[ref])) @ result
        )
    return result


def random_ops(seed):
    rng, ops = np.random.default_rng(seed), []
    for _ in range(40):
        a, b = rng.permutation(WIDTH)[:2].tolist()
        (p, q), sign = rng.integers(1, 4, size=2).tolist(), int(rng.choice([-1, 1]))
        gate, timed = (a, p, b, q, sign, CLIFFORD), (a, q, -1, 0, sign, int(rng.integers(4)))
        single = (a, p, -1, 0, int(rng.integers(-3, 4)), CLIFFORD)
        ops += [[gate], [gate], [gate], [single], [timed], [gate, timed, *inverse([gate])]][
            rng.integers(6)
        ]
    return ops


@pytest.mark.parametrize("seed", range(40))
def test_polishing_and_lowering(seed):
    ops, basis = random_ops(seed), BASES[seed % 4]
    gate_set = (
        GateSet("cz", True, True)
        if seed % 8 == 7
        else GateSet(basis, basis == "rzz", seed % 3 == 0 and basis != "rzz")
    )
    shorter = polished(ops, rzz=gate_set.rzz)
    assert cost_of(shorter).gates < cost_of(ops).gates
    assert np.allclose(unitary(shorter), unitary(ops))
    linked = wrapped(shorter, {(1, 0)})
    assert {(a, b) for a, _, b, _, _, ref in linked if b >= 0 and ref != CLIFFORD} <= {(0, 1)}
    assert np.allclose(unitary(linked), unitary(ops))
    circuit = QuantumCircuit(WIDTH)
    append_gates(circuit, lowered(shorter, gate_set), ANGLES, gate_set)
    assert np.allclose(Operator(circuit).data, unitary(ops))


@pytest.mark.parametrize("seed", range(20))
def test_greedy_reduction_keeps_the_order_of_anticommuting_strings(seed):
    rng = np.random.default_rng(seed)
    words = [
        {q: int(p) for q, p in enumerate(row) if p} for row in rng.integers(4, size=(12, WIDTH))
    ]
    rows = [(word, int(rng.choice([-1, 1])), int(rng.integers(4))) for word in words]
    expected = reduce(np.matmul, [rotation(w, sign * ANGLES[ref]) for w, sign, ref in rows[::-1]])
    assert np.allclose(unitary(Synthesizer().pieces(rows)), expected)
