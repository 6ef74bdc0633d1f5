"""Whatever the mock answers to the real client, a job stays findable and the cause is told."""

import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService
from sampling.executing.ibm.mock_ibm import INSTANCES, SILENCE, TOKEN
from sampling.executing.ibm.test_client import RUN, fetched_as_told, records

import fermicirc as fc
from fermicirc.support import ibm_client

DOWN = 503, {"errors": [{"code": 1012, "message": f"Back at noon, {TOKEN}."}]}
ENDLESS = 200, {"jobs": [], "count": 1}
QUICK = {"shots": 64, "energy": "none", "confirm": True}


def failure(cli, *command):
    message = " ".join(cli(*command, status=2).split())
    assert TOKEN not in message
    return message


def asked(mock, route):
    return [key for key, *_ in mock.requests].count(route)


@pytest.mark.parametrize(
    "route",
    ["POST token", "POST search", "GET backends", "GET configuration", "GET status", "GET usage"],
)
def test_a_service_that_is_down_says_so(cli, mock, route):
    mock.faults[route] = DOWN
    message = failure(cli, RUN).rpartition("error:")[2]
    assert "503: Back at noon, ***. (code 1012)" in message and "try again later" in message
    assert (mock.submissions, records()) == (0, [])


def test_what_cannot_be_opened_names_the_next_step(cli, mock):
    assert "support fractional gates" in (message := failure(cli, RUN, "--fractional"))
    assert "leave out --fractional" in message
    assert "no such device" in failure(cli, RUN.replace("ibm_test", "ibm_other"))
    assert "no account is saved by that name" in failure(cli, RUN, "--account", "nobody")
    assert "--account opens a real device" in failure(cli, "run --lattice 2 --account lab")
    mock.faults["GET configuration"] = 200, {"odd": 1}
    assert "no readable description" in failure(cli, RUN)
    mock.faults["GET backends"] = 200, {}
    assert "empty reply; try again later" in failure(cli, RUN)
    mock.faults["POST search"] = 200, {"items": [], "search_cursor": "more"}
    assert "never ends" in failure(cli, RUN)


@pytest.mark.parametrize("results", [None, (404, None)])
@pytest.mark.parametrize(
    ("status", "code", "outcome", "next_step"),
    [
        ("Cancelled", 1217, "was cancelled", "start a new run"),
        ("Failed", 1517, "failed on the device", "start a new run"),
        ("Cancelled", 1305, "ran out of time", "fewer shots"),
        ("Cancelled - Ran too long", None, "ran out of time", "fewer shots"),
    ],
)
def test_a_job_without_a_result(cli, mock, results, status, code, outcome, next_step):
    mock.state = {"status": status, "reason": "the fridge is warm", "reason_code": code}
    mock.faults["GET results"] = results
    for message in (failure(cli, RUN, "--record", "r.json"), failure(cli, "fetch r.json")):
        assert f"job job0 {outcome}: the fridge is warm" in message
        assert next_step in message and "come back" not in message


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"GET job0": DOWN}, "Back at noon"),
        ({"GET job0": (200, {})}, "empty reply"),
        ({"GET job0": (200, {"id": "job0"})}, "cannot read the reply"),
        ({"GET job0": (200, {"id": "job0", "state": {"status": "Odd"}})}, "the status 'ODD'"),
        ({"GET results": DOWN}, "Back at noon"),
        ({"GET results": (404, None)}, "which is done: IBM answered 404"),
        ({"GET results": (200, {"schema_version": "v9.0"})}, "schema version v9.0"),
        ({"POST jobs": DOWN, "GET jobs": (200, {})}, "Back at noon"),
        ({"POST jobs": (200, {}), "GET jobs": (200, {"jobs": [{}], "count": 1})}, "may exist"),
        ({"POST jobs": (None, None), "GET jobs": ENDLESS}, "may exist"),
    ],
)
def test_a_bad_reply_leaves_the_job_findable(cli, mock, faults, words):
    mock.faults = faults
    message = failure(cli, RUN, "--record", "r.json")
    assert words in message
    for told in (message, failure(cli, "fetch r.json --wait")):
        assert "do not submit it again" in told and "safe" not in told
    assert asked(mock, "GET jobs") < 30
    mock.faults = {}
    assert (fetched_as_told(cli, message)["job_id"], mock.submissions) == ("job0", 1)


