"""Experiments that are run elsewhere, and the forms in which their counts come back."""

import json
import math
from pathlib import Path

import fock
import numpy as np
import oracle
import pytest
from qiskit import transpile
from qiskit.primitives import BitArray
from qiskit.result import QuasiDistribution
from sampling.outside import (
    backwards,
    counts_of,
    identifying_counts,
    noisy,
    rekeyed,
    shares,
    values_of,
)

import fermicirc as fc
from fermicirc.support.faces import record_of

MODEL = fc.hubbard(fc.grid(3), epsilon=[0.7, 0, -0.3])
PATTERN = [1, 0, 1, 0, 1, 0]


def assert_right(samples, evolution):
    state = oracle.product_formula(evolution, fock.basis_state(PATTERN))
    wanted = abs(state) ** 2 @ (np.arange(64)[:, None] >> np.arange(6) & 1)
    energy = np.vdot(state, fock.matrix(MODEL.hamiltonian, 6) @ state).real
    assert (abs(samples.occupations[-1] - wanted) < 4 * samples.errors[-1]).all()
    assert samples.energy[-1] == pytest.approx(energy, abs=4 * samples.energy_errors[-1])


@pytest.fixture(scope="module")
def case():
    plan = fc.experiment(fc.trotterize(MODEL, steps=2), shots=1000)
    counts = counts_of(plan, noisy())
    return plan, counts, values_of(plan.analyse(counts))


def test_run_is_an_experiment_with_an_execution_in_between():
    evolution = fc.trotterize(MODEL, "bk", steps=2, backend="fake_guadalupe")
    options = {"shots": 300, "mitigate": True, "observables": ["bond_currents"], "samples": 1}
    samples = fc.run(evolution, seed=1, noise="pauli", **options)
    plan = fc.experiment(evolution, seed=1, **options)
    counts = [*record_of(samples).counts, *identifying_counts(plan)]
    assert values_of(plan.analyse(counts)) == values_of(samples)
    assert plan.shots == [10] * len(plan.circuits)
    assert {gate.name for c in plan.circuits for gate in c.data} <= {
        "rz",
        "sx",
        "x",
        "cx",
        "measure",
    }


