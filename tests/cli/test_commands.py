import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import SparsePauliOp, Statevector

import fermicirc as fc


def operator(terms, width):
    return SparsePauliOp.from_sparse_list(terms, width)


@pytest.mark.parametrize("name", ["jw", "lsfs", "compact"])
def test_encode_with_penalty_has_the_ground_energy(cli, name):
    found = cli("encode --lattice 2x2 --epsilon -2 --penalty 20 --json -e", name)
    whole = operator(found["hamiltonian"] + found["penalty"], found["num_qubits"])
    shift = 10 * len(found["stabilizers"]) + 8
    assert np.linalg.eigvalsh(whole.to_matrix())[0] + shift == pytest.approx(-2.102748483)
    assert len(found["parities"]) == 8


@pytest.mark.parametrize("name", ["jw", "sbk", "lsfs"])
def test_a_written_circuit_is_read_with_its_parities(cli, name):
    command = "circuit --lattice 3x2 --periodic x --u 2 --initial 2u00d0 --time 0.7 --order 1"
    found = cli(command, "--steps", 5, "-e", name, "--verify", "--json", "-o", "c.qasm")
    circuit = qasm2.load("c.qasm", strict=True)
    assert found["two_qubit_gates"] == circuit.count_ops()["cx"]
    if found["num_qubits"] <= 12:
        state = Statevector(circuit)
        values = [
            state.expectation_value(operator([t], found["num_qubits"])) for t in found["parities"]
        ]
        exact = [0.463464816, 0.383946335, 0.39670896, 0.251482686, 0.240821782, 0.263575421]
        assert np.allclose((1 - np.real(values[:6])) / 2, exact, atol=0.04)
    assert found["verified"]["gates"] == len(circuit)


def test_no_prepare_starts_in_the_encoding_that_encode_gives(cli):
    bare, whole = (cli("circuit --lattice 3x3 -e lsfs --json", *f) for f in (["--no-prepare"], []))
    assert (
        whole["two_qubit_gates"] - bare["two_qubit_gates"]
        == whole["preparation_two_qubit_gates"]
        > 0
    )
    assert bare["initial_parities"] == cli("encode --lattice 3x3 -e lsfs --json")["parities"]


def test_simulate_runs_what_fits_and_names_the_rest(cli):
    found = cli("simulate --lattice 4x4 --spinless --steps 1 -e jw,af --method statevector --json")
    assert [result["encoding"] for result in found["results"]] == ["jw"]
    assert "af on 30 qubits is too large" in found["skipped"][0]["reason"]


def test_no_prepare_says_what_it_expects(cli):
    shown = cli("circuit --lattice 2x2 -e lsfs --no-prepare --initial udd0")
    assert "mode 3: Z2 Z3 -> Z2 Z3" in shown
    assert "modes 0-3 must hold an odd particle number" in shown


def test_restore_ends_where_it_began_and_compare_counts_it(cli):
    options = "--lattice 3x2 --steps 3 --order 1 -e jw --json"
    plain, restored = (cli(f"circuit {options} {flag}") for flag in ("", "--restore"))
    assert plain["parities"] != plain["initial_parities"] == restored["parities"]
    (row,) = cli(f"compare {options} --restore")["rows"]
    assert row["total_two_qubit_gates"] == restored["two_qubit_gates"] > plain["two_qubit_gates"]


def test_steps_by_the_measured_error_say_so(cli):
    options = "--lattice 2x2 -e jw --formula blanes-moan --accuracy 1e-4 --accuracy-by measured"
    found = cli(f"circuit {options} --json")
    assert (found["order"], found["accuracy"]["accuracy_by"]) == (4, "measured")
    assert found["accuracy"]["measured"] <= 1e-4
    assert (
        cli(f"compare {options} --json")["rows"][0]["total_two_qubit_gates"]
        == (found["two_qubit_gates"])
    )
    assert "measured, not a" in " ".join(cli(f"simulate {options}").split())


@pytest.mark.slow
def test_auto_takes_the_recommendation(cli):
    options = "--lattice 2x2 --backend fake_guadalupe --steps 2 --order 2 --json"
    assert cli(f"circuit -e auto {options}")["encoding"] == cli(f"compare {options}")["recommended"]


@pytest.mark.parametrize("encoding", ["jw", "auto"])
def test_the_default_steps_are_those_of_the_library(cli, encoding):
    steps = fc.trotterize(fc.hubbard(fc.grid(2), u=8), time=3.0).steps
    assert cli("circuit --lattice 2 --u 8 --time 3 --json -e", encoding)["steps"] == steps > 10


