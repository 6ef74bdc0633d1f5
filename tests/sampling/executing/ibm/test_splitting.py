"""A run too large for one request, through IBM's real client and the mock."""

import json
import signal
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ibm_quantum_schemas.common import CompressedQpyDataModel
from qiskit_ibm_runtime.fake_provider import FakeFez
from sampling.executing.ibm.mock_ibm import TOO_MANY
from sampling.executing.ibm.test_client import REFUSAL, fetched_as_told, records
from sampling.executing.ibm.test_tracking import DOWN, failure

import fermicirc as fc
from fermicirc.sampling.executing.ibm import splitting
from fermicirc.sampling.record import Setting
from fermicirc.sampling.record_json import as_json, from_json
from fermicirc.support import memory
from fermicirc.support.checks import TooLargeError

RUN = "run --lattice 2 --steps 2 --shots 64 --energy none --backend ibm_test --yes --record r.json"


@pytest.fixture
def one_circuit_a_job(monkeypatch):
    monkeypatch.setattr(splitting, "request_bytes", lambda *_: 1)
    monkeypatch.setattr(splitting, "MAX_REQUEST_BYTES", 1)


def read_record(path):
    return json.loads(Path(path).read_text())


def compiled():
    return fc.trotterize(fc.hubbard(fc.grid(2)), steps=2, backend="ibm_test")


@pytest.mark.slow
def test_each_request_is_within_the_limit_and_the_result_is_that_of_one_job(cli, mock, monkeypatch):
    evolution, shown = compiled(), []
    options = {"shots": 64, "mitigate": True, "energy": "none", "seed": 0}
    whole = fc.run(evolution, confirm=True, **options).to_dict()
    (size,) = (size for key, _, size in mock.requests if key == "POST jobs")
    monkeypatch.setattr(splitting, "MAX_REQUEST_BYTES", int(0.95 * size))
    mock.requests.clear()
    parts = fc.run(evolution, confirm=lambda job: shown.append(job) or True, **options)
    sizes = [size for key, _, size in mock.requests if key == "POST jobs"]
    assert max(sizes) <= splitting.MAX_REQUEST_BYTES
    assert shown[0].jobs == len(sizes) > 1 and f"in {len(sizes)} jobs" in str(shown[0])
    for key in whole.keys() - {"job_id", "record", "notes"}:
        assert parts.to_dict()[key] == whole[key]
    assert "split into" in parts.notes[-1] and "job1, job2" in parts.notes[-1]
    assert fc.fetch(parts.record).to_dict() == parts.to_dict()
    assert sorted(record["version"] for record in records()) == [4, 4]


@pytest.mark.slow
def test_a_run_that_fits_in_a_third_of_a_request_is_one_job(cli, mock, monkeypatch):
    mock.imitate(FakeFez)
    model = fc.hubbard(fc.grid(8), epsilon=np.sin(np.arange(8)))
    evolution, shown = fc.trotterize(model, steps=2, backend="ibm_test"), []
    options = {"shots": 64, "twirling": True, "energy": "none", "samples": 1, "seed": 0}
    mock.faults["POST jobs"] = 403, REFUSAL
    with pytest.raises(ValueError, match="403"):
        fc.run(evolution, confirm=True, **options)
    (size,) = (size for key, _, size in mock.requests if key == "POST jobs")
    for most in (size, 3 * size):
        monkeypatch.setattr(splitting, "MAX_REQUEST_BYTES", most)
        with pytest.raises(ValueError, match="not confirmed"):
            fc.run(evolution, confirm=shown.append, **options)
    assert shown[0].jobs > shown[1].jobs == 1


@pytest.mark.slow
def test_a_request_is_within_the_limit_with_the_pulses_of_decoupling(cli, mock, monkeypatch):
    mock.imitate(FakeFez)
    monkeypatch.setattr(splitting, "MAX_REQUEST_BYTES", 20_000)
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), steps=1, backend="ibm_test")
    options = {"shots": 64, "energy": "none", "dynamical_decoupling": True, "confirm": True}
    fc.run([evolution] * 4, **options)
    sizes = [size for key, _, size in mock.requests if key == "POST jobs"]
    assert max(sizes) <= 20_000 < sum(sizes)


def steering_bits(circuit):
    branches = (gate.operation for gate in circuit.data if gate.name == "if_else")
    return {branch.condition[0] for branch in branches}


