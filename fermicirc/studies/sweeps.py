"""Sweeps over models, encodings and numbers of steps.

The cases run in parallel, each is stored when it finishes, and one that fails loses no other.
"""

from __future__ import annotations

import itertools
import os
import pickle
import queue
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from fermicirc import __version__
from fermicirc.evolution.core import Evolution
from fermicirc.fermions.drives import frozen
from fermicirc.fermions.models import Model
from fermicirc.studies.cases import Case, for_workers, run_case
from fermicirc.studies.clusters import empty_scheduler, require_same_version, require_version
from fermicirc.studies.comparison import chosen_encodings
from fermicirc.studies.recommendation import rivals_in
from fermicirc.studies.store import MADE_BY, load_result, make_store, save_result
from fermicirc.studies.study import Study, SweepSettings
from fermicirc.support import defaults
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import TooLargeError, one_of, whole
from fermicirc.support.faces import record_of
from fermicirc.support.parallel import process_count, process_pool
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import Result, tables_of
from fermicirc.support.tables import Table, counted
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.tables.costs import cost_tables
from fermicirc.tables.simulations import physics_tables, summary_table
from fermicirc.trotter.schedule import require_order

MAX_CASES = 10_000
# While no case finishes, a cluster is asked this often whether it has workers.
_POLL_SECONDS = 2.0
_Outcome = dict[str, Any] | BaseException


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """The result of `sweep`.

    `rows` has an entry for each finished case, as `compare` or `simulate` gives it in JSON.
    `failures` holds each other case with its reason; `resumed` counts those read from the store.
    A row that an earlier release made has its version under "made_by", and `notes` says so.
    """

    task: str
    rows: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    resumed: int
    __record__: Study = field(repr=False)
    notes: list[str] = field(default_factory=list)


@tables_of.register
def _tables(result: Sweep) -> list[Table]:
    study, tables = record_of(result), list[Table]()
    for rows in rivals_in(study) if result.task == "compare" else study.groups:
        if result.task == "compare":
            tables += cost_tables({**rows[0], "rows": rows})
        else:
            tables += physics_tables(rows) if len(study.groups) == 1 else []
            tables.append(summary_table(rows))
    # A note that every table shares is said once, under the last.
    common = set.intersection(*(set(table.notes) for table in tables))
    tables[:-1] = [replace(t, notes=[n for n in t.notes if n not in common]) for t in tables[:-1]]
    if result.failures:
        several = len(study.models) > 1
        notes = [
            f"{failure['model'] + ', ' if several else ''}{failure['encoding']}: "
            f"{failure['reason']}"
            for failure in result.failures
        ]
        tables.append(Table("Not run", (), (), list(dict.fromkeys(notes))))
    if result.notes:
        tables.append(Table("From the store", (), (), result.notes))
    return tables


