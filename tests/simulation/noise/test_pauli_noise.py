from functools import cache

import cases
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import Chi, pauli_basis
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    coherent_unitary_error,
    depolarizing_error,
    pauli_error,
    thermal_relaxation_error,
)
from qiskit_aer.noise.device import basic_device_gate_errors
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from scipy.linalg import expm
from scipy.stats import chisquare

import fermicirc as fc
from fermicirc.evolution.core import compiled_of
from fermicirc.evolution.hardware import measured
from fermicirc.sampling.planning.readout import readouts
from fermicirc.sampling.record import ConservedNumber
from fermicirc.simulation import choice
from fermicirc.simulation.device_noise import part_of, used_qubits, with_waits
from fermicirc.simulation.pauli_noise import sample_counts
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.synthesis.devices.calibration import Device

SHOTS = 40_000
SQUARE = fc.hubbard(fc.grid(2, 2), spinless=True, v=1.3)


def circuits_of(evolution, stabilizers=False, filtered=True, observables=None):
    """Those that read the occupations and the energy after the last step."""
    compiled = compiled_of(evolution)
    conserved = [ConservedNumber((0, compiled.model.num_modes), 0, False)] if filtered else []
    last = [compiled.steps]
    found = readouts(compiled, last, last, observables or {}, conserved, stabilizers)
    return compiled, [circuit for circuit, _ in found]


def twirled(error):
    chances = np.diag(Chi(error.to_quantumchannel()).data).real
    labels = pauli_basis(error.num_qubits).to_labels()
    return pauli_error(list(zip(labels, chances.clip(0) / chances.clip(0).sum(), strict=True)))


def device_chances(circuit, target):
    """Aer's own errors for the device, twirled, on a density matrix."""
    used = sorted(used_qubits(circuit))
    errors = {(n, q): e for n, q, e in basic_device_gate_errors(target=part_of(target, set(used)))}

    @cache
    def error_of(name, qubits, seconds):
        if name == "delay":
            own = target.qubit_properties[qubits[0]]
            return twirled(thermal_relaxation_error(own.t1, min(own.t2, 2 * own.t1), seconds))
        if name == "measure":
            chance = target[name][qubits].error
            return pauli_error([("X", chance), ("I", 1 - chance)])
        return twirled(errors[name, qubits]) if (name, qubits) in errors else None

    noisy, read = QuantumCircuit(len(used)), {}
    for gate in with_waits(circuit, target).data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in gate.qubits)
        places = [used.index(qubit) for qubit in qubits]
        if gate.name == "measure":
            read[circuit.find_bit(gate.clbits[0]).index] = places[0]
        elif gate.name != "delay":
            noisy.append(gate.operation, places)
        if error := error_of(gate.name, qubits, gate.params[0] if gate.name == "delay" else 0):
            noisy.append(error, places)
    noisy.save_probabilities([read[bit] for bit in sorted(read)])
    return AerSimulator(method="density_matrix").run(noisy).result().data()["probabilities"]


def uniform_noise(rate):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(4 * rate / 3, 2), ["cx", "rzz", "ecr"])
    return model


def uniform_chances(circuit, rate):
    bare = circuit.remove_final_measurements(inplace=False)
    bare.save_probabilities()
    simulator = AerSimulator(method="density_matrix", noise_model=uniform_noise(rate))
    return simulator.run(bare).result().data()["probabilities"]


def assert_drawn_from(counts, chances):
    seen = np.zeros(len(chances))
    seen[[int(key, 2) for key in counts]] = list(counts.values())
    expected = chances * seen.sum()
    assert not seen[chances < 1e-12].any()
    # Rare outcomes are pooled with the likeliest, as the test needs.
    bins = np.where(expected < 10, expected.argmax(), np.arange(len(seen)))
    seen, expected = (np.bincount(bins, part)[np.unique(bins)] for part in (seen, expected))
    assert len(seen) == 1 or chisquare(seen, expected).pvalue > 1e-4


