"""Stabilizers that are read for no gates or few, and filtering near those that fire."""

import json

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.quantum_info import SparsePauliOp
from sampling.outside import identifying_counts, measuring_circuits

import fermicirc as fc
from fermicirc.encodings import registry
from fermicirc.sampling.analysis import mitigation
from fermicirc.sampling.analysis.firing import firing_by_site
from fermicirc.sampling.analysis.outcomes import CircuitOutcomes, estimated, outcomes_of
from fermicirc.sampling.planning.checks import exposed_checks
from fermicirc.sampling.record import Description, ParityTerm, Setting
from fermicirc.support.faces import record_of
from fermicirc.synthesis.gates.ops import cost_of

PATTERN = [1, 1, 0, 1, 0, 0]
MODEL = cases.disordered(fc.grid(3, 2))
SPINFUL = cases.disordered(fc.grid(2, 2), spinless=False)


def stripes(side, **options):
    initial = "".join("ud"[x // 2 % 2] for _ in range(side) for x in range(side))
    return {"model": fc.hubbard(fc.grid(side, side), u=0), "initial": initial, **options}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("kind", ["free", "local"])
@pytest.mark.parametrize(
    ("model", "pattern", "name", "backend"),
    [
        (MODEL, PATTERN, "compact", None),
        (MODEL, PATTERN, "af", None),
        (MODEL, PATTERN, "lsfs", None),
        (SPINFUL, [1, 1, 0, 1, 0, 1, 0, 0], "compact-shared", None),
        (MODEL, PATTERN, "lsfs", "fake_guadalupe"),
    ],
)
def test_without_noise_no_check_fires_and_the_values_are_right(model, pattern, name, backend, kind):
    from qiskit_aer import AerSimulator

    evolution = fc.trotterize(model, name, time=0.6, steps=2, initial=pattern, backend=backend)
    plan = fc.experiment(evolution, samples=1, check_stabilizers=kind)
    samples = plan.analyse(AerSimulator().run(plan.circuits, shots=4000).result())
    assert all(one.stabilizers for one in record_of(samples).settings)
    assert samples.kept_share == [1, 1]
    state, count = oracle.product_formula(evolution, fock.basis_state(pattern)), len(pattern)
    wanted = abs(state) ** 2 @ (np.arange(2**count)[:, None] >> np.arange(count) & 1)
    assert (abs(samples.occupations[-1] - wanted) < 4 * samples.errors[-1]).all()
    energy = np.vdot(state, fock.matrix(model.hamiltonian, count) @ state).real
    assert samples.energy[-1] == pytest.approx(energy, abs=4 * samples.energy_errors[-1])


@pytest.mark.parametrize(("name", "fewest"), [("compact", 18), ("af", 38), ("compact-shared", 9)])
def test_free_checks_add_no_two_qubit_gate(name, fewest):
    evolution = fc.trotterize(**stripes(6, encoding=name, steps=1, order=1))
    checked = fc.experiment(evolution, check_stabilizers="free", energy="none")
    assert len(record_of(checked).record.settings[1].stabilizers) >= fewest
    first, last = (circuit.num_nonlocal_gates() for circuit in measuring_circuits(checked))
    assert first == evolution.preparation.num_nonlocal_gates() and last <= evolution.two_qubit_gates


def test_the_gates_that_expose_lsfs_have_constant_depth_and_are_counted():
    depths = []
    for side in (6, 14):
        model = fc.hubbard(fc.grid(side, side), spinless=True)
        stabilizers = record_of(fc.get_encoding("lsfs", model)).stabilizers
        ops, chosen = exposed_checks(stabilizers)
        assert len(chosen) >= len(stabilizers) / 2
        depths.append(cost_of(ops).depth)
    assert max(depths) <= 12
    evolution = fc.trotterize(MODEL, "lsfs", steps=1)
    plain, checked = (fc.experiment(evolution, check_stabilizers=on) for on in (False, "local"))
    added = checked.circuits[0].num_nonlocal_gates() - plain.circuits[0].num_nonlocal_gates()
    assert f"by {added} two-qubit gates" in record_of(checked).record.description.notes[-1]


def test_a_users_own_encoding_gets_its_free_checks(monkeypatch):
    """Jordan-Wigner with a spare qubit in |+⟩, whose X is the one stabilizer."""
    monkeypatch.setattr(registry, "_BUILDERS", dict(registry._BUILDERS))
    majoranas = ["I" * (3 - k) + letter + "Z" * k for k in range(3) for letter in "XY"]

    def builder(model):
        strings = list(map(SparsePauliOp, majoranas))
        return fc.Encoding.from_majoranas("spare", model, strings, stabilizers=["XIII"])

    fc.register_encoding("spare", builder)
    evolution = fc.trotterize(fc.hubbard(fc.grid(3), spinless=True), "spare", steps=1)
    samples = fc.run(evolution, check_stabilizers="free", energy="none", seed=1)
    assert samples.kept_share == [1, 1] and "1 of 1 stabilizers" in samples.notes[-1]


def test_local_filtering_keeps_each_term_in_its_own_shots():
    """Two sites, and one check on a fifth bit that is near mode 0 alone."""
    parities = tuple(ParityTerm((mode,), 1) for mode in range(4))
    terms = {"sum": (ParityTerm((0, 1), 2.0), ParityTerm((3,), -1.0))}
    check = (ParityTerm((4,), 1),)
    setting = Setting("occupations", 5, None, 0, parities, check, observables=terms, near=((0,),))
    description = Description("", "", "", 1, 1, True, ((0, 1),), None, (), (), (0,), (), ("sum",))
    rng, runs = np.random.default_rng(0), []
    for _ in range(300):
        bits = (rng.random((200, 5)) < [0.2, 0.5, 0.7, 0.4, 0.6]).astype(np.uint8)
        outcomes = CircuitOutcomes(setting, bits, np.ones(200)).filtered((), "local")
        runs.append({one.name: one for one in estimated(description, [outcomes])})
    good, z, found = (
        bits[bits[:, 4] == 0],
        1 - 2.0 * bits,
        {k: s.values[0] for k, s in runs[-1].items()},
    )
    assert found["occupations"] == pytest.approx([good[:, 0].mean(), *bits[:, 1:4].mean(axis=0)])
    pairs = (good[:, 0] * good[:, 2]).mean(), (bits[:, 1] * bits[:, 3]).mean()
    assert found["double_occupancy"] == pytest.approx(np.mean(pairs))
    spins = (good[:, :2] - 1.0 * good[:, 2:4]) / 2
    assert found["spin_correlations"][0, 1] == pytest.approx(spins.prod(axis=1).mean())
    wanted = 2 * (z[:, 0] * z[:, 1])[bits[:, 4] == 0].mean() - z[:, 3].mean()
    assert found["sum"] == pytest.approx(wanted)
    assert outcomes.shots == pytest.approx((len(good) + 600) / 4)
    for name in ("occupations", "charge", "double_occupancy", "spin_correlations", "sum"):
        scatter = np.std([run[name].values[0] for run in runs], axis=0)
        assert np.mean([run[name].errors[0] for run in runs], 0) == pytest.approx(scatter, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("compact", 0.6), ("af", 0.7)])
def test_local_filtering_works_where_whole_shots_are_few(name, most):
    evolution = fc.trotterize(**stripes(6, encoding=name, time=0.5, steps=4))
    options = {"shots": 10_000, "samples": 1, "energy": "none", "error_rate": 0.002, "seed": 1}
    samples = fc.run(evolution, check_stabilizers="local", **options)
    ideal = samples.ideal_occupations[-1]
    assert rms(samples.occupations[-1] - ideal) < most * rms(samples.raw.occupations[-1] - ideal)
    assert samples.kept_share[-1] > 0.45 > 3 * len(samples.configurations()) / 10_000


@pytest.mark.slow
def test_local_filtering_with_interactions_and_a_long_product(cli):
    model = fc.hubbard(fc.grid(3, 2))
    string = np.prod([1 - 2 * fc.number(mode) for mode in range(9)])
    evolution = fc.trotterize(model, "af", time=0.3, steps=2, initial="uudduu")
    options = {"shots": 8000, "samples": 1, "observables": {"string": string}, "seed": 1}
    samples = fc.run(evolution, check_stabilizers="local", error_rate=0.004, record="r", **options)
    for pick in (lambda s: s.occupations, lambda s: s.energy, lambda s: s.observables["string"]):
        ideal = pick(fc.simulate(evolution, observables=options["observables"]))[-1]
        assert rms(pick(samples)[-1] - ideal) < 0.8 * rms(pick(samples.raw)[-1] - ideal)
    assert fc.fetch("r").to_dict() == samples.to_dict()
    with open("r") as file:
        record = json.load(file)
    record["settings"][0]["near"][0] = [99]
    with open("r", "w") as file:
        json.dump(record, file)
    assert "near its checks" in cli("fetch r", status=2)


def test_mitigation_takes_the_free_checks_by_itself_and_leaves_the_filter_alone():
    evolution = fc.trotterize(**stripes(3, encoding="af", time=0.5, steps=3))
    options = {"shots": 32_000, "samples": 1, "energy": "none", "error_rate": 0.004, "seed": 1}
    plain, samples = (fc.run(evolution, mitigate=on, **options) for on in (False, True))
    assert samples.kept_share == pytest.approx(plain.kept_share, abs=0.03)
    assert any("Only mitigation uses them" in note for note in samples.notes)
    best, ideal = samples.mitigated, samples.ideal_occupations[-1]
    assert all(best.trusted)
    assert rms(best.occupations[-1] - ideal) < 0.8 * rms(plain.occupations[-1] - ideal)
    assert (abs(best.occupations[-1] - ideal) < 3 * best.errors[-1]).all()


@pytest.mark.parametrize(("rate", "use"), [(0.001, "whole"), (0.03, "local")])
def test_mitigation_filters_locally_where_few_whole_shots_pass(rate, use):
    evolution = fc.trotterize(fc.hubbard(fc.grid(3, 3), spinless=True), "af", time=0.5, steps=2)
    options = {"shots": 400, "samples": 1, "energy": "none", "seed": 1}
    record = record_of(fc.run(evolution, mitigate=True, error_rate=rate, **options))
    assert mitigation.best_use(record.description, outcomes_of(record)) == use


def test_a_bad_qubit_shows_where_the_checks_fire(cli):
    model = fc.hubbard(fc.grid(5, 5), spinless=True)
    evolution = fc.trotterize(model, "af", time=0.2, steps=1, order=1)
    options = {"shots": 500, "energy": "none", "check_stabilizers": "local"}
    clean = record_of(fc.run(evolution, error_rate=0, seed=1, **options))
    ((bit,), _), rng = clean.settings[1].parities[18], np.random.default_rng(0)
    bad = next(c.bits[-1] for c, near in zip(*_checks(clean), strict=True) if bit in near)
    faulty = [
        [f"{int(bits, 2) ^ int(rng.random() < 0.2) << bad:0{len(bits)}b}" for bits in counts]
        for counts in clean.counts
    ]
    plan = fc.experiment(evolution, **options)
    samples = plan.analyse(faulty + identifying_counts(plan))
    firing = np.nan_to_num(firing_by_site(record_of(samples))[-1])
    assert firing[18] > 0.03 and not firing[:5].any()
    fc.write_report(samples, "r.html")
    with open("r.html") as file:
        assert "Where the checks fire" in file.read()


def _checks(record):
    return record.settings[1].stabilizers, record.settings[1].near


def test_the_flag(cli):
    run = "run --lattice 2x2 -e compact --steps 1 --error-rate 0.01 --checks"
    assert "near it" in " ".join(cli(run, "local", "--json")["notes"])
    assert "unknown check_stabilizers" in cli(run, "near", status=2)
    assert "not both" in cli(run, "free", "--check-stabilizers", status=2)
    assert "no stabilizers" in cli("run --lattice 2 --checks free", status=2)