FORMS = {
    "spaces": lambda c: rekeyed(c, " ".join),
    "halves": lambda c: rekeyed(c, lambda b: f"{b[:3]} {b[3:]}"),
    "hexadecimal": lambda c: rekeyed(c, lambda b: hex(int(b, 2))),
    "binary": lambda c: rekeyed(c, lambda b: bin(int(b, 2))),
    "integers": lambda c: rekeyed(c, lambda b: np.int64(int(b, 2))),
    "decimal text": lambda c: rekeyed(c, lambda b: str(int(b, 2))),
    "tuples": lambda c: rekeyed(c, lambda b: tuple(map(np.uint8, b[::-1]))),
    "tuples in Qiskit's order": lambda c: rekeyed(c, lambda b: tuple(map(int, b))),
    "tuples as text": lambda c: rekeyed(c, lambda b: str(tuple(map(int, b[::-1])))),
    "bit arrays": lambda c: [BitArray.from_counts(one, num_bits=6) for one in c],
    "one bit array": lambda c: BitArray.from_counts(c, num_bits=6),
    "shots": lambda c: [[b for b, n in one.items() for _ in range(n)] for one in c],
    "arrays": lambda c: [BitArray.from_counts(one, 6).to_bool_array("little") for one in c],
    "names": lambda c: {f"q/circuit_{k:03}.qasm": c[k] for k in reversed(range(len(c)))},
    "planned shares": shares,
    "pairs": lambda c: [(one, 1000) for one in shares(c)],
    "wrapped": lambda c: {"probabilities": shares(c), "shots": 1000},
    "each wrapped": lambda c: [{"counts": one, "shots": 1000} for one in c],
    "quasi": lambda c: [QuasiDistribution(one, shots=1000) for one in shares(c)],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_counts_gives_the_same_result(case, form):
    plan, counts, wanted = case
    found = values_of(plan.analyse(FORMS[form](counts)))
    for key in ("occupations", "errors", "energy", "energy_errors", "kept_share", "shots"):
        assert np.array(found[key], dtype=float) == pytest.approx(
            np.array(wanted[key], dtype=float), nan_ok=True
        )


def test_probabilities_keep_their_values_and_take_their_errors_from_the_shots(case):
    plan, counts, wanted = case
    found = plan.analyse(shares(counts), shots=137)
    assert found.occupations[-1] == pytest.approx(wanted["occupations"][-1])
    assert found.errors[-1] == pytest.approx(
        np.array(wanted["errors"][-1]) * 1000**0.5 / 137**0.5, rel=0.01
    )
    assert (found.shots, len(found.raw.configurations(1))) == (137, 137)


def swapped(counts, first, second):
    counts = list(counts)
    counts[first], counts[second] = counts[second], counts[first]
    return counts


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda c: c[:-1], {}, "counts for 7 circuits, and the experiment has 8"),
        (lambda c: c[0], {}, "one circuit's counts"),
        (lambda c: None, {}, "got NoneType"),
        (lambda c: rekeyed(c, lambda b: "0" + b), {}, "measures 6 bits.*has 7"),
        (lambda c: rekeyed(c, lambda b: b.lstrip("0")), {}, "leading zeros"),
        (lambda c: rekeyed(c, lambda b: hex(64 + int(b, 2))), {}, "measures 6 bits"),
        (lambda c: rekeyed(c, lambda b: -int(b, 2)), {}, "not made of bits"),
        (lambda c: rekeyed(c, lambda b: tuple(1 - 2 * int(x) for x in b)), {}, "not made of bits"),
        (backwards, {"bit_order": "qiskit"}, "bits are reversed.*bit_order='first'"),
        (lambda c: c, {"bit_order": "first"}, "bits are reversed.*bit_order='qiskit'"),
        (
            lambda c: rekeyed(c, lambda b: b[1] + b[0] + b[3] + b[2] + b[4:]),
            {},
            "bits are permuted",
        ),
        (lambda c: swapped(c, 0, 1), {}, "out of order.*circuit_001"),
        (lambda c: c[::-1], {}, "out of order"),
        (lambda c: [{}, *c[1:]], {}, "add up to 0"),
        (lambda c: [{"010101": -0.1, "010110": 1.1}, *c[1:]], {}, "no mitigation"),
        (lambda c: [{"010101": math.nan}, *c[1:]], {}, "amount nan"),
        (lambda c: [{"010101": 99.5, "010110": 0.5}, *c[1:]], {}, "add up to 100"),
        (lambda c: [{"010101": 0.5, "010110": 0.5}] * len(c), {}, "give it as shots"),
        (lambda c: [[0.5, 0.5]] * len(c), {}, "not of shots"),
        (lambda c: c, {"shots": 4000}, "add up to 1000, and not to 4000"),
        (lambda c: {"circuit_000": c[0]}, {}, "circuit_001 are missing"),
    ],
)
def test_wrong_counts_are_refused_with_the_cause(case, change, options, cause):
    plan, counts, _ = case
    with pytest.raises(ValueError, match=cause):
        plan.analyse(change(counts), **options)


def test_the_way_out_that_a_refusal_names_works(case):
    plan, counts, wanted = case
    assert values_of(plan.analyse(backwards(counts), bit_order="first")) == wanted
    unchecked = plan.analyse(backwards(counts), check=False)
    assert values_of(unchecked) == wanted and "Nothing was checked" in unchecked.notes[0]


def test_the_order_of_a_list_is_said_to_be_assumed(case):
    plan, counts, _ = case
    assert "assumed to be in the order" in plan.analyse(counts).notes[-1]


