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