@pytest.mark.parametrize("name", ["jw", "bk", "ternary", "lsfs", "af", "compact"])
def test_every_readout_matches_aer_under_one_error_rate(name):
    evolution = fc.trotterize(SQUARE, name, steps=2)
    has_checks = bool(evolution.encoding.stabilizers)
    for options in ({"stabilizers": has_checks}, {"filtered": has_checks}):
        compiled, circuits = circuits_of(evolution, **options)
        counts = sample_counts(compiled, circuits, 0.01, SHOTS, seed=1)
        for circuit, own in zip(circuits, counts, strict=True):
            assert_drawn_from(own, uniform_chances(circuit, 0.01))


@pytest.mark.parametrize(("name", "backend"), [("jw", "fez"), ("lsfs", "guadalupe")])
def test_a_device_matches_aer_given_the_same_channels(name, backend, fez):
    backend = fez if backend == "fez" else FakeGuadalupeV2()
    evolution = fc.trotterize(SQUARE, name, steps=2, order=1, backend=backend)
    compiled, circuits = circuits_of(evolution, stabilizers=name == "lsfs")
    counts = sample_counts(compiled, circuits[:2], Device.of(backend.target), 10 * SHOTS, seed=2)
    for circuit, own in zip(circuits, counts, strict=False):
        assert_drawn_from(own, device_chances(circuit, backend.target))


