import fock
import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from scipy.linalg import expm

import fermicirc as fc

MODEL = fc.hubbard(fc.grid(2, 2))
DIMER = fc.hubbard(fc.grid(2))
START = [1, 0, 0, 1, 0, 1, 1, 0]


def exact_occupations(time):
    state = expm(-1j * time * fock.matrix(MODEL.hamiltonian, 8)) @ fock.basis_state(START)
    return abs(state) ** 2 @ (np.arange(256)[:, None] >> np.arange(8) & 1)


def test_the_error_is_that_of_a_run_on_the_device():
    options = {"time": 0.6, "steps": 3, "backend": "fake_guadalupe"}
    (row,) = fc.compare(MODEL, "jw", noisy=True, shots=3000, **options).rows
    evolution = fc.trotterize(MODEL, **options)
    run = fc.run(evolution, shots=3000, samples=1, energy="none", seed=1)
    error = np.sqrt(np.mean((run.occupations[-1] - exact_occupations(0.6)) ** 2))
    assert row.rms_error == pytest.approx(error, abs=4 * row.rms_uncertainty)
    assert row.rms_error > 4 * row.rms_uncertainty
    assert row.kept_share == pytest.approx(run.kept_share[-1], abs=0.05)
    assert row.total_two_qubit_gates == evolution.two_qubit_gates


def test_the_uncertainty_is_the_spread_over_seeds():
    options = {"time": 0.5, "steps": 2, "error_rate": 0.02, "shots": 1000}
    rows = [fc.compare(MODEL, "jw", seed=seed, **options).rows[0] for seed in range(20)]
    spread = np.std([row.rms_error for row in rows], ddof=1)
    assert 0.6 < spread / np.mean([row.rms_uncertainty for row in rows]) < 1.5


def test_without_errors_only_the_formula_and_the_shots_are_left():
    result = fc.compare(MODEL, ["jw", "bk"], time=0.5, steps=4, error_rate=0)
    for row in result.rows:
        assert row.kept_share == 1
        assert row.rms_error == pytest.approx(row.noiseless_rms_error, abs=0.015)
        assert row.scrambled_rms_error == pytest.approx(np.std(exact_occupations(0.5)))
    assert "within the sampling error" in result.reason


def test_steps_balance_the_formula_against_noise(cli):
    command = "compare --lattice 2x2 -e jw,lsfs --error-rate 0.004 --steps 1,4,64 --workers 0"
    found = cli(command, "--time", 0.8, "--json", "-o", "noise.svg")
    errors = {row["steps"]: row["rms_error"] for row in found["rows"] if row["encoding"] == "jw"}
    assert errors[4] < min(errors[1], errors[64]) / 2
    assert found["steps"] == 4
    assert "Trotter error and noise balance" in found["reason"]
    assert max(map(len, cli(command, "--time", 0.8).splitlines())) <= 80


def test_a_run_without_signal_is_not_passed_off_as_a_choice():
    result = fc.compare(MODEL, ["jw", "af"], time=0.5, error_rate=0.3, shots=24)
    assert all("shots passed the filters" in row.note for row in result.rows)
    assert result.recommended is None
    assert "Little signal" in fc.compare(MODEL, "jw", time=0.5, error_rate=0.05).reason


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--noisy", "needs either"),
        ("--noisy --backend aer", "needs either"),
        ("--error-rate 0.01 --backend fake_guadalupe", "needs either"),
        ("--error-rate 2", "between 0 and"),
        ("--error-rate 0.01 --lattice 4x4", "past the limit"),
    ],
)
def test_bad_input(cli, options, message):
    assert message in cli(f"compare --lattice 2x2 {options}", status=2)


