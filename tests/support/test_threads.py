"""Several threads may use the library at once. First calls are tried in a fresh process."""

import gc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

import fermicirc as fc
from fermicirc.support.memory import collection_paused

TOGETHER = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor

def together(*jobs):
    barrier = threading.Barrier(len(jobs))
    def start(job):
        barrier.wait()
        return job()
    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(start, jobs))
"""


def output_of(script, folder):
    # The time limit only ends a process that has hung.
    command = [sys.executable, "-c", TOGETHER + script]
    found = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=folder)
    assert found.returncode == 0, found.stderr
    return found.stdout.strip()


@pytest.mark.parametrize("attempt", range(3))
def test_the_first_array_from_stim(tmp_path, attempt):
    script = """
import numpy
from fermicirc.support.safe_stim import stim
sys.setswitchinterval(1e-6)
print(len(together(*[stim.PauliString("XZ").to_numpy] * 4)))
"""
    assert output_of(script, tmp_path) == "4"


@pytest.mark.slow
def test_first_calls_from_four_threads(tmp_path):
    script = """
import fermicirc as fc
sys.setswitchinterval(1e-4)

def model():
    return fc.hubbard(fc.grid(2, 2))

def evolution():
    return fc.trotterize(model(), "lsfs", steps=1)

jobs = [
    lambda: fc.run(evolution(), shots=50, seed=1).to_dict()["occupations"],
    lambda: fc.simulate(evolution(), method="sector").occupations.tolist(),
    lambda: fc.sweep("simulate", [model()], "bk", steps=[1], workers=0).rows[0]["occupations"],
    lambda: fc.sweep("compare", [model()], "af", workers=1).rows[0]["two_qubit_gates"],
]
print(together(*jobs) == [job() for job in jobs])
"""
    assert output_of(script, tmp_path) == "True"


def test_collection_comes_back_however_pauses_overlap(monkeypatch):
    first = collection_paused()
    first.__enter__()

    def ends_the_first_just_after_being_asked(ask=gc.isenabled):
        answer = ask()
        first.__exit__(None, None, None)
        return answer

    with monkeypatch.context() as patch:
        patch.setattr(gc, "isenabled", ends_the_first_just_after_being_asked)
        with collection_paused():
            pass
    is_enabled = gc.isenabled()
    gc.enable()
    assert is_enabled


@pytest.mark.slow
def test_pictures_drawn_together_are_those_drawn_alone(tmp_path):
    result = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(2), spinless=True), steps=2))
    paths = [tmp_path / f"{k}.svg" for k in range(4)]
    fc.write_report(result, paths[0])
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(fc.write_report, [result] * 3, paths[1:]))
    assert len({path.read_bytes() for path in paths}) == 1
    assert matplotlib.rcParams["svg.hashsalt"] is None
