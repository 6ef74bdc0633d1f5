import json
import sys
from dataclasses import replace

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import fermicirc as fc
from fermicirc.encodings.paulis import Z
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.synthesis.gates.ops import turn

PATTERN = [1, 1, 0, 1, 0, 1, 0, 0]
MODEL = cases.disordered(fc.grid(2, 2), spinless=False)


def assert_within_errors(values, errors, expected):
    assert (abs(np.array(values) - expected) <= 4.5 * np.array(errors) + 1e-9).all()


@pytest.mark.parametrize(
    ("name", "options", "check"),
    [
        ("jw", {"order": 1}, False),
        ("ternary", {}, False),
        ("lsfs", {}, True),
        ("af", {}, True),
        ("compact", {}, True),
        ("lsfs", {"prepare": "measured"}, True),
        (
            "lsfs",
            {
                "backend": GenericBackendV2(
                    9, coupling_map=CouplingMap.from_grid(3, 3), noise_info=False
                )
            },
            True,
        ),
    ],
)
def test_noiseless_samples_match_fock_space(name, options, check):
    evolution = fc.trotterize(MODEL, name, time=0.6, steps=3, initial=PATTERN, **options)
    shots = 400 if "prepare" in options else 4000
    samples = fc.run(evolution, shots=shots, seed=1, samples=1, check_stabilizers=check)
    state = oracle.product_formula(evolution, fock.basis_state(PATTERN))
    weights, bits = abs(state) ** 2, np.arange(256)[:, None] >> np.arange(8) & 1
    spin = (bits[:, :4] - bits[:, 4:]) / 2
    occupations = weights @ bits
    assert (samples.times, samples.kept_shots, samples.kept_share) == ([0, 0.6], shots, [1, 1])
    assert samples.occupations[0].tolist() == PATTERN
    assert_within_errors(samples.occupations[1], samples.errors[1], occupations)
    assert np.allclose(
        samples.errors[1], np.sqrt(occupations * (1 - occupations) / shots), rtol=0.3
    )
    double = weights @ (bits[:, :4] * bits[:, 4:]).mean(axis=1)
    assert_within_errors(samples.double_occupancy[1], samples.double_occupancy_errors[1], double)
    correlations = (spin.T * weights) @ spin
    assert_within_errors(
        samples.spin_correlations[1], samples.spin_correlation_errors[1], correlations
    )
    energy = np.vdot(state, fock.matrix(MODEL.hamiltonian, 8) @ state).real
    assert_within_errors(samples.energy[1], samples.energy_errors[1], energy)
    assert 0 < samples.energy_errors[1] < 12 / np.sqrt(shots)


def error_of(estimates, evolution):
    return np.abs(estimates.occupations[-1] - fc.simulate(evolution).occupations[-1]).mean()


def test_filtering_lowers_the_error_on_a_noisy_snapshot(fez):
    evolution = fc.trotterize(cases.MODELS["2x2"], time=0.3, steps=3, initial="2u00", backend=fez)
    samples = fc.run(evolution, seed=2, samples=1, energy="none")
    assert 0.3 < samples.kept_share[-1] < 0.9
    assert error_of(samples, evolution) < 0.7 * error_of(samples.raw, evolution)


def test_stabilizers_filter_more_than_particle_number():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    model = fc.hubbard(fc.grid(3, 2), spinless=True, v=1)
    evolution = fc.trotterize(
        model, "lsfs", time=0.3, steps=2, backend=AerSimulator(noise_model=noise)
    )
    options = {"shots": 20000, "seed": 3, "samples": 1, "energy": "none"}
    by_number, by_both = (fc.run(evolution, check_stabilizers=c, **options) for c in (False, True))
    assert by_both.kept_shots < by_number.kept_shots
    assert (
        error_of(by_both, evolution)
        < error_of(by_number, evolution)
        < error_of(by_number.raw, evolution)
    )


@pytest.mark.parametrize("name", ["lsfs", "af", "compact"])
def test_injected_errors_are_flagged(name):
    evolution = fc.trotterize(fc.hubbard(fc.grid(3, 3), spinless=True), name, steps=1, order=1)
    # A Z changes no occupation, so particle number cannot see it.
    qubit = int(evolution.encoding.stabilizers[0].paulis.x[0].argmax())
    initialization = record_of(evolution).initialization
    faulty = replace(
        initialization.preparation, ops=[*initialization.preparation.ops, turn(qubit, Z, 2)]
    )
    broken = fc.Evolution(
        replace(record_of(evolution), initialization=replace(initialization, preparation=faulty))
    )
    options = {"shots": 50, "energy": "none", "seed": 0}
    assert fc.run(broken, **options).kept_shots == 50
    samples = fc.run(broken, check_stabilizers=True, **options)
    assert (samples.kept_shots, samples.occupations) == (0, [None, None])
    assert "No shot passed" in samples.notes[-1]
    assert "NaN" not in json.dumps(samples.to_dict()) + str(samples).replace("nan", "NaN")


def test_pairing_filters_on_parity_alone():
    samples = fc.run(fc.trotterize(cases.MODELS["s-wave"], steps=2), shots=200, seed=0)
    assert samples.kept_shots == 200


@pytest.mark.slow
def test_twirling_and_decoupling_keep_the_physics():
    evolution = fc.trotterize(cases.MODELS["dimer"], time=0.5, steps=1, backend="fake_manila")
    options = {"twirling": True, "dynamical_decoupling": True, "energy": "none", "noise": "device"}
    assert error_of(fc.run(evolution, shots=512, seed=1, **options), evolution) < 0.06


