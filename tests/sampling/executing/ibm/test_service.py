"""The path to a real device, against stand-ins that have the real client's signatures."""

import io
import json
from pathlib import Path

import pytest
import requests
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import RuntimeJobNotFound

import fermicirc as fc

RUN = "run --lattice 2 --initial 2u --steps 1 --shots 100 --backend ibm_test"
TOKEN = "secret-token-123"


@pytest.mark.parametrize("answer", ["", "n\n", "\n"])
def test_nothing_is_submitted_without_a_yes(cli, ibm, monkeypatch, answer):
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    message = " ".join(cli(RUN, status=2).split())
    assert "100 shots each, on ibm_test: about" in message
    assert "not submitted" in message
    ibm.sampler.assert_not_called()
    assert not list(Path().iterdir())


def test_the_library_needs_confirmation_too(ibm):
    with pytest.raises(ValueError, match="not confirmed"):
        fc.run(fc.trotterize(fc.hubbard(fc.grid(2)), backend="ibm_test"))
    ibm.sampler.assert_not_called()


def test_confirmed_run_with_options(cli, ibm, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    result = cli(RUN, "--json", "--twirling", "--dynamical-decoupling")
    assert result["occupations"][0] == [1, 1, 1, 0]
    options = ibm.sampler.call_args.kwargs["options"]
    assert not options["twirling"]["enable_gates"] and options["dynamical_decoupling"]["enable"]
    first = json.loads(Path(result["record"]).read_text())["counts"][:50]
    assert sum(sum(counts.values()) for counts in first) == 100 and len(set(map(str, first))) > 8


def test_an_interrupted_run_is_fetched_later(cli, ibm):
    ibm.job.status.side_effect = KeyboardInterrupt
    assert "fermicirc-run-d1job.json" in cli(RUN, "--yes", status=130)
    record = Path("fermicirc-run-d1job.json")
    assert json.loads(record.read_text())["counts"] is None

    ibm.job.status.side_effect = None
    ibm.job.error_message.return_value = "the fridge is warm"
    for status, message in [
        ("QUEUED", "still queued"),
        ("ERROR", "fridge is warm"),
        ("CANCELLED", "cancelled"),
    ]:
        ibm.job.status.return_value = status
        assert message in cli("fetch", record, status=2)

    ibm.job.status.return_value = "DONE"
    fetched = cli("fetch --json", record)
    ibm.service.return_value.job.assert_called_with("d1job")
    assert (fetched["occupations"][0], fetched["kept_shots"]) == ([1, 1, 1, 0], 100)
    ibm.service.side_effect = AssertionError("the counts are in the record now")
    assert cli("fetch --json", record) == fetched


def failure(error, cause=None):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (AccountNotFoundError(TOKEN), "no IBM Quantum account is saved"),
        (requests.ConnectionError(TOKEN), "cannot be reached"),
        (failure(RequestsApiError(TOKEN), requests.ConnectionError(TOKEN)), "cannot be reached"),
        (RuntimeJobNotFound(TOKEN), "no such job"),
        (RequestsApiError(TOKEN), "RequestsApiError"),
    ],
)
def test_service_failures_are_clear_and_show_no_token(cli, ibm, error, message):
    ibm.service.side_effect = error
    output = cli(RUN, "--yes", status=2)
    assert message in output
    assert TOKEN not in output


def test_a_record_is_never_overwritten(cli, ibm):
    Path("kept.json").write_text("mine")
    assert "exists" in cli(RUN, "--yes", "--record", "kept.json", status=2)
    assert "does not exist" in cli(RUN, "--yes", "--record", "no/such.json", status=2)
    assert Path("kept.json").read_text() == "mine"
    ibm.sampler.assert_not_called()


VERSION_1 = {
    "format": "fermicirc-run", "version": 1, "job_id": "j", "backend": "ibm_test",
    "is_remote": True,
    "model": "m", "encoding": "parity", "spinful": False, "bonds": [[0, 1]], "shots": 10,
    "conserved": [{"modes": [0, 2], "particles": 1, "parity_only": False}],
    "times": [0.5], "energy_times": [0],
    "settings": [{
        "time_index": 0, "bits": 2, "parities": [[[0], 1.0], [[0, 1], 1.0]], "stabilizers": [],
        "energy": [[[], 2.0], [[0], 1.0]],
    }],
    "counts": [{"11": 6, "10": 2, "00": 2}],
}  # fmt: skip


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_record_decodes(tmp_path, encoding):
    (tmp_path / "r").write_text(json.dumps(VERSION_1), encoding=encoding)
    samples = fc.fetch(tmp_path / "r")
    assert samples.occupations[0].tolist() == [0.75, 0.25]
    assert samples.raw.occupations[0].tolist() == [0.6, 0.2]
    assert (samples.kept_shots, samples.energy[0]) == (8, pytest.approx(1.8))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 5}, "upgrade"),
        ({"format": "other"}, "not a run record"),
        ({"times": None}, "damaged"),
        ({"counts": [{"111": 3}]}, "damaged"),
        ({"counts": [{"11": 3, "10": -1}]}, "damaged"),
        ({"counts": []}, "damaged"),
        ({"counts": None, "is_remote": False}, "run it again"),
    ],
)
def test_bad_records(tmp_path, change, message):
    (tmp_path / "r").write_text(json.dumps(VERSION_1 | change))
    with pytest.raises(ValueError, match=message):
        fc.fetch(tmp_path / "r")
