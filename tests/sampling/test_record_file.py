"""A new run may replace the record of a simulation that never finished, and no other file."""

import json

import pytest

import fermicirc as fc

EVOLUTION = fc.trotterize(fc.hubbard(fc.grid(2), spinless=True), steps=1)
SMALL = {"samples": 1, "energy": "none", "shots": 10}


def while_waiting(action):
    """A `progress` that acts once the record is written, and before there are counts."""

    def progress(doing, *_):
        if doing.startswith("waiting for job"):
            action()

    return progress


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def unfinished(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        fc.run(EVOLUTION, record=tmp_path / "r.json", progress=while_waiting(interrupt), **SMALL)
    return tmp_path / "r.json"


def test_an_interrupted_simulation_starts_again(unfinished):
    with pytest.raises(ValueError, match=r"run it again$"):
        fc.fetch(unfinished)
    samples = fc.run(EVOLUTION, record=unfinished, **SMALL)
    assert fc.fetch(unfinished).to_dict() == samples.to_dict()
    with pytest.raises(ValueError, match="exists and may hold another run"):
        fc.run(EVOLUTION, record=unfinished, **SMALL)


@pytest.mark.parametrize(
    "change", [{"is_remote": True}, {"is_remote": True, "is_exported": True}, {"format": "other"}]
)
def test_a_record_that_may_be_paid_for_is_never_replaced(unfinished, change):
    text = json.dumps(json.loads(unfinished.read_text()) | change)
    unfinished.write_text(text)
    with pytest.raises(ValueError, match="exists and may hold another run"):
        fc.run(EVOLUTION, record=unfinished, **SMALL)
    assert unfinished.read_text() == text


def test_a_simulation_that_is_still_going_leaves_its_file_to_the_run_that_took_it(tmp_path):
    path = tmp_path / "r.json"
    taking = while_waiting(lambda: fc.experiment(EVOLUTION, record=path, **SMALL))
    with pytest.warns(UserWarning, match="another run has taken"):
        samples = fc.run(EVOLUTION, record=path, progress=taking, **SMALL)
    assert json.loads(path.read_text())["is_exported"]
    assert fc.fetch(samples.record).to_dict() == samples.to_dict()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-16"),
        lambda text: f"Here it is:\r\n```json\r\n{text}```\r\n".encode("utf-8-sig"),
        lambda text: json.dumps(json.loads(text, parse_int=float), indent=2).encode(),
    ],
)
def test_a_record_reads_the_same_however_it_was_saved(tmp_path, saved):
    path = tmp_path / "r.json"
    samples = fc.run(EVOLUTION, record=path, **SMALL)
    path.write_bytes(saved(path.read_text()))
    assert fc.fetch(path).to_dict() == samples.to_dict()