def test_conserved_numbers_show_reversed_bits_in_a_record_of_version_3(tmp_path):
    model = fc.hubbard(fc.grid(3))
    evolutions = [
        fc.trotterize(model, steps=1, initial=fc.slater(model, electrons=pair), ordering="paper")
        for pair in ((1, 1), (1, 2))
    ]
    path = tmp_path / "r.json"
    plan = fc.experiment(evolutions, shots=300, energy="none", record=path)
    old = {"version": 3, "identifying_outcomes": []}
    path.write_text(json.dumps(json.loads(path.read_text()) | old))
    counts = counts_of(plan, noisy(0.002))[:4]
    with pytest.raises(ValueError, match="bits are reversed"):
        fc.fetch(path, counts=backwards(counts))
    assert "confirm that bit 0 is last" in " ".join(fc.fetch(path, counts=counts)[0].notes)


@pytest.mark.parametrize("encoding", ["jw", "bk", "parity", "lsfs", "compact"])
@pytest.mark.parametrize(("rate", "readout"), [(0, 0), (0.01, 0.03), (0.3, 0.3)])
@pytest.mark.slow
def test_right_counts_are_never_refused_for_their_noise(encoding, rate, readout):
    lattice = fc.grid(2, 2)
    model = fc.hubbard(lattice, spinless=True, v=1, epsilon=[0.5, 0, 0, 0])
    there = fc.trotterize(model, encoding, time=1.5, steps=2, order=1, initial="1100")
    evolutions = [there.then(time=-1.5), fc.trotterize(model, encoding, steps=1, initial="empty")]
    evolutions.append(fc.trotterize(model, encoding, steps=1, initial="1110"))
    pair = fc.creation(0) * fc.creation(1)
    plan = fc.experiment(
        evolutions,
        shots=2000,
        samples=2,
        mitigate=True,
        check_stabilizers=encoding == "lsfs",
        observables={"pair": pair + pair.adjoint()},
    )
    results = plan.analyse(counts_of(plan, noisy(rate, readout)))
    assert rate > 0.1 or not any("Warning" in note for result in results for note in result.notes)
    assert rate > 0.1 or not any("cancelled" in str(one.mitigated.reasons) for one in results)


def test_folds_that_a_compiler_cancelled_are_not_trusted():
    evolution = fc.trotterize(MODEL, steps=2, time=0.6)
    plan = fc.experiment(evolution, shots=4000, mitigate=True, energy="none")
    kept = plan.analyse(counts_of(plan, noisy(0.005)))
    assert all(kept.mitigated.trusted)
    optimised = transpile(plan.circuits, basis_gates=["cx", "u"], optimization_level=2)
    lost = plan.analyse(counts_of(plan, noisy(0.005), optimised))
    assert not any(lost.mitigated.trusted) and "cancelled" in lost.mitigated.reasons[-1]


def on_cirq(path, shots, seed):
    import cirq
    from cirq.contrib.qasm_import import circuit_from_qasm

    return cirq.Simulator(seed=seed).run(circuit_from_qasm(path.read_text()), repetitions=shots)


def on_pytket(path, shots, seed):
    from pytket.extensions.qulacs import QulacsBackend
    from pytket.qasm import circuit_from_qasm

    machine = QulacsBackend()
    circuit = machine.get_compiled_circuit(circuit_from_qasm(path), optimisation_level=0)
    return machine.run_circuit(circuit, n_shots=shots, seed=seed + 1)


@pytest.mark.parametrize("simulator", [on_cirq, on_pytket])
@pytest.mark.parametrize(("encoding", "basis"), [("jw", "rzz"), ("ternary", "ecr")])
def test_the_round_trip_through_other_simulators(simulator, encoding, basis, tmp_path):
    evolution = fc.trotterize(MODEL, encoding, steps=2, basis=basis)
    fc.experiment(evolution, shots=1500, samples=1).export(tmp_path / "job")
    files = sorted((tmp_path / "job").glob("*.qasm"))
    results = [simulator(path, 1500, seed) for seed, path in enumerate(files)]
    samples = fc.fetch(tmp_path / "job" / "record.json", counts=results)
    assert_right(samples, evolution)
    assert samples.kept_share == [1, 1]
    assert fc.fetch(samples.record).to_dict() == samples.to_dict()


