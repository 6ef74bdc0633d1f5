"""No output replaces a record, a stored case or an input, and none says where files are kept."""

import json
import shutil
from functools import cache
from pathlib import Path

import pytest
from model_files import EXAMPLES

import fermicirc as fc

DIMER = fc.hubbard(fc.grid(2))
TINY = "--steps 1 -e jw"
INPUTS = {
    **{path.name: path.read_bytes() for path in sorted(EXAMPLES.iterdir())},
    "named.csv": b"source,target\na,b\n",
    "bare.csv": b"0,1\n1,3\n",
    "sparse.csv": b",a,b\na,,-1\nb,-1,\n",
    "wide.csv": "0;0,5\r\n0,5;0\r\n".encode("utf-16"),
    "pasted.md": b"# My model\n\n```\nversion = 1\n```\n",
    "counts.json": b'{"t0": {"01": 17}}',
    "named.txt": b"circuit_000.qasm: {'01': 17}",
    "shots.json": b'["01", "10"]',
    "printed.txt": b"Counter({'01': 17})",
}


@cache
def comparison():
    return fc.compare(DIMER, "jw")


@pytest.mark.parametrize("name", INPUTS)
def test_an_input_is_kept_under_any_name(name, tmp_path):
    (kept := tmp_path / name).write_bytes(INPUTS[name])
    (tmp_path / "link.csv").symlink_to(kept)
    with pytest.raises(ValueError, match="would replace"):
        fc.write_report(comparison(), tmp_path / "link.csv")
    with pytest.raises(ValueError, match="would replace"):
        fc.write_circuit(fc.trotterize(DIMER, steps=1), kept)
    assert kept.read_bytes() == INPUTS[name]


@pytest.mark.slow
def test_a_record_is_kept_however_it_was_saved_since(tmp_path):
    record = tmp_path / "run.json"
    result = fc.run(fc.trotterize(DIMER, steps=1), shots=10, seed=0, record=record)
    edited = json.dumps(json.loads(record.read_text()), sort_keys=True, indent=2).encode("utf-16")
    for content in (record.read_bytes(), edited):
        record.write_bytes(content)
        with pytest.raises(ValueError, match="would replace a run's record"):
            fc.write_report(result, record)
        assert record.read_bytes() == content


def test_a_stored_case_is_kept(tmp_path):
    result = fc.sweep("compare", [DIMER], "jw", store=tmp_path, workers=0)
    (case,) = tmp_path.iterdir()
    with pytest.raises(ValueError, match="a case of a sweep's store"):
        fc.write_report(result, case)


@pytest.mark.parametrize(
    "command",
    [
        f"simulate {TINY} --model m.csv -o m.csv",
        f"compare {TINY} --model m.csv -o folder/../m.csv",
        f"circuit {TINY} --model m.csv -o m.csv",
        f"run {TINY} --lattice 2 -o m.csv",
        f"run {TINY} --lattice 2 --record new.json -o ./new.json",
        f"compare {TINY} --lattice 2,3 --store new.json -o new.json",
        "fetch run.json --counts m.csv -o m.csv",
        "locality -o m.csv",
    ],
)
def test_a_command_is_refused_before_it_does_anything(cli, command):
    Path("folder").mkdir()
    shutil.copy(EXAMPLES / "butadiene.csv", "m.csv")
    assert "would replace" in cli(command, status=2)
    assert sorted(path.name for path in Path().iterdir()) == ["folder", "m.csv"]
    assert Path("m.csv").read_bytes() == INPUTS["butadiene.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["md", "csv", "json", "svg", "pdf", "html"])
def test_a_report_replaces_any_earlier_one(suffix, tmp_path):
    evolution, path = fc.trotterize(DIMER, steps=4), tmp_path / f"report.{suffix}"
    results = [fc.run(evolution, shots=10, seed=0)]
    if suffix in ("md", "csv", "json"):
        probe = fc.response(evolution, fc.creation(1), {"g": fc.annihilation(1)})
        responses = fc.simulate(probe)
        results += [comparison(), fc.simulate(evolution), responses, fc.spectrum(responses)]
    path.write_text("a placeholder")
    for result in results:
        fc.write_report(result, path)
    fc.write_report(results[0], path)
    fc.write_report(results[0], fresh := tmp_path / f"fresh.{suffix}")
    assert path.read_bytes() == fresh.read_bytes()


def test_a_circuit_replaces_any_earlier_one(tmp_path):
    for kind in ("qpy", "qasm3", "qasm2", "qasm2"):
        fc.write_circuit(fc.trotterize(DIMER, steps=1), tmp_path / "out", format=kind)
    assert (tmp_path / "out").read_text().startswith("OPENQASM 2.0;")


@pytest.mark.parametrize("suffix", ["md", "csv", "json"])
def test_a_report_holds_file_names_only(cli, suffix, tmp_path):
    (private := tmp_path / "alice").mkdir()
    model, report = shutil.copy(EXAMPLES / "butadiene.csv", private), private / f"r.{suffix}"
    commands = [
        (f"compare {TINY} --workers 0", f"--model={model}", "--store", private, f"-o{report}"),
        (f"run {TINY} --shots 9", "--model", model, "--record", private / "run.json", "-o", report),
        ("fetch --account alice", private / "run.json", f"--output={report}"),
    ]
    for command in commands:
        cli(*command)
        assert "alice" not in report.read_text()
    quoted = {
        "md": "fermicirc fetch run.json --output r.md",
        "csv": "butadiene.csv",
        "json": '"record": "run.json"',
    }
    assert quoted[suffix] in report.read_text()
