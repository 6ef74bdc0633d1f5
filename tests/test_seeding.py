"""The suite leaves nothing to chance: an unseeded draw is the same in every run of a test."""

import random

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

import fermicirc as fc


def entropy_left_for(request):
    """What the `seeded` fixture hands out once it has seeded the two global generators."""
    entropy = random.Random(request.node.nodeid)
    entropy.getrandbits(32), entropy.getrandbits(32)
    return entropy


def test_a_run_without_a_seed_takes_the_tests_own(request):
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), steps=2)
    unseeded = fc.run(evolution, shots=200)
    seeded = fc.run(evolution, shots=200, seed=entropy_left_for(request).getrandbits(128))
    assert np.array_equal(unseeded.occupations, seeded.occupations)


def test_aer_without_a_seed_takes_the_tests_own(request):
    circuit = QuantumCircuit(5)
    circuit.h(range(5))
    circuit.measure_all()
    seed = entropy_left_for(request).getrandbits(31)
    unseeded = AerSimulator().run(circuit).result().get_counts()
    assert unseeded == AerSimulator().run(circuit, seed_simulator=seed).result().get_counts()
