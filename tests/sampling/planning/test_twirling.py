import numpy as np
import pytest
from qiskit.circuit.library import RZZGate
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, Statevector
from sampling.outside import measuring_circuits
from sampling.planning.test_folding import line_of

import fermicirc as fc
from fermicirc.sampling.planning.twirling import one_qubit_pulses
from fermicirc.support.faces import record_of
from fermicirc.synthesis.devices.calibration import Device

DIMER = fc.hubbard(fc.grid(2), t=np.exp(0.3j), epsilon=[0.4, 0])


def last_copies(evolution, seed=1):
    """The plain circuit of the last time, and its twirled copies with the bits that they flip."""
    options = {"samples": 1, "energy": "none", "seed": seed}
    plan = fc.experiment(evolution, twirling=True, **options)
    pairs = zip(measuring_circuits(plan), record_of(plan).record.settings, strict=True)
    copies = [(circuit, one.flips) for circuit, one in pairs if one.time_index]
    return measuring_circuits(fc.experiment(evolution, **options))[-1], copies


def bare(circuit):
    return circuit.remove_final_measurements(inplace=False)


@pytest.mark.parametrize(
    "options",
    [
        {"backend": line_of("cz", "rz", "sx", "x")},
        {"backend": line_of("ecr", "rz", "sx", "x")},
        {"backend": line_of("cz", "rz", "sx", "x", fractional=True)},
        {"backend": line_of("cx", "u1", "u2", "u3")},
        {"backend": line_of("cz", "r")},
        {"basis": "cx"},
        {"basis": "rzz"},
    ],
)
def test_each_copy_is_native_and_the_same_unitary_but_for_its_flips(options):
    plain, copies = last_copies(fc.trotterize(DIMER, time=2.3, steps=2, **options))
    assert len({str(circuit.data[:]) for circuit, _ in copies}) == len(copies) == 40
    for circuit, flips in copies[:6]:
        undone = bare(circuit)
        for bit in flips:
            undone.x(bit)
        assert Operator(undone).equiv(Operator(bare(plain)), atol=1e-10, rtol=0)
        assert circuit.num_nonlocal_gates() == plain.num_nonlocal_gates()
        if "backend" in options:
            Device.of(options["backend"]).require_native(circuit)
    assert np.bincount([bit for _, flips in copies for bit in flips]).tolist() == [20] * 4


def test_twirls_are_merged_into_the_pulses_and_the_rest_is_counted(fez):
    evolution = fc.trotterize(fc.hubbard(fc.grid(3, 2)), steps=2, backend=fez)
    plain, copies = last_copies(evolution)
    pulses = [one.count_ops()["sx"] + one.count_ops()["x"] for one in (plain, copies[0][0])]
    assert pulses[0] < pulses[1] < 1.1 * pulses[0]
    assert pulses[0] == one_qubit_pulses(plain)
    samples = fc.run(evolution, twirling=True, samples=1, energy="none", shots=80, seed=1)
    assert f"from {pulses[0]} to about {pulses[1]} one-qubit gates" in samples.notes[-1]


def probabilities(circuit, flips, error, state):
    for gate in bare(circuit).data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        state = state.evolve(gate.operation, qubits)
        state = state.evolve(error, qubits) if len(qubits) == 2 else state
    return state.probabilities()[np.arange(16) ^ sum(1 << bit for bit in flips)]


def test_a_coherent_error_becomes_a_pauli_error_and_its_first_order_cancels_in_each_block():
    plain, copies = last_copies(fc.trotterize(DIMER, time=0.7, steps=2, initial="20"))
    start = Statevector.from_label("0000")
    ideal = probabilities(plain, (), RZZGate(0), start)
    tiny = np.array([probabilities(*copy, RZZGate(1e-4), start) for copy in copies[:4]]) - ideal
    assert abs(tiny.mean(axis=0)).max() < 0.01 * abs(tiny).max()
    found = np.mean([probabilities(*copy, RZZGate(0.1), start) for copy in copies], axis=0)
    random = Kraus([np.cos(0.05) * np.eye(4), np.sin(0.05) * Pauli("ZZ").to_matrix()])
    wanted = probabilities(plain, (), random, DensityMatrix(start))
    untwirled = probabilities(plain, (), RZZGate(0.1), start)
    assert abs(found - wanted).max() < min(abs(untwirled - wanted).max() / 5, 0.006)


def test_the_errors_include_the_scatter_between_twirled_copies():
    evolution = fc.trotterize(DIMER, time=1.4, steps=4, initial="20")
    options = {"shots": 100_000, "samples": 1, "energy": "none", "coherent_error": 0.4}
    runs = [fc.run(evolution, twirling=True, seed=seed, **options) for seed in range(6)]
    scatter = np.std([run.occupations[-1] for run in runs], axis=0, ddof=1).mean()
    assert scatter > 3 * 0.5 / np.sqrt(options["shots"])
    assert np.mean([run.errors[-1] for run in runs]) == pytest.approx(scatter, rel=0.5)


def test_a_measured_preparation_is_twirled_around_its_feed_forward():
    from qiskit_aer import AerSimulator

    model = fc.hubbard(fc.grid(2, 2), spinless=True)
    evolution = fc.trotterize(model, "lsfs", steps=1, initial="1100", prepare="measured")
    options = {"shots": 400, "energy": "none", "check_stabilizers": True}
    plan = fc.experiment(evolution, mitigate=True, **options)
    samples = plan.analyse(AerSimulator().run(plan.circuits, shots=plan.shots[0]).result())
    assert samples.kept_share == [1, 1] and samples.mitigated.trusted == [True, True]
    wanted = fc.simulate(evolution).occupations[-1]
    assert (abs(samples.occupations[-1] - wanted) <= 4 * samples.errors[-1] + 1e-12).all()


@pytest.mark.parametrize(("shots", "taken"), [(100, 100), (1024, 1024), (4000, 4000), (7, 80)])
def test_shots_are_rounded_only_if_they_cannot_be_shared_evenly(shots, taken):
    evolution = fc.trotterize(DIMER, steps=1)
    samples = fc.run(evolution, twirling=True, shots=shots, energy="none")
    assert samples.shots == samples.kept_shots == taken
    assert any("rounded" in note for note in samples.notes) == (shots != taken)