def sweep(
    task: str,
    models: Sequence[Model],
    encodings: Sequence[str] | str | None = None,
    *,
    steps: Sequence[int | None] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    recompute: bool = False,
    progress: Progress = silent,
    **settings: Unpack[SweepSettings],
) -> Sweep:
    """Run "compare" or "simulate" for every model, encoding and number of steps.

    Args:
        task: "compare" or "simulate".
        models: The models.
        encodings: Their names; by default all, or that of an evolution given as `initial`.
        steps: The numbers of steps. None stands for the task's default.
        executor: Where cases run, such as a Dask client's `get_executor()`. A cluster is refused
            unless its scheduler and workers have this version of fermicirc.
        workers: Without an executor, the size of a pool of processes; 0 for this process. By
            default there is one for each core that this process may use.
        store: A folder that keeps each finished case. Those in it are not run again. That holds
            for an earlier release's too, unless it is known to have got them wrong.
        recompute: Run every case, whatever the store holds.
        progress: Called with the task, the cases finished and their number.
        **settings: Passed to the task.

    Returns:
        A row for each finished case, and the reason for each other.
    """
    one_of("task", task, ("compare", "simulate"))
    if isinstance(earlier := settings.get("initial"), Evolution):
        settings["initial"] = for_workers(earlier)
        encodings = earlier.encoding.name if encodings is None else encodings
    names = chosen_encodings(encodings)
    require_order(1 if settings.get("order") is None else settings["order"])
    counts = [None] if steps is None else [n if n is None else whole("steps", n) for n in steps]
    if not 0 < (size := len(models) * len(counts) * len(names)) <= MAX_CASES:
        raise TooLargeError(f"a sweep needs 1 to {MAX_CASES:,} cases, got {size:,}")
    workers = None if workers is None else whole("workers", workers, 0)
    if settings.get("backend") is not None:
        # Workers get the target alone: a real device's backend holds the account's token.
        settings["backend"] = Device.of(load_backend(settings["backend"])).named_target()
    models = [frozen(model, settings.get("time", defaults.TIME)) for model in models]
    cases = [
        Case(task, model, name, count, settings)
        for model, count, name in itertools.product(models, counts, names)
    ]
    folder, outcomes = Path(store) if store else None, dict[int, _Outcome]()
    if folder:
        make_store(folder)
    if folder and not recompute:
        outcomes |= {k: row for k, case in enumerate(cases) if (row := load_result(folder, case))}
    resumed = len(outcomes)

    def finish(index: int, outcome: _Outcome) -> None:
        outcomes[index] = outcome
        if folder and isinstance(outcome, dict):
            save_result(folder, cases[index], outcome)
        progress(task, len(outcomes), size)

    def within_a_case(work: str, done: int, total: int) -> None:
        progress(
            f"{task}, {work}" + (f", {done / total:.0%}" if total else ""), len(outcomes), size
        )

    was_empty = False

    def watch_cluster() -> None:
        nonlocal was_empty
        address = executor and empty_scheduler(executor)
        if address and not was_empty:
            warnings.warn(
                f"the Dask scheduler at {address} has no workers, so the sweep waits with "
                f"{counted(size - len(outcomes), 'case')} to run; start one with: "
                f"dask worker {address}",
                stacklevel=4,
            )
        if address or was_empty:
            progress(f"{task}, waiting for a Dask worker" if address else task, len(outcomes), size)
        was_empty = bool(address)

    progress(task, resumed, size)
    waiting = {index: case for index, case in enumerate(cases) if index not in outcomes}
    if executor:
        require_same_version(executor)
        _run_on(executor, waiting, finish, watch_cluster)
    elif workers == 0:
        _run_here(waiting, finish, within_a_case)
    elif waiting:
        _run_on_processes(waiting, finish, workers)

    groups: dict[int, list[dict[str, Any]]] = {}
    failures = []
    for index, case in enumerate(cases):
        if isinstance(outcome := outcomes[index], dict):
            groups.setdefault(index // len(names), []).append(outcome)
            continue
        failures.append(
            {
                "model": case.model.name,
                "encoding": case.encoding,
                "steps": case.steps,
                "reason": _reason(outcome),
            }
        )
    if not groups:
        raise ValueError(failures[0]["reason"])
    study = Study(list(models), dict(settings), list(groups.values()))
    return Sweep(task, study.rows, failures, resumed, study, _notes(study.rows))


def _reason(error: BaseException) -> str:
    """Return why a case failed, without the addresses and paths that no report may hold."""
    if isinstance(error, CancelledError):
        return "the executor cancelled it, as Dask does if its scheduler stops; run the sweep again"
    if isinstance(error, MemoryError):
        return "out of memory; use a smaller model"
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        return "its worker died, as when memory runs out; use a smaller model"
    if isinstance(error, OSError):
        return f"{type(error).__name__}: {error.strerror or 'a file or a connection failed'}"
    if isinstance(error, pickle.PicklingError):
        return "it cannot be sent to a worker; use a named function for a lambda, or workers=0"
    return str(error) if isinstance(error, ValueError) else repr(error)


def _notes(rows: Sequence[dict[str, Any]]) -> list[str]:
    releases = Counter(row[MADE_BY] for row in rows if MADE_BY in row)
    return [
        f"Reused {counted(count, 'case')} made by fermicirc {release}; --recompute "
        f"(recompute=True in Python) runs every case again with {__version__}."
        for release, count in releases.items()
    ]


def _run_here(
    cases: dict[int, Case], finish: Callable[[int, _Outcome], None], progress: Progress
) -> None:
    for index, case in cases.items():
        try:
            outcome: _Outcome = case.run(progress)
        except ValueError as error:
            outcome = error
        finish(index, outcome)


def _run_on(
    executor: Executor,
    cases: dict[int, Case],
    finish: Callable[[int, _Outcome], None],
    while_waiting: Callable[[], None] = lambda: None,
) -> None:
    futures = {executor.submit(run_case, case): index for index, case in cases.items()}
    done = queue.SimpleQueue[Future[Any]]()
    for future in futures:
        future.add_done_callback(done.put)
    try:
        for _ in futures:
            future = _next_done(done, while_waiting)
            try:
                version, row = future.result()
            except Exception as error:
                finish(futures[future], error)
            else:
                require_version("a worker", version)
                finish(futures[future], row)
    finally:
        for future in futures:
            future.cancel()


def _next_done(
    done: queue.SimpleQueue[Future[Any]], while_waiting: Callable[[], None]
) -> Future[Any]:
    while True:
        with suppress(queue.Empty):
            return done.get(timeout=_POLL_SECONDS)
        while_waiting()


def _run_on_processes(
    cases: dict[int, Case], finish: Callable[[int, _Outcome], None], workers: int | None
) -> None:
    """Run cases in a pool of local processes.

    Cases are run again in fewer processes if they need more than their share of the memory, or if a
    worker dies, which takes its whole pool with it. In the end they run one by one.
    """
    left, size, is_broken = dict(cases), workers or process_count(), False

    def settle(index: int, outcome: _Outcome) -> None:
        nonlocal is_broken
        is_broken |= isinstance(outcome, BrokenExecutor)
        if size == 1 or not isinstance(outcome, BrokenExecutor | MemoryError):
            del left[index]
            finish(index, outcome)

    while left:
        size, is_broken = max(min(size, len(left)), 1), False
        with process_pool(size) as executor:
            for batch in [dict(left)] if size > 1 else [{k: case} for k, case in left.items()]:
                if not is_broken:
                    _run_on(executor, batch, settle)
        size //= 4
