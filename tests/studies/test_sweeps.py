import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

import fermicirc as fc
from fermicirc.studies.cases import Case
from fermicirc.studies.clusters import dask_executor
from fermicirc.support.resources import join_pool

MODELS = [fc.hubbard(fc.grid(2, 2)), fc.hubbard(fc.grid(3, 2))]


def gates(result):
    return [row["two_qubit_gates"] for row in result.rows]


def test_a_sweep_gives_what_single_calls_do(cli):
    found = cli("compare --lattice 2x2,3x2 --u 2,4 --steps 1,3 -e jw,af --json")
    assert len(found["rows"]) == 16
    (expected,) = fc.compare(fc.hubbard(fc.grid(3, 2), u=4), "af", steps=3).to_dict()["rows"]
    assert found["rows"][-1].items() >= expected.items()
    assert len(list(Path("fermicirc-sweep").iterdir())) == 16


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch):
    def interrupt(task, done, total):
        if done == 3:
            raise KeyboardInterrupt

    options = {"steps": [2, 3], "workers": 0, "store": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        fc.sweep("simulate", MODELS, "jw", progress=interrupt, **options)
    next(tmp_path.iterdir()).write_text("{ cut short")
    ran, run = [], Case.run
    monkeypatch.setattr(Case, "run", lambda case, *more: ran.append(case) or run(case, *more))
    result = fc.sweep("simulate", MODELS, "jw", **options)
    assert (result.resumed, len(ran), len(result.rows)) == (2, 2, 4)
    assert [row["steps"] for row in result.rows] == [2, 3, 2, 3]


@pytest.mark.parametrize(
    "change",
    [
        {"time": 0.5},
        {"initial": "2200"},
        {"models": [fc.hubbard(fc.grid(2, 2), u=4 + 1e-9)]},
        {"backend": "fake_guadalupe"},
    ],
)
def test_a_changed_case_is_not_taken_as_done(tmp_path, change):
    options = {"models": MODELS[:1], "encodings": "jw", "workers": 0, "store": tmp_path}
    fc.sweep("compare", **options)
    assert fc.sweep("compare", **options | change).resumed == 0
    assert fc.sweep("compare", **options | change).resumed == 1


def test_a_failed_case_spoils_no_other():
    with ThreadPoolExecutor(1) as executor:
        result = fc.sweep("simulate", MODELS, ["jw", "bk"], executor=executor, initial="uddu")
    assert len(result.rows) == len(result.failures) == 2
    assert "6 sites" in result.failures[0]["reason"]


@pytest.mark.parametrize(
    ("encoding", "workers"), [("jw", 0), pytest.param("lsfs", 1, marks=pytest.mark.slow)]
)
def test_a_sweep_starts_from_an_evolution(encoding, workers, tmp_path):
    def first():
        ramped = fc.driven(lambda time: fc.hubbard(fc.grid(2, 2), u=time))
        return fc.trotterize(ramped, encoding, steps=1, prepare="measured")

    options = {"steps": [1], "workers": workers, "store": tmp_path, "method": "sector"}
    result = fc.sweep("simulate", MODELS[:1], [encoding, "bk"], initial=first(), **options)
    single = fc.simulate(fc.trotterize(MODELS[0], initial=first(), steps=1), method="sector")
    assert result.rows[0]["energy"] == pytest.approx(single.energy)
    assert f"keeps that one's qubits ({encoding})" in result.failures[0]["reason"]
    again = fc.sweep("simulate", MODELS[:1], initial=first(), **options)
    assert (again.resumed, again.failures) == (1, [])


@pytest.mark.slow
def test_the_workers_of_a_killed_sweep_end():
    program = """
import multiprocessing, threading
import fermicirc as fc

def stop_midway(task, done, total):
    if done:
        print(*(worker.pid for worker in multiprocessing.active_children()), flush=True)
        threading.Event().wait()

fc.sweep("compare", [fc.hubbard(fc.grid(2))], ["jw", "bk"], workers=2, progress=stop_midway)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as sweep:
        workers = list(map(int, sweep.stdout.readline().split()))
        sweep.kill()
        try:
            # The workers share its output, which therefore ends only when they all have.
            sweep.communicate(timeout=120)
        except subprocess.TimeoutExpired:
            for worker in workers:
                os.kill(worker, signal.SIGKILL)
            raise
    assert len(workers) == 2


def test_a_failure_names_no_path(monkeypatch):
    monkeypatch.setattr(Case, "run", lambda case: Path("/no/such/folder").read_text())
    with ThreadPoolExecutor(1) as executor, pytest.raises(ValueError, match=r"^FileNot[^/]*$"):
        fc.sweep("compare", MODELS, "jw", executor=executor)


def test_cases_that_a_stopped_scheduler_cancels():
    class Stopped(Executor):
        def submit(self, *arguments):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(ValueError, match="if its scheduler stops; run the sweep again"):
        fc.sweep("compare", MODELS, "jw", executor=Stopped())


class Fatal(str):
    """A model's name that kills the worker it is sent to."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_dying_process_spoils_no_other():
    doomed = fc.Model(fc.number(0), 1, name=Fatal("doomed"))
    result = fc.sweep("compare", [doomed, MODELS[0]], "jw", workers=1)
    assert gates(result) == [24]
    assert [failure["model"] for failure in result.failures] == ["doomed"]


@pytest.mark.slow
def test_dask_cluster_that_loses_a_worker(cli, tmp_path):
    models = [fc.hubbard(fc.grid(side, 4)) for side in range(2, 8)]
    names, killed = ["jw", "lsfs", "af"], threading.Event()
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:

        def kill_midway(task, done, total):
            if done == 3:
                os.kill(cluster.workers[0].pid, signal.SIGKILL)
                killed.set()

        with dask_executor(cluster.scheduler_address) as executor:
            result = fc.sweep("compare", models, names, executor=executor, progress=kill_midway)
        through_cli = cli(
            "compare --lattice 2x4 -e jw --json --scheduler", cluster.scheduler_address
        )
    assert killed.is_set()
    assert not result.failures
    assert gates(result) == gates(fc.sweep("compare", models, names, workers=0))
    assert through_cli["rows"][0]["two_qubit_gates"] == gates(result)[0]


def test_workers_get_a_device_without_its_account(ibm):
    ibm.service.return_value.backend.return_value.token = threading.Lock()  # cannot be sent
    result = fc.sweep("compare", MODELS[:1], "jw", backend="ibm_test", workers=1)
    assert result.rows[0]["backend"] == "ibm_test"
    assert 0 < result.rows[0]["success_probability"] < 1


def test_a_cluster_with_another_fermicirc_or_none_is_refused(tmp_path):
    def pretend(version):
        import fermicirc

        fermicirc.__version__ = version

    def uninstall():
        sys.modules["fermicirc"] = None

    def sweep():
        executor = client.get_executor()
        return fc.sweep("compare", MODELS, "jw", executor=executor, store=tmp_path / "store")

    address = tmp_path / "scheduler.json"
    command = "-m distributed.cli.dask_scheduler --host 127.0.0.1 --port 0 --no-dashboard"
    command += " --dashboard-address 127.0.0.1:0 --scheduler-file"
    with subprocess.Popen([sys.executable, *command.split(), address]) as scheduler:
        try:
            with Client(scheduler_file=str(address), set_as_default=False) as client:
                client.run_on_scheduler(uninstall)
                with pytest.raises(ValueError, match="Dask scheduler has no fermicirc; install"):
                    sweep()
        finally:
            scheduler.kill()
    with (
        LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(pretend, "0.1.0")
        with pytest.raises(ValueError, match=r"Dask worker tcp.* has fermicirc 0\.1\.0; install"):
            sweep()
        client.run(uninstall)
        with pytest.raises(ValueError, match=r"Dask worker tcp.* has no fermicirc"):
            sweep()
    assert not list((tmp_path / "store").iterdir())


def test_a_worker_that_joins_late_with_another_version_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("fermicirc.studies.cases.__version__", "9.9")
    with ThreadPoolExecutor(1) as executor, pytest.raises(ValueError, match=r"has fermicirc 9\.9"):
        fc.sweep("compare", MODELS, "jw", executor=executor, store=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_sweep_says_that_it_waits_for_workers(monkeypatch):
    monkeypatch.setattr("fermicirc.studies.sweeps._POLL_SECONDS", 0.1)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 4}
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
        pytest.warns(UserWarning, match=r"tcp://127.* has no workers, .* 4 cases to run; start"),
    ):

        def start_one_when_told(task, done, total):
            if task == "compare, waiting for a Dask worker":
                cluster.scale(1)

        result = fc.sweep(
            "compare", MODELS, ["jw", "lsfs"], executor=executor, progress=start_one_when_told
        )
    assert gates(result) == gates(fc.sweep("compare", MODELS, ["jw", "lsfs"], workers=0))


def test_a_sweep_says_when_its_last_worker_has_left(monkeypatch):
    monkeypatch.setattr("fermicirc.studies.sweeps._POLL_SECONDS", 0.1)
    started, released, run = threading.Event(), threading.Event(), Case.run

    def held_up(case):
        if case.model.num_sites == 6:
            started.set()
            released.wait()
        return run(case)

    def leave_and_return(task, done, total):
        if "waiting" in task:
            released.set()
            cluster.scale(1)
        elif done == 1 and not released.is_set():
            started.wait()
            cluster.sync(cluster.workers[0].close, executor_wait=False)
            cluster.scale(0)

    monkeypatch.setattr(Case, "run", held_up)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with (
        LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster,
        dask_executor(cluster.scheduler_address) as executor,
        pytest.warns(UserWarning, match="has no workers, so the sweep waits with 1 case"),
    ):
        result = fc.sweep("compare", MODELS, "jw", executor=executor, progress=leave_and_return)
    assert len(result.rows) == 2


@pytest.mark.slow
def test_a_case_too_large_for_its_share_runs_alone(monkeypatch):
    sizes = []

    def pool(size):
        sizes.append(size)
        limits = (join_pool, (2**34, 2**15)) if size > 1 else ()
        return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), *limits)

    monkeypatch.setattr("fermicirc.studies.sweeps.process_pool", pool)
    models = [fc.hubbard(fc.grid(2)), MODELS[1]]
    result = fc.sweep("simulate", models, "jw", steps=[1], workers=2)
    assert sizes == [2, 1]
    assert [row["method"] for row in result.rows] == ["statevector"] * 2
    assert all(row["exact_energy"] for row in result.rows)
