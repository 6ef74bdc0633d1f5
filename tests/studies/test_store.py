import shutil
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from qiskit import QuantumCircuit
from release import sweeps

import fermicirc as fc
from fermicirc.fermions.states import State
from fermicirc.studies.cases import Case
from fermicirc.studies.store import load_result, save_result

RELEASED = Path(__file__).parents[1] / "release" / "stored" / "0.1.0" / "store"
DIMER = fc.hubbard(fc.grid(2))


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "store")


def test_old_cases_name_their_release_until_they_are_recomputed(store):
    old = sweeps.on_a_graph(store).to_dict()
    assert [row["made_by"] for row in old["rows"]] == ["0.1.0"] * 2
    assert "2 cases made by fermicirc 0.1.0" in old["notes"][0]
    fresh = sweeps.on_a_graph(store, recompute=True)
    assert (fresh.resumed, fresh.notes) == (0, [])
    for key in ("charge", "spin", "exact_charge", "exact_spin"):
        assert np.allclose(old["rows"][1][key], fresh.rows[1][key], atol=0.1)
    again = sweeps.on_a_graph(store)
    assert (again.resumed, again.rows, again.notes) == (2, fresh.rows, [])
    assert all((store / p.name).read_bytes() == p.read_bytes() for p in RELEASED.iterdir())


def test_the_command_line_names_the_release(cli, store):
    command = "simulate --lattice 2,3 --encoding jw --steps 2 --ramp-from-u 1 --initial alternating"
    command += " --workers 0 --store store"
    assert "made by fermicirc 0.1.0; --recompute" in cli(command)
    assert cli(command, "--json")["results"][0]["made_by"] == "0.1.0"
    assert "0.1.0" not in cli(command, "--recompute")


@pytest.mark.parametrize("method", [None, "auto", "statevector"])
def test_a_default_method_finds_an_old_statevector(store, method):
    assert sweeps.on_a_graph(store, method=method).resumed == 2


STAR = fc.hubbard(fc.graph([(0, 1), (0, 2), (0, 3)]), u=[4, 0, 0, 0], epsilon=[-2, -1, 0, 1])
SITES = {"steps": [1], "initial": "uudd"}


@pytest.mark.parametrize(
    ("is_reused", "task", "model", "options", "row"),
    [
        (True, "simulate", DIMER, {}, {}),
        (False, "simulate", DIMER, {"time": 4}, {}),
        (True, "simulate", DIMER, {"time": 4, "steps": [10]}, {}),
        (True, "compare", DIMER, {"time": 4}, {"steps": 1}),
        (True, "compare", DIMER, {"error_rate": 0.01}, {}),
        (False, "compare", DIMER, {"time": 4, "error_rate": 0.01}, {}),
        (False, "compare", DIMER, {"error_rate": 0.01, "mitigate": True}, {}),
        (True, "simulate", DIMER, {"initial": "ground"}, {}),
        (True, "compare", DIMER, {"initial": "slater"}, {}),
        (False, "compare", DIMER, {"initial": "empty"}, {}),
        (False, "simulate", STAR, {"initial": "ground", "steps": [1]}, {}),
        (False, "compare", STAR, {"initial": "slater"}, {}),
        (False, "compare", fc.kanamori(fc.grid(2)), {}, {}),
        (True, "simulate", fc.kanamori(fc.grid(2)), SITES, {}),
        (
            False,
            "simulate",
            fc.kanamori(fc.grid(2)),
            SITES | {"observables": "structure_factors"},
            {},
        ),
        (False, "simulate", fc.t_j(fc.grid(2)), {"initial": "20", "steps": [1]}, {}),
        (False, "simulate", DIMER, {"method": "local"}, {"method": "local"}),
        (True, "simulate", DIMER, {"method": "mps"}, {"method": "mps"}),
        (False, "simulate", DIMER, {"method": "mps", "bond_dimension": 2}, {"method": "mps"}),
        (False, "simulate", DIMER, {"method": "mps"}, {"method": "mps", "discarded_weight": 1e-4}),
    ],
)
def test_an_old_case_is_reused_only_if_right(is_reused, task, model, options, row, tmp_path):
    settings = {key: value for key, value in options.items() if key != "steps"}
    case = Case(task, model, "jw", options.get("steps", [None])[0], settings)
    old = {"steps": 10, "qubits": 4, "method": "sector", "times": [], "notes": []}
    old |= {"occupations": None, "exact_occupations": None} | row
    with (
        patch("fermicirc.studies.store.__version__", "0.3.0"),
        patch("fermicirc.studies.store._facts_of", return_value={}),
    ):
        save_result(tmp_path, case, old)
    found = load_result(tmp_path, case)
    assert (found and found["made_by"]) == ("0.3.0" if is_reused else None)


