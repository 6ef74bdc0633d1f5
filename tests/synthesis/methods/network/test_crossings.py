"""Reordering a line must give a sign for each pair of occupied modes that change places."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from fermicirc.encodings.paulis import Y
from fermicirc.synthesis.gates.emission import append_gates
from fermicirc.synthesis.gates.lowering import GateSet, lowered
from fermicirc.synthesis.gates.ops import cost_of
from fermicirc.synthesis.methods.network.crossings import Surroundings, crossing_ops

WIDTH = 40


@pytest.mark.parametrize("seed", range(24))
def test_any_reordering_is_a_cz_on_each_pair_that_crosses(seed):
    rng = np.random.default_rng(seed)
    before = rng.permutation(WIDTH).tolist()
    jumps = rng.normal(rng.choice([0, 15]), rng.choice([1, 15]), WIDTH)
    keys = np.arange(WIDTH) + jumps * (rng.random(WIDTH) < rng.choice([0.1, 0.4, 1]))
    after = [before[k] for k in np.argsort(keys)]
    joints = {(before[k], before[k + 1])[:: rng.choice([1, -1])]: Y for k in range(0, WIDTH, 4)}
    around = Surroundings(joints, set(before[::7]) if seed % 2 else None)
    ops = crossing_ops(before, after, around, "depth" if seed % 3 == 0 else "count")

    circuit, expected = QuantumCircuit(WIDTH), QuantumCircuit(WIDTH)
    append_gates(circuit, lowered(ops, GateSet("cx")), [], GateSet("cx"))
    for a, b in itertools.combinations(before, 2):
        if after.index(a) > after.index(b):
            expected.cz(a, b)
    assert Clifford(circuit) == Clifford(expected)
    assert seed % 2 or cost_of(ops).gates <= len(expected)


def test_shuffling_two_halves_takes_linear_gates():
    shuffled = [qubit for k in range(200) for qubit in (k, 200 + k)]
    assert cost_of(crossing_ops(range(400), shuffled, Surroundings({}), "count")).gates < 600
