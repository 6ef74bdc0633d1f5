"""Counts from outside show which experiment they belong to, and the order of their bits."""

import json
import os
import subprocess
import sys
from pathlib import Path

import fock
import numpy as np
import oracle
import pytest
from qiskit.result import Counts
from qiskit_aer import AerSimulator
from sampling.outside import (
    backwards,
    by_name,
    counts_of,
    identifying_counts,
    measuring_circuits,
    noisy,
    rekeyed,
    values_of,
)

import fermicirc as fc

# The Néel state of an even chain, and its particle numbers, read the same backwards.
DIMER = fc.hubbard(fc.grid(2))
EVOLUTION = fc.trotterize(DIMER, time=0.7, steps=1)
SMALL = {"samples": 1, "energy": "none", "shots": 100}


@pytest.fixture(scope="module")
def case():
    plan = fc.experiment(EVOLUTION, shots=1000)
    counts = counts_of(plan)
    return plan, counts, values_of(plan.analyse(counts))


def test_reversed_counts_of_an_even_chain_give_the_right_energy(case):
    plan, counts, wanted = case
    samples = plan.analyse(by_name(backwards(counts)))
    state = oracle.product_formula(EVOLUTION, fock.basis_state([1, 0, 0, 1]))
    energy = np.vdot(state, fock.matrix(DIMER.hamiltonian, 4) @ state).real
    assert samples.energy[-1] == pytest.approx(energy, abs=4 * samples.energy_errors[-1])
    assert values_of(samples) == wanted
    assert samples.notes == ["The counts confirm that bit 0 is first."]


@pytest.mark.parametrize(("shots", "readout"), [(1000, 0.3), (10, 0.1), (2, 0.03)])
def test_the_order_of_two_bits_shows_through_readout_noise(shots, readout):
    model = fc.hubbard(fc.grid(2), spinless=True)
    evolution = fc.trotterize(model, steps=1, initial="slater")
    plan = fc.experiment(evolution, **SMALL | {"shots": shots})
    counts = counts_of(plan, noisy(0, readout))
    assert "bit 0 is last" in plan.analyse(counts).notes[-2]
    assert "bit 0 is first" in plan.analyse(backwards(counts)).notes[-2]


def test_a_wide_register_needs_one_circuit_and_may_have_a_dead_qubit():
    evolution = fc.trotterize(fc.hubbard(fc.grid(30), spinless=True), steps=1, order=1)
    plan = fc.experiment(evolution, **SMALL)
    assert len(plan.circuits) == 3 and not plan.circuits[-1].num_nonlocal_gates()
    counts = counts_of(plan, AerSimulator(method="matrix_product_state"))
    dead = next(iter(counts[-1])).index("1")
    counts[-1] = rekeyed(counts[-1:], lambda bits: f"{bits[:dead]}0{bits[dead + 1 :]}")[0]
    assert "A qubit may be faulty" in plan.analyse(counts).notes[-1]


HOP = fc.creation(0) * fc.annihilation(1)


@pytest.mark.parametrize(
    ("evolution", "options"),
    [
        (lambda: fc.trotterize(fc.hubbard(fc.grid(2), u=4.001), time=0.7, steps=1), {}),
        (lambda: fc.trotterize(DIMER, time=0.8, steps=1), {}),
        (lambda: fc.trotterize(DIMER, time=0.7, steps=2), {"samples": 1}),
        (lambda: EVOLUTION, {"energy": "none", "observables": {"x": 1j * (HOP - HOP.adjoint())}}),
    ],
)
def test_the_counts_of_another_experiment_are_refused(evolution, options):
    ours = {"energy": "none", "observables": {"x": HOP + HOP.adjoint()}, "shots": 100}
    counts = by_name(counts_of(fc.experiment(evolution(), **ours | options)))
    with pytest.raises(ValueError, match="another experiment's"):
        fc.experiment(EVOLUTION, **ours).analyse(counts)


@pytest.mark.slow
def test_no_two_of_many_experiments_on_two_qubits_take_each_others_counts():
    models = [fc.hubbard(fc.grid(2), spinless=True, t=t) for t in np.linspace(0.1, 1, 20)]
    plans = [fc.experiment(fc.trotterize(model, steps=1), **SMALL) for model in models]
    for source in plans:
        counts = counts_of(source)
        for plan in (plan for plan in plans if plan is not source):
            with pytest.raises(ValueError, match="another experiment's"):
                plan.analyse(counts)