def test_each_use_of_the_stabilizers_is_tried_and_the_error_over_time_ranks():
    model = fc.hubbard(fc.grid(3, 3), spinless=True)
    options = {"time": 0.5, "steps": 4, "initial": "110110110", "error_rate": 0.01}
    result = fc.compare(model, ["jw", "af", "lsfs"], **options)
    jw, af, lsfs = result.rows
    assert (jw.checks, jw.checks_stabilizers, af.checks_stabilizers) == (None, False, True)
    assert {af.checks, lsfs.checks} <= {"free", "local", "all"}
    best = min(result.rows, key=lambda row: row.rms_error_over_time)
    assert (
        result.recommended == best.encoding and f"{best.rms_error_over_time:.3f}" in result.reason
    )
    assert jw.rms_error_over_time < jw.rms_error
    # A gate error of 0.01 lies at the edge of trust, past which a mitigated row has no figure.
    options |= {"error_rate": 0.006, "shots": 16_000}
    (filtered,) = fc.compare(model, "jw", **options).rows
    (mitigated,) = fc.compare(model, "jw", mitigate=True, **options).rows
    assert mitigated.rms_error_over_time < 0.6 * filtered.rms_error_over_time


def test_a_sweep_rehearses_with_the_same_readout_as_a_single_call():
    options = {"time": 0.3, "noisy": True, "backend": "fake_guadalupe"}
    (row,) = fc.compare(MODEL, "jw", steps=1, **options).rows
    (swept,) = fc.sweep("compare", [MODEL], "jw", steps=[1], workers=0, **options).rows
    assert swept["rms_error"] == row.rms_error


def test_couplers_without_errors_have_no_noise_and_take_an_error_rate():
    backend = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], noise_info=False)
    with pytest.raises(ValueError, match=r"has no noise.*error rate"):
        fc.compare(DIMER, "jw", backend=backend, noisy=True)
    result = fc.compare(DIMER, "jw", backend=backend, steps=2, error_rate=0.02)
    evolution = fc.trotterize(DIMER, backend=backend, steps=2)
    run = fc.run(evolution, error_rate=0.02, energy="none", seed=1)
    assert run.kept_share[-1] < 0.8
    assert result.rows[0].kept_share == pytest.approx(run.kept_share[-1], abs=0.04)
    assert "calibrated" not in " ".join(result.notes)


def test_a_noise_model_given_to_aer_is_the_noise():
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(0.06, 2), ["cx"])
    options = {"backend": AerSimulator(noise_model=noise), "steps": 2}
    (row,) = fc.compare(DIMER, "jw", noisy=True, **options).rows
    run = fc.run(fc.trotterize(DIMER, **options), energy="none", seed=1)
    assert run.kept_share[-1] < 0.8
    assert row.kept_share == pytest.approx(run.kept_share[-1], abs=0.04)
    with pytest.raises(ValueError, match="noise of its own"):
        fc.compare(DIMER, "jw", error_rate=0.01, **options)


def test_mitigated_values_that_a_run_would_not_trust_are_not_ranked():
    options = {"error_rate": 0.15, "mitigate": True}
    run = fc.run(fc.trotterize(DIMER, steps=2), energy="none", seed=1, **options)
    assert not run.mitigated.trusted[-1]
    result = fc.compare(DIMER, "jw", steps=2, **options)
    (row,) = result.rows
    assert "not trusted" in row.note
    assert (row.rms_error, row.rms_error_over_time, result.recommended) == (None, None, None)


def test_under_noise_the_default_steps_are_those_of_a_circuit():
    model = fc.hubbard(fc.grid(2), u=8)
    (row,) = fc.compare(model, "jw", time=3, error_rate=0, shots=100).rows
    evolution = fc.trotterize(model, time=3)
    assert (row.steps, row.total_two_qubit_gates) == (evolution.steps, evolution.two_qubit_gates)


def test_an_initial_evolution_is_rehearsed_with_its_gates():
    earlier = fc.trotterize(DIMER, "bk", time=0.4, steps=4)
    (row,) = fc.compare(DIMER, initial=earlier, time=0.1, steps=1, error_rate=0.01).rows
    (alone,) = fc.compare(DIMER, "bk", time=0.1, steps=1, error_rate=0.01).rows
    assert row.noiseless_rms_error < 1e-3 and row.kept_share < alone.kept_share - 0.1