@pytest.mark.parametrize(
    ("lattice", "building", "running", "message"),
    [
        ((3, 3), {"backend": "fake_toronto"}, {"noise": "device"}, 'too long .* noise "pauli"'),
        ((5, 3), {}, {"noise": "pauli"}, "no calibrated errors"),
        ((2,), {"backend": "fake_manila"}, {"noise": "loud"}, "unknown noise"),
        ((2,), {"backend": "fake_manila"}, {"shots": 50_000_000}, "executions is past the limit"),
        ((2,), {"backend": "fake_almaden"}, {"dynamical_decoupling": True}, "decoupling needs x"),
        ((2,), {}, {"observables": {"a": fc.FermionOperator({((0, 1), (1, 0)): 1})}}, "Hermitian"),
        ((2,), {}, {"check_stabilizers": True}, "no stabilizers"),
        ((2,), {}, {"dynamical_decoupling": True}, "needs an ibm_"),
        ((2,), {}, {"error_rate": 0.9}, "must lie between"),
        ((2,), {}, {"coherent_error": "much"}, "coherent error must be"),
        ((2,), {}, {"error_rate": 0.01, "noise": "device"}, 'error_rate needs the noise "pauli"'),
        ((2,), {"backend": "fake_manila"}, {"error_rate": 0.01}, "has noise of its own"),
        ((6, 3), {}, {"coherent_error": 0.01}, "no coherent error"),
        ((2,), {}, {"shots": 0}, "shots must be"),
        (
            (2, 2),
            {"encoding": "af", "prepare": "measured"},
            {"dynamical_decoupling": True},
            "dynamic circuit",
        ),
    ],
)
def test_refused_up_front(lattice, building, running, message):
    with pytest.raises((ValueError, TooLargeError), match=message):
        fc.run(fc.trotterize(fc.hubbard(fc.grid(*lattice)), steps=1, **building), **running)


def test_a_circuit_on_a_dead_coupler_is_never_submitted():
    backend = GenericBackendV2(4, coupling_map=CouplingMap.from_line(4), seed=0)
    evolution = fc.trotterize(cases.MODELS["dimer"], steps=1, backend=backend)
    for pair in backend.target["cx"]:
        backend.target["cx"][pair].error = 1.0
    with pytest.raises(ValueError, match="cannot run cx on qubits"):
        fc.run(evolution)


def test_without_the_ibm_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    assert (
        fc.run(fc.trotterize(cases.MODELS["dimer"], steps=1, backend="aer"), shots=10).kept_shots
        == 10
    )
    for name in ("fake_fez", "ibm_fez"):
        with pytest.raises(ValueError, match=r'pip install "\.\[ibm\]"'):
            fc.trotterize(cases.MODELS["dimer"], backend=name)


def test_the_energy_and_currents_are_filtered_too(fez):
    hop = fc.FermionOperator({((0, 1), (1, 0)): 1j})
    current = {"current": hop + hop.adjoint()}
    evolution = fc.trotterize(fc.hubbard(fc.grid(3)), time=0.5, steps=4, initial="2u0", backend=fez)
    samples = fc.run(evolution, shots=20000, seed=1, samples=1, observables=current, noise="pauli")
    ideal = fc.simulate(evolution, observables=current)

    def misses(found):
        values = found.energy[-1], found.observables["current"][-1]
        return abs(np.subtract(values, (ideal.energy[-1], ideal.observables["current"][-1])))

    assert (misses(samples) < 0.7 * misses(samples.raw)).all()


def test_neighbouring_seeds_give_independent_shots():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "cx")
    backend = AerSimulator(noise_model=noise, method="statevector")
    evolution = fc.trotterize(cases.MODELS["2x2"], steps=1, backend=backend)
    first, again, second = (
        fc.run(evolution, shots=200, seed=seed, energy="none").raw for seed in (1, 1, 2)
    )
    assert np.array_equal(first.occupations, again.occupations)
    # With all but one shot shared, no occupation could move by more than 1/200.
    assert abs(first.occupations[-1] - second.occupations[-1]).max() > 5 / 200


def test_a_record_keeps_observables_and_positions(tmp_path):
    evolution = fc.trotterize(cases.MODELS["2x2"], steps=2)
    options = {"observables": {"n": fc.number(0)}, "shots": 50, "record": tmp_path / "r.json"}
    samples = fc.run(evolution, **options)
    assert fc.fetch(tmp_path / "r.json").to_dict() == samples.to_dict()
    assert samples.observables["n"] == pytest.approx([n[0] for n in samples.occupations])
    assert samples.observable_errors["n"] == pytest.approx([e[0] for e in samples.errors])
    assert (samples.charge[0].tolist(), abs(samples.spin[0]).tolist()) == ([1] * 4, [0.5] * 4)
    assert sorted(record_of(samples).description.positions) == [(0, 0), (0, 1), (1, 0), (1, 1)]
    assert "aer_simulator" in str(samples)


def test_an_experiment_samples_a_response_as_often_as_its_energies_need():
    """The dimer's outer lines are at ±(√20 + 1), and a spacing of 1 would fold them back."""
    model = fc.hubbard(fc.grid(2), u=8, epsilon=-4)
    evolution = fc.trotterize(model, time=10, steps=50)
    green = fc.response(evolution, fc.creation(0), {"g": fc.annihilation(0)})

    def times(asked, **options):
        return record_of(fc.experiment(asked, **options)).record.description.times

    assert np.diff(times(green)).max() < np.pi / (np.sqrt(20) + 1)
    assert len(times(green, samples=2)) == 3