def test_default_steps_are_stored_and_found(tmp_path):
    options = {"time": 3, "workers": 0, "store": tmp_path, "samples": 1}
    (row,) = fc.sweep("simulate", [DIMER], "jw", **options).rows
    assert row["steps"] == fc.trotterize(DIMER, time=3).steps > 10
    again = fc.sweep("simulate", [DIMER], "jw", steps=[None, 2], **options)
    assert (again.resumed, again.rows[0]) == (1, row)


def test_an_evolution_names_a_case_by_what_it_does(tmp_path):
    def resumed(angle=0.3, time=0.5, **options):
        first = fc.trotterize(DIMER, time=time, steps=1, **options).kick(fc.number(0), angle)
        settings = {"steps": [1], "workers": 0, "store": tmp_path}
        return fc.sweep("simulate", [DIMER], initial=first, **settings).resumed

    changes = [{}, {"angle": 0.4}, {"time": 0.6}, {"initial": "du"}, {"basis": "cz"}, {"order": 1}]
    assert [resumed(**change) for change in changes] == [0] * len(changes)
    assert resumed() == 1


@dataclass(frozen=True, eq=False)
class Extended(State):
    circuit: QuantumCircuit | None = field(default=None, compare=False)


def circuit(angle):
    inner, outer = QuantumCircuit(1), QuantumCircuit(4)
    inner.rx(angle, 0)
    outer.append(inner.to_gate(), [2])
    return outer


def test_what_names_a_case(tmp_path):
    def case(state, model=DIMER):
        return Case("compare", model, "jw", 1, {"initial": state})

    bits = np.array([1, 0, 0, 1])
    save_result(tmp_path, case(State("ud", bits)), {"kind": "pattern"})
    save_result(tmp_path, case(Extended("ud", bits, circuit=circuit(0.3))), {"kind": "circuit"})
    noted = replace(DIMER, notes=("assumed",))
    assert load_result(tmp_path, case(Extended("ud", bits), noted)) == {"kind": "pattern"}
    same, other = (case(Extended("ud", bits, circuit=circuit(angle))) for angle in (0.3, 0.4))
    assert load_result(tmp_path, same) == {"kind": "circuit"}
    assert load_result(tmp_path, other) is None


def test_a_stored_case_from_the_wrong_default_state_is_run_again(tmp_path):
    store = shutil.copytree(RELEASED.parents[1] / "0.2.0" / "store", tmp_path / "store")
    result = sweeps.of_an_imported_model(store, initial=None)
    assert result.resumed == 0
    assert result.rows[0]["exact_double_occupancy"][-1] == pytest.approx(0.1180, abs=5e-5)


def test_the_same_gates_with_other_spins_are_another_case(tmp_path):
    def first_occupations(spins):
        initial = QuantumCircuit(4, metadata={"spins": spins})
        initial.x([0, 1])
        result = fc.sweep("simulate", [DIMER], "jw", workers=0, store=tmp_path, initial=initial)
        return result.rows[0]["occupations"][0]

    assert first_occupations("blocked") == pytest.approx([1, 1, 0, 0])
    assert first_occupations("interleaved") == pytest.approx([1, 0, 1, 0])


def test_long_vectors_are_told_apart(tmp_path):
    from qiskit.quantum_info import Statevector

    model, options = fc.hubbard(fc.grid(6)), {"steps": [1], "workers": 0, "store": tmp_path}
    for index in (65, 66):
        result = fc.sweep(
            "compare", [model], "jw", initial=Statevector.from_int(index, 4096), **options
        )
        assert result.resumed == 0