def test_a_measured_preparation_is_read_with_or_without_its_register(tmp_path):
    model = fc.hubbard(fc.grid(2, 2), spinless=True)
    evolution = fc.trotterize(model, "lsfs", steps=1, initial="1100", prepare="measured")
    plan = fc.experiment(evolution, shots=200, energy="none")
    counts = counts_of(plan)
    both = plan.analyse(counts)
    assert " " in next(iter(counts[0])) and both.occupations[0].tolist() == [1, 1, 0, 0]
    alone = [[b.split()[0] for b, n in one.items() for _ in range(n)] for one in counts]
    assert plan.analyse(alone).occupations[1] == pytest.approx(both.occupations[1])
    with pytest.raises(ValueError, match="give bit strings"):
        plan.analyse(rekeyed(counts, lambda bits: int(bits.replace(" ", ""), 2)))
    plan.export(tmp_path)
    assert fc.fetch(tmp_path / "record.json", counts=counts).kept_share == [1, 1]
    assert (tmp_path / "circuit_001.qasm3").exists()


def test_an_experiment_for_a_target_is_native_to_it(fez):
    plan = fc.experiment(fc.trotterize(MODEL, steps=1, backend=fez.target), mitigate=True)
    assert {g.name for c in plan.circuits for g in c.data} <= set(fez.target.operation_names)


def test_the_command_line_exports_and_fetches(cli, case):
    _, counts, wanted = case
    command = "run --model m.toml --steps 2 --shots 1000 --export job"
    Path("m.toml").write_text(
        "version = 1\n[lattice]\nshape = [3]\n[hubbard]\nepsilon = [0.7, 0, -0.3]"
    )
    assert cli(f"{command} --json")["shots"] == [1000] * 8
    assert "give the name of a new folder" in cli(command, status=2)
    assert "leave out --error-rate" in cli(f"{command}2 --error-rate 0.1", status=2)
    assert "give its counts with --counts" in cli("fetch job/record.json", status=2)
    exported = Path("job/record.json").read_text()
    Path("c.json").write_text(json.dumps(rekeyed(shares(counts), lambda bits: bits[::-1])))
    wrong = "fetch job/record.json --counts c.json --bit-order qiskit"
    assert "--bit-order first" in cli(wrong, status=2)
    assert Path("job/record.json").read_text() == exported
    found = cli("fetch job/record.json --counts c.json --shots 1000 --json")
    assert found["occupations"] == wanted["occupations"]
    assert cli("fetch job/record.json --json") == found
    Path("c.json").write_text(json.dumps(swapped(counts, 1, 2)))
    assert "not stored" in cli("fetch job/record.json --counts c.json --json")["notes"][0]
    assert cli("fetch job/record.json --json") == found


@pytest.mark.parametrize(
    "written",
    [
        lambda c: json.dumps(c, indent=2).encode("utf-16"),
        lambda c: "\r\n".join(map(json.dumps, c)).encode("utf-8-sig"),
        lambda c: repr(rekeyed(c, lambda b: tuple(map(int, b[::-1])))).encode(),
        lambda c: f"The counts:\n```json\n{json.dumps(c)}\n```\n".encode(),
    ],
)
def test_files_of_counts(case, written, tmp_path):
    plan, counts, wanted = case
    (tmp_path / "c").write_bytes(written(counts))
    assert values_of(plan.analyse(tmp_path / "c")) == wanted


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"01": 1, "01": 2}]', "twice"),
        ("[{'01': 1, '01': 2}]", "twice"),
        ('[{"01": ', "JSON"),
        ("", "empty"),
        ("open('x', 'w')", "JSON"),
    ],
)
def test_a_damaged_file_of_counts_is_refused(case, text, cause, tmp_path):
    (tmp_path / "c").write_text(text)
    with pytest.raises(ValueError, match=cause):
        case[0].analyse(tmp_path / "c")


def test_probabilities_of_twirled_copies_take_the_shots_of_a_copy():
    plan = fc.experiment(fc.trotterize(MODEL, steps=1), twirling=True, shots=2000, energy="none")
    counts = counts_of(plan, noisy())
    assert plan.analyse(shares(counts)).shots == plan.analyse(counts).shots == 2000
