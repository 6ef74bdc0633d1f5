"""Reordering a line must give a sign for each pair of occupied modes that change places."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from fermicirc.synthesis.gates.emission import append_gates
from fermicirc.synthesis.gates.lowering import GateSet, lowered
from fermicirc.synthesis.gates.ops import cost_of
from fermicirc.synthesis.methods.swap_network.reordering import (
    AdjacentHops,
    plan_reordering,
    reordering_ops,
)

WIDTH = 40


@pytest.mark.parametrize("seed", range(48))
def test_any_reordering_is_a_cz_on_each_pair_that_crosses(seed):
    rng = np.random.default_rng(seed)
    before = rng.permutation(WIDTH).tolist()
    jumps = rng.normal(rng.choice([0, 15]), rng.choice([1, 15]), WIDTH)
    keys = np.arange(WIDTH) + jumps * (rng.random(WIDTH) < rng.choice([0.1, 0.4, 1]))
    after = [before[k] for k in np.argsort(keys)]
    hops = [
        list(zip(line[k::2], line[k + 1 :: 2], strict=False))
        for line, k in ((before, seed // 2 % 2), (after, 0))
    ]
    partners = tuple(dict(side) | {b: a for a, b in side} for side in hops)
    adjacent = AdjacentHops(partners, set(hops[0]), set(before[::7]) if seed % 2 else None)
    networks = plan_reordering(before, after, adjacent, "depth" if seed % 3 == 0 else "count")
    ops = reordering_ops(networks, range(WIDTH))

    circuit, expected = QuantumCircuit(WIDTH), QuantumCircuit(WIDTH)
    append_gates(circuit, lowered(ops, GateSet("cx")), [], GateSet("cx"))
    for a, b in itertools.combinations(before, 2):
        if after.index(a) > after.index(b):
            expected.cz(a, b)
    for network, side in itertools.product(networks, (0, 1)):
        for mover in network.toggled_swaps[side]:
            expected.cz(mover, partners[side][mover])
    assert Clifford(circuit) == Clifford(expected)


def test_shuffling_two_halves_takes_linear_gates():
    shuffled = [qubit for k in range(200) for qubit in (k, 200 + k)]
    networks = plan_reordering(range(400), shuffled, AdjacentHops(), "count")
    assert cost_of(reordering_ops(networks, range(400))).gates < 600
