"""What was written against release 0.1.0, or stored by it, keeps working.

Everything under `stored/0.1.0` was made by that release itself. Add to these tests for each new
release; never edit what is there.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from release import surface, sweeps

import fermicirc as fc

STORED = Path(__file__).parent / "stored" / "0.1.0"


def stored(name):
    return json.loads((STORED / name).read_text())


RELEASED = stored("surface.json")
# With no method named, a simulation now picks one: the released default wherever that was quick.
WIDENED_DEFAULTS = {("simulate", "method")}


def assert_accepts_the_same_calls(name, released, current):
    for place, (argument, kind, default) in enumerate(released):
        found = [entry for entry in current if entry[:2] == [argument, kind]]
        assert found, f"{name} lost {argument}"
        if kind == "POSITIONAL_OR_KEYWORD":
            assert current[place][0] == argument, f"{name} moved {argument}"
        if default != "<required>" and (name, argument) not in WIDENED_DEFAULTS:
            assert found[0][2] == default, f"{name} changed the default of {argument}"
    known = {entry[0] for entry in released}
    for argument, kind, default in current:
        assert argument in known or default != "<required>" or kind.startswith("VAR"), argument


def assert_holds(current, released):
    """Every released key is there, with its value."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(current[key], value)
    elif isinstance(released, list):
        for now, then in zip(current, released, strict=True):
            assert_holds(now, then)
    else:
        assert current == (pytest.approx(released) if isinstance(released, float) else released)


def without_notes(result):
    return {key: value for key, value in result.items() if key not in ("notes", "record")}


def test_names_and_arguments():
    assert set(RELEASED["names"]) <= set(fc.__all__)
    for name, released in RELEASED["functions"].items():
        assert_accepts_the_same_calls(name, released, surface.arguments(getattr(fc, name)))


def test_members_of_what_is_returned():
    current = surface.objects()
    for kind, members in RELEASED["objects"].items():
        assert members.keys() <= current[kind].keys(), kind
        for name, released in members.items():
            if released is not None:
                assert_accepts_the_same_calls(name, released, current[kind][name])


def test_flags():
    current = surface.flags()
    for command, released in RELEASED["flags"].items():
        assert set(released) <= set(current[command])


def test_json_keys(cli):
    for command, released in RELEASED["keys"].items():
        document = cli(command, "--json")
        assert set(released) <= surface.keys(document), command
        assert [document["format"], document["version"]] == RELEASED["formats"][command]


def test_a_toml_model_opens():
    model, released = fc.read_model(STORED / "model.toml"), stored("model.result.json")
    assert [model.name, model.initial, model.num_sites] == [
        released[key] for key in ("name", "initial", "sites")
    ]
    terms = {tuple(map(tuple, term)): complex(*value) for term, *value in released["terms"]}
    assert model.hamiltonian.terms == pytest.approx(terms)
    assert fc.ground_energy(model) == pytest.approx(released["ground_energy"], abs=1e-10)


def test_a_record_with_counts_opens_and_is_left_alone(cli):
    shutil.copy(STORED / "run-with-counts.json", "run.json")
    released = without_notes(stored("run-with-counts.result.json"))
    assert_holds(cli("fetch run.json --json"), released)
    assert Path("run.json").read_bytes() == (STORED / "run-with-counts.json").read_bytes()


def test_a_record_without_counts_is_fetched(cli, ibm):
    shutil.copy(STORED / "run-without-counts.json", "run.json")
    released = stored("run-without-counts.result.json")
    ibm.job.result.return_value = PrimitiveResult(
        [SamplerPubResult(DataBin(meas=BitArray.from_counts(c, 4))) for c in released["counts"]]
    )
    assert_holds(cli("fetch run.json --json"), without_notes(released["result"]))
    kept = {k: v for k, v in stored("run-without-counts.json").items() if k != "version"}
    assert_holds(json.loads(Path("run.json").read_text()), kept | {"counts": released["counts"]})


def marked_store():
    """A copy of the store with a gate count that no computation gives, to tell its cases by."""
    shutil.copytree(STORED / "store", "store")
    for path in Path("store").iterdir():
        case = json.loads(path.read_text())
        case["result"]["two_qubit_gates"] += 1_000_000
        path.write_text(json.dumps(case))


def assert_reused(rows, released):
    for row, then in zip(rows, released, strict=True):
        marked = then | {"two_qubit_gates": then["two_qubit_gates"] + 1_000_000}
        assert_holds(row, without_notes(marked))


@pytest.mark.parametrize("command", sweeps.COMMANDS)
def test_a_store_resumes_on_the_command_line(cli, command):
    marked_store()
    document = cli(command, "--json", "--workers", 0, "--store", "store")
    assert_reused(document.get("rows") or document["results"], stored("store.result.json")[command])
    assert cli(command, "--workers", 0, "--store", "store", "-o", "report.csv")


def test_a_store_resumes_in_python(cli):
    marked_store()
    result, released = sweeps.in_python("store"), stored("store.result.json")["python"]
    assert result.resumed == len(released)
    assert_reused(result.rows, released)
    fresh = sweeps.in_python("fresh").rows
    assert np.allclose(fresh[0]["exact_occupations"], released[0]["exact_occupations"])