def test_a_request_that_is_never_answered_times_out(cli, mock, monkeypatch):
    mock.faults["GET job0"] = SILENCE, None
    with monkeypatch.context() as patch:
        mock.on_submission = lambda: patch.setattr(ibm_client, "READ_SECONDS", 0.05)
        message = failure(cli, RUN)
    assert "did not answer in time" in message
    mock.faults = {}
    assert fetched_as_told(cli, message)["job_id"] == "job0"


def test_a_passing_fault_is_outlasted(cli, mock):
    mock.faults["GET job0"] = [DOWN, (None, None)]
    assert cli(RUN, "--json")["job_id"] == "job0"


def test_an_account_by_name(cli, mock, monkeypatch):
    url = mock.environment()["QISKIT_IBM_URL"]
    QiskitRuntimeService.save_account(TOKEN, url, INSTANCES[1], name="lab")
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", INSTANCES[0])
    mock.faults["GET results"] = DOWN
    message = failure(cli, RUN, "--account", "lab")
    assert message.endswith("--account lab")
    assert mock.jobs[0]["instance"] == records()[0]["instance"] == INSTANCES[1]
    mock.faults = {"POST search": (200, {"items": []})}
    assert "with --account" in failure(cli, "fetch fermicirc-run-job0.json")
    mock.faults = {}
    assert fetched_as_told(cli, message)["job_id"] == "job0"


@pytest.mark.parametrize("forgotten", [(), ("instance",), ("instance", "job_id")])
def test_fetch_leaves_a_service_as_it_was(cli, mock, monkeypatch, forgotten):
    mock.faults["GET results"] = DOWN
    cli(RUN, "--record", "r.json", status=2)
    Path("r.json").write_text(json.dumps(records()[0] | dict.fromkeys(forgotten)))
    mock.faults, service = {}, QiskitRuntimeService(instance=INSTANCES[1])
    with pytest.raises(ValueError, match="account must be"):
        fc.fetch("r.json", account=3)
    assert fc.fetch("r.json", account=service).job_id == "job0"
    assert (service.active_instance(), asked(mock, "POST search")) == (INSTANCES[1], 2)
    with pytest.raises(Exception, match="not found"):
        service.job("job0")


def test_the_search_for_a_lost_job_leaves_the_service_as_it_was(cli, mock):
    service = QiskitRuntimeService()
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), steps=1, backend=service.backend("ibm_test"))
    mock.faults["POST jobs"] = 408, None
    with pytest.raises(ValueError, match="may exist"):
        fc.run(evolution, **QUICK)
    assert {crn for key, crn, _ in mock.requests if key == "GET jobs"} == set(INSTANCES)
    assert service.active_instance() == INSTANCES[0]


def test_threads_hear_their_own_progress_and_leave_the_log_as_it_was(cli, mock):
    logger = logging.getLogger("qiskit_ibm_runtime.executor_sampler.prepare")
    before = logger.level, list(logger.filters)
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), steps=1, backend="ibm_test")
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def run(start, entered, resume, finished):
        """The first to begin is the first to end, which one saved level a thread gets wrong."""
        heard = []

        def progress(task, done, total):
            if task == "preparing circuits":
                heard.append(done)
                entered.set()
                assert resume.wait(60)

        assert start is None or start.wait(60)
        try:
            fc.run(evolution, progress=progress, **QUICK)
        finally:
            finished.set()
        return heard

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(run, None, first_in, second_in, first_out)
        second = pool.submit(run, first_in, second_in, first_out, threading.Event())
    assert first.result() == second.result() == [0, 1]
    assert (logger.level, logger.filters, mock.submissions) == (*before, 2)
