"""Lists, responses and exported experiments that release 0.3.0 recorded open with their values."""

import shutil
from pathlib import Path

import pytest
from release.test_release import STORED, assert_holds, stored, without_notes

RELEASE = "0.3.0"


def results_in(document):
    return [without_notes(result) for result in document.get("results", [document])]


@pytest.mark.parametrize("name", ["run-of-a-list", "run-of-a-response", "finished-experiment"])
def test_a_record_opens_and_is_left_alone(cli, name):
    original = STORED / RELEASE / f"{name}.json"
    shutil.copy(original, "run.json")
    released = results_in(stored(RELEASE, f"{name}.result.json"))
    assert_holds(results_in(cli("fetch run.json --json")), released)
    assert Path("run.json").read_bytes() == original.read_bytes()


def test_an_exported_experiment_takes_its_counts_and_keeps_them(cli):
    shutil.copy(STORED / RELEASE / "experiment.json", "run.json")
    released = without_notes(stored(RELEASE, "finished-experiment.result.json"))
    counts = STORED / RELEASE / "experiment.counts.json"
    assert_holds(cli("fetch run.json --json --counts", counts), released)
    assert_holds(cli("fetch run.json --json"), released)
