"""What is read afresh from the mock, through IBM's real client, before the user confirms."""

import io
from pathlib import Path

import pytest
import requests
from qiskit_ibm_runtime import Batch, QiskitRuntimeService, Session
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from sampling.executing.ibm.mock_ibm import INSTANCES

import fermicirc as fc

DIMER = fc.hubbard(fc.grid(2))
QUICK = {"shots": 64, "energy": "none"}
OFFLINE = 200, {"state": False, "status": "maintenance"}
SPENT = 200, {"usage_limit_reached": True, "usage_limit_seconds": 9, "usage_consumed_seconds": 9}


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def compiled(backend="ibm_test"):
    return fc.trotterize(DIMER, steps=1, backend=backend)


def units(limit, consumed):
    return {"usage_limit_ru": limit, "usage_consumed_ru": consumed}


def never(job):
    pytest.fail("the user was asked")


def pairs_of(circuit):
    wide = (gate for gate in circuit.data if len(gate.qubits) == 2)
    return {tuple(sorted(circuit.find_bit(qubit).index for qubit in g.qubits)) for g in wide}


@pytest.mark.parametrize("way", ["error", "not operational", "qubit"])
@pytest.mark.parametrize("mode", [lambda backend: backend, Batch])
def test_what_died_since_compiling_is_refused_and_then_avoided(mock, way, mode):
    backend = mode(QiskitRuntimeService().backend("ibm_test"))
    evolution = compiled(backend)
    # On this line of five qubits, the other four still hold the model.
    (pair,) = pairs_of(evolution.circuit) & {(0, 1), (3, 4)}
    end, stamp = 0 if 0 in pair else 4, {"date": "2026-01-01T00:00:00Z", "unit": ""}
    for gate in mock.properties["gates"]:
        if way == "error" and sorted(gate["qubits"]) == list(pair):
            next(p for p in gate["parameters"] if p["name"] == "gate_error")["value"] = 1
        if way == "not operational" and sorted(gate["qubits"]) == list(pair):
            gate["parameters"].append(stamp | {"name": "operational", "value": 0})
    if way == "qubit":
        next(p for p in mock.properties["qubits"][end] if p["name"] == "readout_error")["value"] = 1
    with pytest.raises(ValueError, match=f"coupler {pair[0]}-{pair[1]}; compile again"):
        fc.run(evolution, confirm=never, **QUICK)
    assert (mock.submissions, list(Path().glob("*.json"))) == (0, [])
    again = compiled(backend)
    assert pair not in pairs_of(again.circuit)
    assert fc.run(again, confirm=True, **QUICK).job_id == "job0"


@pytest.mark.parametrize(
    ("route", "reply", "words"),
    [
        ("GET status", OFFLINE, 'ibm_test is offline (IBM says "maintenance")'),
        ("GET status", (200, {"state": True, "status": "paused"}), "is not running jobs"),
        ("GET usage", SPENT, "has used up its time"),
        ("GET usage", (200, {"usage_limit_seconds": 9, "usage_consumed_seconds": 8}), "only 1 s"),
        ("GET usage", (200, units(10, 10)), "has used up its resource units"),
        ("GET usage", (200, units(10, 9.99)), "only 0.01 resource units"),
    ],
)
def test_a_reason_to_wait_comes_before_the_question(cli, mock, monkeypatch, route, reply, words):
    mock.faults[route] = reply
    monkeypatch.setattr("sys.stdin", io.StringIO("no\n"))
    shown = cli("run --lattice 2 --steps 1 --backend ibm_test", status=2).partition("Submit?")[0]
    assert words in " ".join(shown.split())
    assert mock.submissions == 0


def test_resource_units_count_and_not_the_seconds_beside_them(mock):
    shown = []
    mock.faults["GET usage"] = 200, units(10, 4.5) | {"usage_limit_seconds": 1}
    with pytest.raises(ValueError, match=r"Resource units left: 5\.5"):
        fc.run(compiled(), confirm=shown.append, **QUICK)
    assert (shown[0].resource_units_left, shown[0].warnings) == (5.5, ())


def test_a_run_confirmed_in_advance_warns_and_says_what_it_waits_for(mock):
    evolution, seen = compiled(), []
    mock.faults["GET status"], mock.state = OFFLINE, {"status": "Queued"}

    def progress(task, *counts):
        seen.append(task)
        if "queued" in task:
            mock.state = {"status": "Completed"}

    with pytest.warns(UserWarning, match="ibm_test is offline"):
        fc.run(evolution, confirm=True, progress=progress, **QUICK)
    assert "job job0 is queued; ibm_test is offline" in seen[-1]


def test_the_quota_is_that_of_the_instance_of_the_device(mock):
    service = QiskitRuntimeService()
    evolution = compiled(service.backend("ibm_test"))
    service.jobs(instance=INSTANCES[1], job_tags=["any"])
    with pytest.raises(ValueError, match="not confirmed"):
        fc.run(evolution, **QUICK)
    assert {crn for key, crn, _ in mock.requests if key == "GET usage"} == {INSTANCES[0]}
    assert service.active_instance() == INSTANCES[1]


def test_a_calibration_that_cannot_be_read_afresh_is_not_taken_from_memory(mock):
    evolution = compiled()
    mock.faults["GET properties"] = 200, {}
    with pytest.raises(ValueError, match="latest calibration of ibm_test: IBM sent an empty"):
        fc.run(evolution, confirm=never, **QUICK)


@pytest.mark.parametrize("kind", [Batch, Session])
def test_a_session_stands_for_its_device(mock, kind):
    backend = QiskitRuntimeService().backend("ibm_test")
    session = kind(backend)
    evolution = compiled(session)
    for one in (evolution, evolution.then(time=0.5), compiled(backend)):
        fc.run(one, confirm=True, **QUICK)
    with session:
        fc.run(compiled(backend), confirm=True, **QUICK)
    assert [job.get("session_id") for job in mock.jobs] == ["s1", "s1", None, "s1"]
    assert fc.compare(DIMER, ["jw"], backend=session).rows[0].two_qubit_gates > 0
    mock.session["accepting_jobs"] = False
    with pytest.raises(
        ValueError, match=f"s1 takes no more jobs; compile for a new {kind.__name__}"
    ):
        fc.run(evolution, confirm=never, **QUICK)


def test_a_batch_on_a_snapshot_is_simulated():
    assert fc.run(compiled(Batch(FakeManilaV2())), seed=0, **QUICK).backend == "fake_manila"


def test_a_service_is_no_backend(mock):
    with pytest.raises(ValueError, match="backend must be"):
        compiled(QiskitRuntimeService())


def test_a_client_whose_requests_are_not_seen_submits_nothing(mock, monkeypatch):
    backend = QiskitRuntimeService().backend("ibm_test")
    evolution, status = compiled(backend), backend.status()
    monkeypatch.setattr(type(backend), "status", lambda backend: status)
    with pytest.raises(ValueError, match=r"could submit a job twice; run: pip install"):
        fc.run(evolution, confirm=never, **QUICK)


def test_other_requests_are_left_alone(mock):
    compiled()
    mock.faults["GET other"] = 503, None
    reply = requests.get(f"http://127.0.0.1:{mock.server_port}/other", timeout=30)
    assert reply.status_code == 503
    assert [key for key, *_ in mock.requests].count("GET other") == 1
