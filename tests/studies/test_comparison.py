import re

import pytest

import fermicirc as fc
from fermicirc.support.backends import load_backend


@pytest.mark.parametrize(
    "options", [{}, {"order": 1, "steps": 4}, {"order": 4, "steps": 3}, {"accuracy": 0.2}]
)
def test_figures_are_those_of_the_exported_circuits(options):
    model = fc.hubbard(fc.grid(3, 2))
    comparison = fc.compare(model, ["jw", "bk", "lsfs"], **options)
    for row in comparison.rows:
        step = fc.trotterize(model, row.encoding, steps=1, order=comparison.order, prepare="none")
        whole = fc.trotterize(model, row.encoding, steps=row.steps, order=comparison.order)
        assert row.two_qubit_gates == step.circuit.count_ops()["cx"]
        assert row.two_qubit_depth == step.circuit.depth(lambda gate: len(gate.qubits) == 2)
        assert row.preparation_two_qubit_gates == whole.preparation.count_ops().get("cx", 0)
        assert row.total_two_qubit_gates == whole.circuit.count_ops()["cx"]
        if "accuracy" in options:
            assert row.steps == fc.trotterize(model, row.encoding, accuracy=0.2).steps
            assert row.fewest_steps < row.steps
    assert comparison.recommended == "jw"


def test_locality_is_for_the_papers_ordering():
    (row,) = fc.compare(fc.hubbard(fc.grid(4, 4)), "jw").rows
    assert row.locality == {"density": 2, "horizontal": 2, "vertical": 5, "hop": 5}


def test_the_objective_changes_the_recommendation():
    model = fc.hubbard(fc.grid(12, 12))
    assert fc.compare(model, ["jw", "af"]).recommended == "jw"
    assert fc.compare(model, ["jw", "af"], objective="depth").recommended == "af"


def test_not_applicable_is_listed():
    comparison = fc.compare(fc.hubbard(fc.grid(2, 2, 2)), ["compact", "sbk"], segments=3)
    assert comparison.rows[0].note.startswith("not applicable")
    assert comparison.rows[0].two_qubit_gates is None
    assert comparison.recommended == "sbk"


def test_on_a_device():
    backend, model = load_backend("fake_guadalupe"), fc.hubbard(fc.grid(3, 2))
    comparison = fc.compare(model, ["lsfs", "af", "jw"], backend=backend)
    lsfs, af, jw = comparison.rows
    assert af.note.startswith("does not fit: af needs 20 qubits")
    assert 0 < lsfs.success_probability < jw.success_probability < 1
    assert (comparison.recommended, "chance" in comparison.reason) == ("jw", True)

    circuit = fc.trotterize(model, steps=1, order=1, backend=backend).measured_circuit()
    chance = 1.0
    for gate in circuit.data:
        chance *= (
            1
            - backend.target[gate.name][tuple(circuit.find_bit(q).index for q in gate.qubits)].error
        )
    assert jw.success_probability == pytest.approx(chance)
    assert jw.duration == pytest.approx(circuit.estimate_duration(backend.target), rel=0.1)


@pytest.mark.parametrize(
    "options",
    [
        "--lattice 4x4",
        "--lattice 3x2 --objective depth",
        "--lattice 2x2 --accuracy 0.3 --time 0.2 --order 1",
        "--lattice 3 --backend fake_guadalupe",
        "--lattice 3 --steps 2 --error-rate 0.01 --shots 200",
    ],
)
def test_the_verdict_quotes_the_tables(cli, options):
    tables, _, verdict = cli(f"compare -e jw,bk {options}").rpartition("Use ")
    quoted = re.findall(r"\d[\d,]*(?:\.\d+)?(?<!,)", verdict)
    assert len(quoted) >= 3
    assert set(quoted) <= {word.rstrip(".") for word in tables.split()}


def test_a_backend_without_a_calibration_has_no_chance_of_success():
    (row,) = fc.compare(fc.hubbard(fc.grid(2)), "jw", backend="aer").rows
    assert (row.success_probability, row.duration) == (None, None)


@pytest.mark.parametrize("encoding", ["jw", "lsfs"])
@pytest.mark.parametrize("options", [{"steps": 1}, {"steps": 3, "restore": True}, {"accuracy": 2}])
def test_an_evolution_as_the_initial_state_is_the_preparation(encoding, options):
    lattice = fc.grid(2, 2)
    earlier = fc.trotterize(fc.hubbard(lattice, u=1), encoding, steps=3, order=1)
    model, settings = fc.hubbard(lattice), {"initial": earlier, "order": 1, **options}
    comparison = fc.compare(model, fit=False, **settings)
    (row,), whole = comparison.rows, fc.trotterize(model, **settings)
    assert (comparison.recommended, row.steps) == (encoding, whole.steps)
    assert row.preparation_two_qubit_gates == earlier.circuit.count_ops()["cx"]
    assert row.total_two_qubit_gates == whole.circuit.count_ops()["cx"]
    if row.steps == 1:
        assert row.two_qubit_gates == row.total_two_qubit_gates - row.preparation_two_qubit_gates


def test_an_initial_evolution_brings_its_device_and_rules_out_other_encodings():
    model = fc.hubbard(fc.grid(2))
    earlier = fc.trotterize(model, "bk", steps=1, backend="fake_manila")
    comparison = fc.compare(model, ["jw", "bk"], initial=earlier)
    jw, bk = comparison.rows
    assert "an evolution in bk" in jw.note and jw.total_two_qubit_gates is None
    assert (comparison.backend, comparison.recommended) == ("fake_manila", "bk")
    assert 0 < bk.success_probability < 1