@pytest.mark.slow
def test_no_job_has_more_broadcasts_than_ibm_takes(cli, mock):
    mock.imitate(FakeFez)
    model = fc.hubbard(fc.grid(4, 4), spinless=True)
    evolution = fc.trotterize(model, "af", steps=4, prepare="measured", backend="ibm_test")
    # The mock's four bits are no answer to these circuits.
    with pytest.raises(ValueError, match="incomplete result"):
        fc.run(evolution, mitigate=True, energy="none", seed=0, confirm=True)
    sent = (job["params"]["quantum_program"]["circuits"] for job in mock.jobs)
    jobs = (CompressedQpyDataModel(**circuits).to_python() for circuits in sent)
    broadcasts = [sum(len(steering_bits(circuit)) for circuit in job) for job in jobs]
    assert len(broadcasts) == 2 and max(broadcasts) <= 2400 < sum(broadcasts)


def test_counts_return_to_their_own_circuits(cli, ibm, monkeypatch):
    """The mock gives every circuit the same bits, so here Aer runs them."""
    run_on_aer = ibm.sampler.return_value.run.side_effect

    def run(circuits, *, shots):
        result = [run_on_aer([one], shots=shots).result()[0] for one in circuits]
        return SimpleNamespace(job_id=lambda: "j", status=lambda: "DONE", result=lambda: result)

    ibm.sampler.return_value.run.side_effect = run
    evolution, options = compiled(), {"energy": "all", "shots": 300, "confirm": True}
    whole = fc.run(evolution, record="whole.json", **options)
    monkeypatch.setattr(
        splitting, "split", lambda all, *_: [[1, 4], [0, 2, *range(5, len(all))], [3]]
    )
    parts = fc.run(evolution, record="parts.json", **options)
    assert read_record(parts.record)["counts"] == read_record(whole.record)["counts"]
    assert ibm.sampler.call_count == 4


def test_free_memory_splits_a_run_or_refuses_it_before_the_question(cli, mock, monkeypatch):
    evolution, shown = compiled(), []
    monkeypatch.setattr(splitting, "_MEMORY_TO_START", 2**30)
    monkeypatch.setattr(splitting, "available_bytes", lambda: 1.25 * 2**30)
    with pytest.raises(ValueError, match="not confirmed"):
        fc.run(evolution, energy="none", confirm=shown.append)
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**30)
    with pytest.raises(TooLargeError, match="preparing the longest circuit needs"):
        fc.run(evolution, twirling=True, confirm=shown.append)
    monkeypatch.setattr(splitting, "MAX_REQUEST_BYTES", 1000)
    with pytest.raises(TooLargeError, match="longest circuit alone"):
        fc.run(evolution, twirling=True, confirm=shown.append)
    assert ([job.jobs for job in shown], mock.submissions) == ([3], 0)


def test_the_circuits_of_one_time_stay_together(monkeypatch):
    monkeypatch.setattr(splitting, "MAX_REQUEST_BYTES", 10)
    settings = [Setting("occupations", 1, (0,), index) for index in (0, 1, 2, 0, 1, 2, None)]
    jobs = splitting.split([1, 3, 6, 2, 5, 9, 1], settings, [[]] * 7)
    assert jobs == [[0, 3, 6], [1, 4], [2], [5]]


@pytest.mark.parametrize("how", ["refused", "failed", "never arrived"])
def test_one_job_that_fails_loses_no_other(cli, mock, one_circuit_a_job, how):
    if how == "failed":
        mock.states["job1"] = {"status": "Failed", "reason": "No time is left"}
    else:
        mock.faults["POST jobs"] = [None, (403 if how == "refused" else 408, REFUSAL)]
    message = failure(cli, RUN)
    assert "No time is left" in message and "counts of 2 of the 3 jobs" in message
    assert [job["counts"] is None for job in records()[0]["jobs"]] == [False, True, False]
    assert "safe" not in failure(cli, "fetch r.json")
    part = cli("fetch r.json --partial --json")
    assert (part["times"], mock.submissions) == ([0, 1], 3)
    assert "Only 2 of the 3 times" in " ".join(part["notes"])
    assert records()[0]["counts"] is None


def test_a_first_refusal_sends_nothing_more(cli, mock, one_circuit_a_job):
    mock.faults["POST jobs"] = [(403, REFUSAL)]
    failure(cli, RUN)
    assert (mock.submissions, records()) == (1, [])


def test_a_sixth_job_waits_for_its_minute(cli, mock, one_circuit_a_job):
    evolution, seen = fc.trotterize(fc.hubbard(fc.grid(2)), steps=6, backend="ibm_test"), []
    options = {"shots": 64, "energy": "none", "confirm": True}
    samples = fc.run(evolution, progress=lambda task, *_: seen.append(task), **options)
    assert len(samples.times) == 7
    assert (mock.taken_at, mock.submissions) == ([0, 0, 0, 0, 0, 60, 60], 7)
    assert any("waiting 60 s to submit job 6 of 7" in task for task in seen)