def test_the_same_circuits_take_the_counts_for_another_observable_and_other_shots(case):
    _, counts, wanted = case
    samples = fc.experiment(EVOLUTION, observables={"n": fc.number(0)}).analyse(counts)
    assert samples.observables["n"][-1] == pytest.approx(wanted["occupations"][-1][0])


def test_counts_without_the_identifying_circuits_are_taken_only_unchecked(case):
    plan, counts, wanted = case
    measuring = backwards(counts[: len(measuring_circuits(plan))])
    with pytest.raises(ValueError, match="which identify it"):
        plan.analyse(measuring)
    assert values_of(plan.analyse(measuring, bit_order="first", check=False)) == wanted


@pytest.mark.parametrize("option", ["twirling", "mitigate"])
def test_the_same_inputs_give_the_same_twirls_and_a_seed_gives_others(option):
    options = {option: True, "samples": 1, "energy": "none"}
    first, again, other = (fc.experiment(EVOLUTION, **options, seed=s) for s in (None, None, 5))
    assert first.circuits[40:44] == again.circuits[40:44] != other.circuits[40:44]
    assert identifying_counts(first) == identifying_counts(again) != identifying_counts(other)


@pytest.mark.slow
def test_another_process_plans_the_same_circuits(tmp_path):
    command = "run --lattice 2x2 --steps 1 --mitigate --energy none --backend fake_guadalupe"
    for seed in "12":
        subprocess.run(
            [sys.executable, "-m", "fermicirc", *command.split(), "--export", tmp_path / seed],
            env=os.environ | {"PYTHONHASHSEED": seed},
            check=True,
            capture_output=True,
        )
    first, second = ({p.name: p.read_text() for p in (tmp_path / s).glob("*.qasm")} for s in "12")
    assert len(first) > 100 and first == second


@pytest.fixture
def old_record(case, tmp_path):
    """The record as 0.3.0 exported it, with no identifying circuits; and its counts."""
    plan, counts, _ = case
    plan.export(tmp_path / "job")
    path = tmp_path / "job" / "record.json"
    content = json.loads(path.read_text()) | {"version": 3}
    del content["identifying_outcomes"]
    path.write_text(json.dumps(content))
    return path, counts[: len(content["settings"])]


def test_an_old_experiment_asks_for_the_order_that_its_counts_cannot_show(case, old_record):
    path, counts = old_record
    with pytest.raises(ValueError, match=r"both forwards and backwards.*bit_order"):
        fc.fetch(path, counts=backwards(counts))
    assert values_of(fc.fetch(path, counts=backwards(counts), bit_order="first")) == case[2]
    assert values_of(fc.fetch(path, counts=list(map(Counts, counts)))) == case[2]


def test_an_old_experiment_refuses_counts_that_are_evidently_reversed(tmp_path):
    stored = Path(__file__).parents[1] / "release/stored/0.3.0"
    counts = json.loads((stored / "experiment.counts.json").read_text())
    (tmp_path / "r.json").write_bytes((stored / "experiment.json").read_bytes())
    with pytest.raises(ValueError, match="bits are reversed; pass bit_order='first'"):
        fc.fetch(tmp_path / "r.json", counts=backwards(counts.values()))


@pytest.mark.parametrize("with_counts", [False, True])
@pytest.mark.parametrize(
    ("read_as", "right"), [("last, as in Qiskit", "first"), ("first", "qiskit")]
)
def test_bit_order_repairs_an_old_record(case, old_record, with_counts, read_as, right):
    path, counts = old_record
    note = f"Bit 0 is assumed to be {read_as}. These counts cannot confirm that."
    stored = {"counts": backwards(counts), "counts_notes": [note]}
    path.write_text(json.dumps(json.loads(path.read_text()) | stored))
    assert values_of(fc.fetch(path)) != case[2]
    given = backwards(counts) if right == "first" else counts
    for _ in range(2):
        fc.fetch(path, counts=given if with_counts else None, bit_order=right)
        assert values_of(fc.fetch(path)) == case[2]


def test_bit_order_cannot_spoil_a_record_whose_order_is_confirmed(case, tmp_path):
    _, counts, wanted = case
    path = tmp_path / "r.json"
    fc.experiment(EVOLUTION, shots=1000, record=path).analyse(backwards(counts))
    with pytest.raises(ValueError, match="pass bit_order='first'"):
        fc.fetch(path, bit_order="qiskit")
    assert values_of(fc.fetch(path)) == values_of(fc.fetch(path, bit_order="first")) == wanted