def test_accuracy(cli):
    error = cli("circuit --lattice 2x2 --accuracy 0.01 --json")["accuracy"]
    assert error["measured"] < error["bound"] <= 0.01
    assert error["fewest_steps"] < error["steps"]
    assert "distance between" in cli("simulate --lattice 2 -e jw --accuracy 0.1")


def test_files_ramps_and_slater_states(cli):
    h2 = Path(__file__).parents[2] / "examples" / "h2.fcidump"
    (result,) = cli("simulate -e ternary --json --model", h2)["results"]
    assert result["occupations"][0] == pytest.approx([1, 0, 1, 0])
    ramp = (
        "simulate --lattice 2 -e jw --initial slater --ramp-from-u 0 --time 20 --steps 100 --json"
    )
    assert cli(ramp)["results"][0]["energy"][-1] == pytest.approx(-0.828427125, abs=0.01)


def test_run_and_fetch_agree(cli):
    found = cli("run --lattice 2 --steps 2 --shots 50 --seed 1 --json")
    assert (found["shots"], found["kept_shots"], len(found["errors"])) == (50, 50, 3)
    assert cli("fetch --json", found["record"]) == found


@pytest.mark.parametrize(
    "command",
    [
        "compare --lattice 8x8 -e jw,bk-seeley --accuracy 0.001",
        "compare --lattice 2x2 -e jw,af --accuracy 0.1 --backend fake_guadalupe",
        "simulate --lattice 2x2 --steps 2",
        "run --lattice 2 --steps 3 --shots 10 --seed 1 --observe staggered_magnetisation",
    ],
)
def test_tables_fit_80_columns_without_folding(cli, command, monkeypatch):
    narrow = cli(command).splitlines()
    assert max(map(len, narrow)) <= 80
    monkeypatch.setenv("COLUMNS", "200")
    rules = [
        [line for line in lines if line.startswith("─")]
        for lines in (narrow, cli(command).splitlines())
    ]
    assert rules[0] == rules[1]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("compare --lattice 0x3", "lattice 0x3"),
        ("compare --lattice 3by2", "3x2"),
        ("compare --lattice 100000x100000", "past the limit"),
        ("compare --lattice 2x2 --t nan", "finite"),
        ("compare --lattice 2x2 --u inf", "finite"),
        ("compare --lattice 2x2 --u 1e308", "at most 1e+100"),
        ("compare --lattice 2x2 --u four", "numbers"),
        ("compare --lattice 2x2 --time nan", "finite"),
        ("compare --lattice 2x2 --periodic z", "axes are x, y"),
        ("compare --lattice 2x2 --order 3", "order must be"),
        ("compare --lattice 2x2 --initial udu", "3 characters"),
        ("compare --lattice 2x2 -o report.docx", ".html"),
        ("compare --lattice 2x2 -o no/such/folder.html", "does not exist"),
        ("compare --lattice 2x2 --backend fake_fezz", "did you mean 'fake_fez'"),
        ("compare --lattice 2x2,3x3 --order 3", "order must be"),
        ("compare --lattice kagome:3", "two sides"),
        ("compare --model missing.toml", "missing.toml"),
        ("compare", "--lattice"),
        ("simulate --lattice 2x2 --steps 0", "steps must be"),
        ("simulate --lattice 100x100", "use a smaller lattice"),
        ("simulate --lattice 2x2 -e jw,bq", "unknown encoding 'bq'"),
        ("simulate --lattice 2x2 --initial slater", "open shell"),
        ("circuit --lattice 2x2 -o .", "folder"),
        ("circuit --lattice 2x2 --steps 2,3", "one value"),
        ("circuit --lattice 2x2 --steps 1000000000", "past the limit"),
        ("circuit --lattice 3x3 --periodic xy -e compact", "even length"),
        ("circuit --lattice 2x2 --format pdf", "qasm2"),
        ("circuit --lattice 2x2 --order x", "--order"),
        ("circuit --lattice 2x2 --colour", "--colour"),
        ("fetch nothing.json", "cannot read"),
    ],
)
def test_bad_input(cli, command, message):
    error = cli(command, status=2)
    assert message in error
    assert len(error.splitlines()) == 1
    assert not list(Path().iterdir())


def test_help_loads_nothing_heavy():
    script = "import sys, fermicirc.cli as c; c.main(['compare', '--help']); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "--lattice" in output
    assert not {"numpy", "qiskit", "matplotlib"} & set(output.split())


def test_version(cli):
    assert cli("--version").split() == ["fermicirc", fc.__version__]