@pytest.mark.parametrize(
    ("faults", "retry_after", "taken_at"),
    [
        ({"POST jobs": [TOO_MANY]}, None, [60, 60, 60]),
        ({"POST jobs": [None, TOO_MANY, TOO_MANY]}, "7", [0, 14, 14]),
        # The client asks for the usage before each submission, and so do we before the first.
        ({"GET usage": [None, None, DOWN, DOWN, DOWN]}, None, [0, 60, 60]),
    ],
)
def test_a_job_that_ibm_was_too_busy_to_take_is_offered_again(
    cli, mock, one_circuit_a_job, faults, retry_after, taken_at
):
    mock.faults, mock.retry_after = faults, retry_after
    assert cli(RUN, "--json")["times"] == [0, 0.5, 1]
    assert mock.taken_at == taken_at
    assert len({job["tags"][0] for job in mock.jobs}) == 3


def test_a_job_is_not_offered_for_ever(cli, mock):
    mock.faults["POST jobs"] = TOO_MANY
    assert "429: Too many requests" in failure(cli, RUN)
    assert (mock.submissions, mock.jobs, records()) == (5, [], [])


def test_a_job_whose_second_offer_gets_no_reply_is_not_offered_a_third_time(cli, mock):
    mock.faults = {"POST jobs": [TOO_MANY, DOWN], "GET jobs": DOWN}
    message = failure(cli, RUN)
    mock.faults = {}
    assert fetched_as_told(cli, message)["job_id"] == "job0"
    assert (mock.submissions, len(mock.jobs)) == (2, 1)


def test_each_job_is_found_later_by_its_own_tag(cli, mock, one_circuit_a_job):
    mock.faults = {"POST jobs": [(502, None), None, (None, None)], "GET jobs": DOWN}
    message = failure(cli, RUN)
    assert "job 1 of 3 may exist" in message and "job 3 of 3 may exist" in message
    mock.faults = {}
    assert fetched_as_told(cli, message)["times"] == [0, 0.5, 1]
    assert [job["job_id"] for job in records()[0]["jobs"]] == ["job0", "job1", "job2"]
    assert mock.submissions == 3
    assert [key for key, *_ in mock.requests].count("GET results") == 3


def test_an_interrupt_between_jobs(cli, mock, one_circuit_a_job):
    def interrupt():
        if len(mock.jobs) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    mock.on_submission, mock.faults["POST jobs"] = interrupt, [None, (None, None)]
    assert "job job0 is still live" in cli(RUN, status=130)
    assert (cli("fetch r.json --partial --json")["times"], mock.submissions) == ([0, 0.5], 2)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), steps=2, backend="fake_manila")
    path = tmp_path_factory.mktemp("run") / "r.json"
    options = {"energy": "all", "noise": "pauli", "mitigate": True, "seed": 0, "record": path}
    samples, record = fc.run(evolution, **options), read_record(path)
    jobs = [
        {"job_id": f"j{index}", "job_tag": "t", "circuits": [index], "counts": [counts]}
        for index, counts in enumerate(record["counts"])
    ]
    return samples, record | {"version": 3, "counts": None, "ideal": None, "jobs": jobs}


def without(record, index):
    jobs = [job | {"counts": None} if job["circuits"] == [index] else job for job in record["jobs"]]
    return record | {"jobs": jobs}


def test_a_part_keeps_its_values_at_their_times(simulated, tmp_path):
    samples, record = simulated
    middle = next(k for k, one in enumerate(record["settings"]) if one.get("time_index") == 1)
    for index, times in [(middle, [0, 2]), (len(record["settings"]) - 1, [0, 1, 2])]:
        part = as_json(from_json(without(record, index), "r").finished_part())
        del part["jobs"]
        (tmp_path / "r").write_text(json.dumps(part))
        found = fc.fetch(tmp_path / "r")
        for name in ("times", "occupations", "energy"):
            assert np.array_equal(getattr(found, name), np.array(getattr(samples, name))[times])
        assert (found.mitigated is None) == (index != middle)


@pytest.mark.parametrize(
    "jobs", [None, [], [3], [{"job_id": "j", "job_tag": "t", "circuits": [0], "counts": None}]]
)
def test_damaged_jobs(simulated, tmp_path, jobs):
    Path(tmp_path / "r").write_text(json.dumps(simulated[1] | {"jobs": jobs}))
    with pytest.raises(ValueError, match="damaged: its jobs"):
        fc.fetch(tmp_path / "r")
