"""Results as other libraries give and save them read the same as plain counts."""

import json
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder
from sampling.outside import backwards, by_name, rekeyed, rows_of, shares, values_of

import fermicirc as fc

SHOTS = 100


@pytest.fixture(scope="module")
def case():
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), time=0.7, steps=1)
    plan = fc.experiment(evolution, shots=SHOTS)
    result = AerSimulator().run(plan.circuits, shots=SHOTS, seed_simulator=1).result()
    counts = list(map(dict, result.get_counts()))
    return SimpleNamespace(plan=plan, result=result, counts=counts, samples=plan.analyse(counts))


def assert_same(samples, case):
    found, wanted = values_of(samples), values_of(case.samples)
    for key in ("occupations", "errors", "energy", "shots"):
        assert np.array(found[key], dtype=float) == pytest.approx(
            np.array(wanted[key], dtype=float), nan_ok=True
        )


def braket_result(counts, qubits=(0, 1, 2, 3)):
    """The attributes of a GateModelQuantumTaskResult, whose columns follow `measured_qubits`."""
    rows = rows_of(counts)[:, list(qubits)]
    strings = Counter("".join(map(str, row)) for row in rows)
    return SimpleNamespace(
        measurements=rows, measured_qubits=list(qubits), measurement_counts=strings
    )


def braket_program(counts):
    """One program of a ProgramSetQuantumTaskResult."""
    entry = SimpleNamespace(measurements=rows_of(counts), measured_qubits=[0, 1, 2, 3])
    return SimpleNamespace(entries=[entry])


def braket_file(**measured):
    header = {"name": "braket.task_result.gate_model_task_result", "version": "1"}
    blank = {"measurements": None, "measurementProbabilities": None, "resultTypes": []}
    rest = {"measuredQubits": [0, 1, 2, 3], "taskMetadata": {"id": "task", "shots": SHOTS}}
    return {"braketSchemaHeader": header} | blank | measured | rest


def sampler_result(counts):
    arrays = (BitArray.from_counts(one, num_bits=4) for one in counts)
    return PrimitiveResult([SamplerPubResult(DataBin(meas=array)) for array in arrays])


def ibm_reply(counts):
    shots = [hex(int(bits, 2)) for bits, n in counts.items() for _ in range(n)]
    return {"data": {"meas": {"samples": shots, "num_bits": 4}}, "metadata": {}}


def backwards_by_circuit(result):
    saved = result.to_dict()
    return saved | {"results": saved["results"][::-1]}


def lines(values, written=str):
    return "\n".join(map(written, values))


OBJECTS = {
    "Braket": lambda c: list(map(braket_result, c.counts)),
    "Braket, qubits in another order": lambda c: [braket_result(x, (2, 0, 3, 1)) for x in c.counts],
    "Braket's counts": lambda c: [braket_result(x).measurement_counts for x in c.counts],
    "Braket's programs": lambda c: SimpleNamespace(entries=list(map(braket_program, c.counts))),
    "Result": lambda c: c.result,
    "Result.to_dict": lambda c: c.result.to_dict(),
    "two jobs": lambda c: [sampler_result(c.counts[:3]), sampler_result(c.counts[3:])],
    "a job for each name": lambda c: by_name([sampler_result([x]) for x in c.counts]),
    "by register": lambda c: [{"meas": x} for x in c.counts],
    "items": lambda c: [Counter(x).most_common() for x in c.counts],
}
TEXTS = {
    "RuntimeEncoder": lambda c: json.dumps(sampler_result(c.counts), cls=RuntimeEncoder),
    "RuntimeEncoder, pubs": lambda c: json.dumps([*sampler_result(c.counts)], cls=RuntimeEncoder),
    "RuntimeEncoder, Result": lambda c: json.dumps(c.result, cls=RuntimeEncoder),
    "Result.to_dict, by its names": lambda c: json.dumps(backwards_by_circuit(c.result)),
    "IBM's reply": lambda c: json.dumps({"results": list(map(ibm_reply, c.counts))}),
    "Braket's shots": lambda c: json.dumps(
        [braket_file(measurements=rows_of(x).tolist()) for x in c.counts]
    ),
    "Braket's probabilities": lambda c: lines(
        (braket_file(measurementProbabilities=x) for x in shares(backwards(c.counts))), json.dumps
    ),
    "by register": lambda c: json.dumps(by_name([{"meas": x} for x in c.counts])),
    "entries with names": lambda c: json.dumps(
        [{"name": name, "counts": x} for name, x in by_name(c.counts).items()][::-1]
    ),
    "quoted numbers": lambda c: json.dumps([{b: str(n) for b, n in x.items()} for x in c.counts]),
    "Counters": lambda c: str(list(map(Counter, c.counts))),
    "a Counter a line": lambda c: lines(map(Counter, c.counts)),
    "a dict a line": lambda c: lines(c.counts),
    "a defaultdict a line": lambda c: lines(defaultdict(int, x) for x in c.counts),
    "a name a line": lambda c: lines(f"{k}: {x}" for k, x in reversed(by_name(c.counts).items())),
    "NumPy's integers": lambda c: str(
        [{np.str_(b): np.int64(n) for b, n in x.items()} for x in c.counts]
    ),
    "pytket's Counters": lambda c: lines(
        map(Counter, rekeyed(c.counts, lambda bits: tuple(map(np.uint8, bits[::-1]))))
    ),
    "arrays": lambda c: lines((rows_of(x).astype(np.uint8) for x in c.counts), repr),
}


@pytest.mark.parametrize("shape", OBJECTS)
def test_objects(case, shape):
    assert_same(case.plan.analyse(OBJECTS[shape](case)), case)


@pytest.mark.parametrize("shape", TEXTS)
def test_files(case, shape, tmp_path):
    (tmp_path / "counts").write_text(TEXTS[shape](case))
    assert_same(case.plan.analyse(tmp_path / "counts"), case)


def test_a_file_for_each_circuit(case, tmp_path):
    for name, counts in by_name(case.counts).items():
        (tmp_path / name).mkdir()
        (tmp_path / f"{name}.qasm").write_text("OPENQASM 2.0;")
        saved = braket_file(measurements=rows_of(counts).tolist())
        (tmp_path / name / "results.json").write_text(json.dumps(saved))
    assert_same(case.plan.analyse(tmp_path), case)
    assert_same(case.plan.analyse(sorted(tmp_path.glob("*/results.json"))), case)


@pytest.mark.parametrize(
    "change",
    [
        lambda counts: [{"histogram": one} for one in counts],
        lambda counts: {"jobs": counts},
        lambda counts: [None for _ in counts],
        lambda counts: [[[{}]] for _ in counts],
        lambda counts: [{"id": "abc", "status": "done"} for _ in counts],
    ],
)
def test_any_other_shape_is_refused_with_those_that_are_read(case, change):
    with pytest.raises(ValueError, match=r"RuntimeEncoder, Qiskit's Result.to_dict or Braket's"):
        case.plan.analyse(change(case.counts))


def test_a_damaged_array_is_refused(case):
    saved = json.dumps(sampler_result(case.counts), cls=RuntimeEncoder)
    with pytest.raises(ValueError, match="circuit_000: a saved BitArray is damaged"):
        case.plan.analyse(json.loads(saved.replace('"eJ', '"AA')))


def test_a_result_under_another_circuits_name_is_refused(case):
    entries = case.result.to_dict()["results"]
    with pytest.raises(ValueError, match="given for circuit_000 is that of circuit_006"):
        case.plan.analyse(by_name(entries[::-1]))
