"""What was written against a release, or stored by it, keeps working.

Everything under `stored/RELEASE` was made by that release itself. Add a folder for each new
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

STORED = Path(__file__).parent / "stored"
RELEASES = sorted(folder.name for folder in STORED.iterdir())
for_each_release = pytest.mark.parametrize("release", RELEASES)


def stored(release, name):
    return json.loads((STORED / release / name).read_text())


# With no method named, a simulation picks one: the default of 0.1.0 wherever that was quick.
# With no number of samples, as many are taken as before, and for a response more if it needs them.
WIDENED_DEFAULTS = {
    ("simulate", "method"),
    ("simulate", "samples"),
    ("run", "samples"),
    ("experiment", "samples"),
}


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


def still_right(release, result):
    """The mitigated values of 0.2.0 could rest on a false symmetry, so they are found anew."""
    kept = without_notes(result)
    if release == "0.2.0":
        kept["mitigated"] = {"trusted": [False] * len(result["times"])}
    return kept


@for_each_release
def test_names_and_arguments(release):
    released = stored(release, "surface.json")
    assert set(released["names"]) <= set(fc.__all__)
    for name, arguments in released["functions"].items():
        assert_accepts_the_same_calls(name, arguments, surface.arguments(getattr(fc, name)))


@for_each_release
def test_members_of_what_is_returned(release):
    current = surface.objects()
    for kind, members in stored(release, "surface.json")["objects"].items():
        assert members.keys() <= current[kind].keys(), kind
        for name, released in members.items():
            if released is not None:
                assert_accepts_the_same_calls(name, released, current[kind][name])


@for_each_release
def test_flags(release):
    current = surface.flags()
    for command, released in stored(release, "surface.json")["flags"].items():
        assert set(released) <= set(current[command])


@for_each_release
def test_json_keys(cli, release):
    released = stored(release, "surface.json")
    for command, keys in released["keys"].items():
        document = cli(command, "--json")
        assert set(keys) <= surface.keys(document), command
        assert [document["format"], document["version"]] == released["formats"][command]


@for_each_release
def test_a_toml_model_opens(release):
    model = fc.read_model(STORED / release / "model.toml")
    released = stored(release, "model.result.json")
    assert [model.name, model.initial, model.num_sites] == [
        released[key] for key in ("name", "initial", "sites")
    ]
    terms = {tuple(map(tuple, term)): complex(*value) for term, *value in released["terms"]}
    assert model.hamiltonian.terms == pytest.approx(terms)
    assert fc.ground_energy(model) == pytest.approx(released["ground_energy"], abs=1e-10)


@for_each_release
def test_a_record_with_counts_opens_and_is_left_alone(cli, release):
    original = STORED / release / "run-with-counts.json"
    shutil.copy(original, "run.json")
    released = still_right(release, stored(release, "run-with-counts.result.json"))
    assert_holds(cli("fetch run.json --json"), released)
    assert Path("run.json").read_bytes() == original.read_bytes()


@for_each_release
def test_a_record_without_counts_is_fetched(cli, ibm, release):
    shutil.copy(STORED / release / "run-without-counts.json", "run.json")
    released = stored(release, "run-without-counts.result.json")
    ibm.job.result.return_value = PrimitiveResult(
        [SamplerPubResult(DataBin(meas=BitArray.from_counts(c, 4))) for c in released["counts"]]
    )
    assert_holds(cli("fetch run.json --json"), still_right(release, released["result"]))
    migrated = ("version", "orbits") if release == "0.2.0" else ("version",)
    kept = {
        k: v for k, v in stored(release, "run-without-counts.json").items() if k not in migrated
    }
    assert_holds(json.loads(Path("run.json").read_text()), kept | {"counts": released["counts"]})


def marked_store(release):
    """A copy of the store with a gate count that no computation gives, to tell its cases by."""
    shutil.copytree(STORED / release / "store", "store")
    for path in Path("store").iterdir():
        case = json.loads(path.read_text())
        case["result"]["two_qubit_gates"] += 1_000_000
        path.write_text(json.dumps(case))


def assert_reused(rows, release, sweep):
    for row, then in zip(rows, stored(release, "store.result.json")[sweep], strict=True):
        marked = then | {"two_qubit_gates": then["two_qubit_gates"] + 1_000_000}
        assert_holds(row, without_notes(marked) | {"made_by": release})


def stored_sweeps(*, in_python):
    return [
        (release, name)
        for release in RELEASES
        for name in stored(release, "store.result.json")
        if (name in sweeps.IN_PYTHON) == in_python
    ]


@pytest.mark.parametrize(("release", "command"), stored_sweeps(in_python=False))
def test_a_store_resumes_on_the_command_line(cli, release, command):
    marked_store(release)
    shutil.copy(STORED / release / "model.toml", ".")
    document = cli(command, "--json", "--workers", 0, "--store", "store")
    assert_reused(document.get("rows") or document["results"], release, command)
    assert cli(command, "--workers", 0, "--store", "store", "-o", "report.csv")


@pytest.mark.parametrize(("release", "name"), stored_sweeps(in_python=True))
def test_a_store_resumes_in_python(cli, release, name):
    marked_store(release)
    result = sweeps.IN_PYTHON[name]("store")
    assert result.resumed == len(result.rows)
    assert_reused(result.rows, release, name)
    fresh = sweeps.IN_PYTHON[name]("fresh").rows
    assert np.allclose(fresh[0]["exact_occupations"], result.rows[0]["exact_occupations"])
