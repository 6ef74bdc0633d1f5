import json

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

import fermicirc as fc

HOP = fc.FermionOperator({((0, 1), (1, 0)): 1j})
OBSERVABLES = {"current": HOP + HOP.adjoint()}
DIMER = fc.hubbard(fc.grid(2))


def misses(found, ideal):
    return np.array(found) - ideal


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.fixture(scope="module")
def quench(tmp_path_factory, fez):
    model, path = fc.hubbard(fc.grid(3)), tmp_path_factory.mktemp("run") / "r.json"
    evolution = fc.trotterize(model, time=2, steps=8, initial="2u0", backend=fez)
    options = {"samples": 2, "energy": "all", "observables": OBSERVABLES, "record": path}
    samples = fc.run(evolution, shots=50000, noise="pauli", mitigate=True, seed=2, **options)
    return samples, fc.simulate(evolution, samples=2, observables=OBSERVABLES, method="statevector")


def test_every_quantity_comes_closer_and_within_its_errors(quench):
    samples, ideal = quench
    best = samples.mitigated
    assert best.trusted == [True] * 3
    for pick, errors in [
        (lambda found: found.occupations, best.errors),
        (lambda found: found.energy, best.energy_errors),
        (lambda found: found.observables["current"], best.observable_errors["current"]),
    ]:
        after, before = (misses(pick(found), pick(ideal)) for found in (best, samples))
        assert rms(after) < 0.5 * rms(before)
        assert (abs(after) < 3.5 * np.array(errors)).all()
    assert rms(best.errors) < 0.03


def test_a_simulated_run_has_its_noiseless_values(quench):
    samples, ideal = quench
    for name in ("occupations", "charge", "spin", "double_occupancy", "energy"):
        assert np.allclose(getattr(samples, f"ideal_{name}"), getattr(ideal, name))
    assert np.allclose(samples.ideal_observables["current"], ideal.observables["current"])
    assert np.allclose(samples.ideal_spin_correlations[0], np.diag([0, 0.25, 0]))
    bonds = samples.ideal_spin_correlations[:, [0, 1], [1, 2]]
    assert np.allclose(samples.ideal_neighbour_spin, bonds.mean(axis=1))


def test_fetch_redoes_the_analysis_from_the_counts_alone(quench, tmp_path):
    samples, _ = quench
    assert fc.fetch(samples.record).to_dict() == samples.to_dict()
    with open(samples.record) as file:
        blind = json.load(file) | {"ideal": None, "noise": None, "backend": "ibm_x", "seed": None}
    (tmp_path / "r.json").write_text(json.dumps(blind))
    assert fc.fetch(tmp_path / "r.json").to_dict()["mitigated"] == samples.to_dict()["mitigated"]


def noisy(kind):
    noise = NoiseModel()
    if kind == "readout":
        noise.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.08, 0.92]]))
    if kind == "dephasing":
        noise.add_all_qubit_quantum_error(pauli_error([("II", 0.99), ("ZI", 0.01)]), "cx")
    return AerSimulator(noise_model=noise)


@pytest.mark.parametrize("kind", ["readout", "dephasing", "none"])
def test_noise_of_one_kind(kind):
    evolution = fc.trotterize(DIMER, time=0.8, steps=3, initial="20", backend=noisy(kind))
    samples = fc.run(evolution, shots=50000, samples=1, energy="none", mitigate=True, seed=2)
    after = misses(samples.mitigated.occupations, samples.ideal_occupations)
    assert (abs(after) <= 3.5 * np.array(samples.mitigated.errors) + 1e-12).all()
    assert abs(after).max() < 0.008


def test_trust_ends_with_the_signal_and_no_value_runs_wild():
    evolution = fc.trotterize(DIMER, time=6, steps=24, initial="20", backend="fake_melbourne")
    for shots, reason in [(2000, "too little signal"), (5, "too few shots")]:
        options = {"shots": shots, "samples": 1, "energy": "none", "noise": "pauli", "seed": 0}
        samples = fc.run(evolution, mitigate=True, **options)
        best = samples.mitigated
        assert best.trusted == [shots > 5, False]
        assert reason in best.reasons[-1] and reason in " ".join(str(samples).split())
        assert abs(np.array(best.occupations) - 0.5).max() < 0.8
        json.dumps(samples.to_dict(), allow_nan=False)


def test_values_that_symmetry_makes_equal_are_averaged():
    """From ↑↓ on two sites particle-hole symmetry gives n↑ = 1 - n↓, which noise upsets."""
    evolution = fc.trotterize(DIMER, time=0.8, steps=3, initial="ud", backend="fake_manila")
    options = {"shots": 4000, "samples": 1, "energy": "none", "noise": "pauli", "seed": 0}
    samples = fc.run(evolution, mitigate=True, **options)
    best = samples.mitigated
    assert np.allclose(samples.ideal_charge, 1)
    assert abs(np.array(samples.charge[-1]) - 1).min() > 1e-3
    up, down = np.reshape(best.occupations[-1], (2, 2))
    assert np.allclose([up + down, best.charge[-1]], 1, rtol=0, atol=1e-12)
    assert np.allclose(best.spin[-1], (up - down) / 2, rtol=0, atol=1e-12)
    after = misses(best.occupations, samples.ideal_occupations)
    assert (abs(after) < 3.5 * np.array(best.errors)).all()


@pytest.mark.slow
def test_the_errors_cover_signal_that_is_gone_from_every_fold():
    """With strong noise and many shots, the fits alone would claim a precision that they lack."""
    model = fc.hubbard(fc.grid(3))
    evolution = fc.trotterize(model, time=2, steps=8, initial="2u0", backend="fake_guadalupe")
    options = {"shots": 200_000, "samples": 1, "energy": "none", "noise": "pauli", "seed": 0}
    samples = fc.run(evolution, mitigate=True, **options)
    after = misses(samples.mitigated.occupations, samples.ideal_occupations)[-1]
    assert samples.kept_share[-1] < 0.3
    assert (abs(after) < 3.5 * np.array(samples.mitigated.errors[-1])).all()


def test_the_noise_model_follows_the_size(fez):
    small, large = (
        fc.run(fc.trotterize(fc.hubbard(fc.grid(n)), steps=1, backend=fez), shots=4000, samples=1)
        for n in (2, 6)
    )
    assert (small.noise, large.noise, small.mitigated) == ("device", "pauli", None)
    assert fc.run(fc.trotterize(DIMER, steps=1), shots=2).noise is None


def test_the_flags(cli):
    run = "run --lattice 2 --steps 1 --backend fake_manila --noise pauli --mitigate"
    result = cli(run, "--json", "-o", "report.csv")
    assert (result["noise"], result["mitigated"]["trusted"]) == ("pauli", [True, True])
    assert result["raw"].keys() <= result["mitigated"].keys()