@pytest.mark.parametrize(
    ("name", "stabilizers"),
    [("jw", False), ("bk", False), ("af", False), ("compact", False), ("lsfs", True), ("af", True)],
)
def test_gaussian_trajectories_match_aer(name, stabilizers, monkeypatch):
    monkeypatch.setattr(choice, "_FEW_BITS", -1)
    monkeypatch.setattr(choice, "MAX_BITS", -1)
    lattice = fc.grid(3, 2) if name != "af" else fc.grid(2, 2)
    model = cases.disordered(lattice, v=0.0, **({"pairing": 0.4} if stabilizers else {}))
    evolution = fc.trotterize(model, name, steps=1, order=1, initial="slater")
    compiled, circuits = circuits_of(evolution, stabilizers)
    counts = sample_counts(compiled, circuits, 0.004, SHOTS // 4, seed=3)
    for circuit, own in zip(circuits, counts, strict=True):
        assert_drawn_from(own, uniform_chances(circuit, 0.004))


@pytest.mark.parametrize("basis", ["cx", "ecr", "rzz"])
def test_folded_gates_err_three_times(basis):
    model = fc.hubbard(fc.grid(2))
    compiled, (circuit, *_) = circuits_of(
        fc.trotterize(model, basis=basis, steps=3, initial="singlets")
    )
    folded = circuit.copy_empty_like()
    for gate in circuit.data:
        folded.append(gate)
        for operation in (
            (gate.operation.inverse(), gate.operation) if len(gate.qubits) == 2 else ()
        ):
            folded.barrier(gate.qubits)
            folded.append(operation, gate.qubits)
    (counts,) = sample_counts(compiled, [folded], 0.005, SHOTS, seed=4)
    assert_drawn_from(counts, uniform_chances(folded, 0.005))


def test_measured_preparation_matches_aer():
    evolution = fc.trotterize(SQUARE, "lsfs", steps=1, order=1, prepare="measured")
    compiled, (circuit, *_) = circuits_of(evolution, stabilizers=True)
    assert circuit.has_control_flow_op()
    # With the measurement deferred, each correction is a gate controlled by its ancilla.
    deferred, source = QuantumCircuit(circuit.num_qubits), {}
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if gate.name == "measure":
            source[gate.clbits[0]] = qubits[0]
        elif gate.name != "if_else":
            deferred.append(gate.operation, qubits)
        elif qubits[0] != source[gate.clbits[0]]:
            deferred.cz(source[gate.clbits[0]], qubits[0])
    chances = uniform_chances(deferred, 0.03).reshape(-1, 2**compiled.code.num_qubits).sum(axis=0)
    assert_drawn_from(sample_counts(compiled, [circuit], 0.03, SHOTS, seed=5)[0], chances)


def test_a_calibration_circuit_shows_the_readout_errors(fez):
    compiled = compiled_of(fc.trotterize(SQUARE, backend=fez))
    wires = compiled.end.wires
    circuit = measured(QuantumCircuit(compiled.hardware.width), wires)
    (counts,) = sample_counts(compiled, [circuit], Device.of(fez.target), 10 * SHOTS, seed=6)
    chances = np.ones(1)
    for wire in wires:
        error = fez.target["measure"][wire,].error
        chances = np.kron([1 - error, error], chances)
    assert_drawn_from(counts, chances)


@pytest.mark.parametrize("noise", ["pauli", "device"])
def test_a_snapshot_misreads_each_value_as_its_properties_say(noise, fez):
    model = fc.hubbard(fc.grid(4), spinless=True)
    evolution = fc.trotterize(model, steps=1, initial="1010", backend=fez)
    samples = fc.run(evolution, shots=200_000, noise=noise, energy="none", seed=1)
    start = record_of(samples).settings[0]
    wires = [start.wires[bit] for (bit,), _ in start.parities]
    wanted = [
        fez.properties().qubit_property(wire, f"prob_meas{1 - bit}_prep{bit}")[0]
        for wire, bit in zip(wires, [1, 0, 1, 0], strict=True)
    ]
    assert abs(samples.raw.occupations[0] - [1, 0, 1, 0]) == pytest.approx(wanted, abs=8e-4)
    assert abs(np.subtract(wanted, [fez.target["measure"][w,].error for w in wires])).max() > 2e-3


def test_an_error_rate_and_a_coherent_error_match_aer():
    evolution = fc.trotterize(SQUARE, steps=2)
    options = {"shots": SHOTS, "samples": 1, "energy": "none"}
    samples = fc.run(evolution, error_rate=0.01, coherent_error=0.1, seed=1, **options)
    turn = coherent_unitary_error(RZZGate(0.1).to_matrix())
    model = NoiseModel()
    model.add_all_qubit_quantum_error(turn.compose(depolarizing_error(0.04 / 3, 2)), "cx")
    bare = fc.experiment(evolution, **options).circuits[1].remove_final_measurements(False)
    bare.save_probabilities()
    result = AerSimulator(method="density_matrix", noise_model=model).run(bare).result()
    assert_drawn_from(record_of(samples).counts[-1], result.data()["probabilities"])
    assert samples.noise == "pauli" and "RZZ(0.1)" in samples.notes[-1]


def test_free_fermions_are_sampled_at_any_size():
    model = fc.hubbard(fc.grid(70), spinless=True)
    compiled, circuits = circuits_of(fc.trotterize(model, time=0.5, steps=4, restore=True))
    (counts,) = sample_counts(compiled, circuits[:1], 0.0, 2000, seed=7)
    bits = np.array([list(map(int, key[::-1])) for key, n in counts.items() for _ in range(n)])
    exact = abs(expm(0.5j * (np.eye(70, k=1) + np.eye(70, k=-1)))) ** 2 @ np.tile([1, 0], 35)
    assert set(bits.sum(axis=1)) == {35}
    assert abs(bits.mean(axis=0) - exact).max() < 0.045


def test_a_seed_repeats_and_equal_circuits_differ():
    compiled, circuits = circuits_of(fc.trotterize(SQUARE, steps=2))
    first, second = (sample_counts(compiled, circuits[:1] * 2, 0.01, 500, seed=8) for _ in "ab")
    assert first == second
    assert first[0] != first[1]


def test_what_cannot_be_sampled():
    compiled, circuits = circuits_of(fc.trotterize(fc.hubbard(fc.grid(4, 4)), steps=2))
    with pytest.raises(TooLargeError, match=r"2\^30 states.* not free.* quadratic model"):
        choice.chosen_trajectories(compiled, circuits, [100] * len(circuits))
    compiled, circuits = circuits_of(fc.trotterize(fc.hubbard(fc.grid(4, 3)), steps=2))
    with pytest.raises(TooLargeError, match=r"hours .* fewer shots"):
        choice.chosen_trajectories(compiled, circuits, [10**6] * len(circuits))
    with pytest.raises(ValueError, match="error rate must lie between"):
        sample_counts(compiled, circuits, 1.5, 100)
