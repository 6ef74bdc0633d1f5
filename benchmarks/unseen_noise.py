"""Noise that mitigation was not tuned on, as models for Aer. They share no code with fermicirc."""

import warnings

import numpy as np
from qiskit.circuit.library import RXGate, RZXGate, RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)

from fermicirc.support.faces import record_of

# Each is added to a depolarizing error of 0.002 on every CX, and a readout error of 1% and 3%.
KINDS = {
    "ZZ": {"zz": 0.04},
    "over-rotation": {"over": 0.03},
    "damping": {"damping": 0.003},
    "drift": {"drift": 0.004},
    "bad coupler": {"bad": 0.03},
    "all at half": {"zz": 0.02, "over": 0.015, "damping": 0.0015, "drift": 0.002, "bad": 0.015},
}
BAD_COUPLER = (2, 3)
warnings.filterwarnings("ignore", ".* has no QubitProperties")


def line(qubits):
    """A line of qubits with IBM's gates and no calibration."""
    couplers = CouplingMap.from_line(qubits)
    return GenericBackendV2(
        qubits, ["cx", "rz", "sx", "x"], coupling_map=couplers, noise_info=False
    )


def noise_model(depolarizing=0.002, zz=0, over=0, damping=0, bad=0, readout=(0.01, 0.03)):
    """`zz` is an angle after each CX, and `over` the share by which every pulse turns too far."""
    decay = amplitude_damping_error(damping)
    turn = RZZGate(zz).to_matrix() @ RZXGate(over * np.pi / 2).to_matrix()
    common = coherent_unitary_error(turn)
    common = common.compose(decay.tensor(decay)) if damping else common
    model = NoiseModel()
    model.add_all_qubit_quantum_error(common.compose(depolarizing_error(depolarizing, 2)), "cx")
    for pair in (BAD_COUPLER, BAD_COUPLER[::-1]) if bad else ():
        model.add_quantum_error(common.compose(depolarizing_error(bad, 2)), "cx", pair, False)
    for name, angle in (("sx", np.pi / 2), ("x", np.pi)) if over else ():
        model.add_all_qubit_quantum_error(
            coherent_unitary_error(RXGate(over * angle).to_matrix()), name
        )
    up, down = readout
    model.add_all_qubit_readout_error([[1 - up, up], [down, 1 - down]])
    return model


def counts_of(plan, seed, drift=0, depolarizing=0.002, **noise):
    """Run an experiment on Aer.

    With `drift` the depolarizing error climbs by that much from the first circuit to the last, and
    each circuit is besides up to a quarter of the climb ahead or behind.
    """
    rng, count = np.random.default_rng(seed), len(record_of(plan).record.settings)
    places = np.arange(count) / count + rng.uniform(-0.25, 0.25, count)
    rates = depolarizing + drift * np.round(places, 1)
    # The identifying circuits follow the last of the others, and have its noise.
    rates = np.pad(rates, (0, len(plan.circuits) - count), "edge")
    counts = [None] * len(rates)
    for rate in np.unique(rates):
        simulator = AerSimulator(noise_model=noise_model(rate, **noise), method="density_matrix")
        own = np.flatnonzero(rates == rate)
        circuits, own_seed = [plan.circuits[k] for k in own], int(rng.integers(2**31))
        result = simulator.run(circuits, shots=plan.shots[0], seed_simulator=own_seed).result()
        for place, index in enumerate(own):
            counts[index] = result.get_counts(place)
    return counts
