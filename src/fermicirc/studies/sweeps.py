"""Many cases at once: in parallel, kept on disk, and each on its own."""

from __future__ import annotations

import itertools
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

from fermicirc.fermions.models import Model
from fermicirc.simulation.tables import occupation_table, summary_table
from fermicirc.studies.cases import Case, load_result, save_result
from fermicirc.studies.comparison import chosen_encodings, recommend
from fermicirc.studies.study import Study, SweepSettings
from fermicirc.studies.tables import cost_tables
from fermicirc.support.backends import load_backend
from fermicirc.support.checks import TooLargeError, one_of, whole
from fermicirc.support.faces import record_of
from fermicirc.support.files import require_writable
from fermicirc.support.progress import Progress, silent
from fermicirc.support.results import Result, tables_of
from fermicirc.support.tables import Table
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.trotter.schedule import require_order

MAX_CASES = 10_000
_CONNECTION_SECONDS = 10
_Outcome = dict[str, Any] | BaseException


@dataclass(frozen=True, eq=False)
class Sweep(Result):
    """One entry in `rows` for each finished case, as `compare` or `simulate` gives it in JSON.

    `failures` holds each other case with its reason; `resumed` counts those read from the store.
    """

    task: str
    rows: list[dict[str, Any]]
    failures: list[dict[str, Any]]
    resumed: int
    __record__: Study = field(repr=False)


def verdicts_of(study: Study) -> list[dict[str, Any]]:
    """The recommendation for each model and number of steps of a comparison."""
    keys = ("recommended", "reason")
    return [
        {"model": rows[0]["model"]}
        | dict(zip(keys, recommend(rows, rows[0]["objective"]), strict=True))
        for rows in study.groups
    ]


@tables_of.register
def _tables(result: Sweep) -> list[Table]:
    study, tables = record_of(result), list[Table]()
    for rows in study.groups:
        if result.task == "compare":
            tables += cost_tables({**rows[0], "rows": rows})
        else:
            tables += [occupation_table(rows)] if len(study.groups) == 1 else []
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
    return tables


def sweep(
    task: str,
    models: Sequence[Model],
    encodings: Sequence[str] | str | None = None,
    *,
    steps: Sequence[int] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Progress = silent,
    **settings: Unpack[SweepSettings],
) -> Sweep:
    """Run "compare" or "simulate" for every model, encoding and number of steps.

    Cases go to `executor`, or else to a pool of `workers` processes (0 for this process). Each
    finished case is kept in the folder `store`, and is not run again. `settings` go to the task.
    """
    one_of("task", task, ("compare", "simulate"))
    names = chosen_encodings(encodings)
    require_order(1 if settings.get("order") is None else settings["order"])
    counts = [whole("steps", count) for count in steps] if steps is not None else [None]
    if not 0 < (size := len(models) * len(counts) * len(names)) <= MAX_CASES:
        raise TooLargeError(f"a sweep needs 1 to {MAX_CASES:,} cases, got {size:,}")
    workers = None if workers is None else whole("workers", workers, 0)
    if settings.get("backend") is not None:
        # Workers get the target alone: a real device's backend holds the account's token.
        settings["backend"] = Device.of(load_backend(settings["backend"])).named_target()
    cases = [
        Case(task, model, name, count, settings)
        for model, count, name in itertools.product(models, counts, names)
    ]
    paths = [case.path_in(Path(store)) for case in cases] if store else []
    outcomes: dict[int, _Outcome] = {
        index: result for index, path in enumerate(paths) if (result := load_result(path))
    }
    resumed = len(outcomes)
    if store:
        _make_store(Path(store), paths[0])

    def finish(index: int, outcome: _Outcome) -> None:
        outcomes[index] = outcome
        if store and isinstance(outcome, dict):
            save_result(paths[index], outcome)
        progress(task, len(outcomes), size)

    progress(task, resumed, size)
    waiting = {index: case for index, case in enumerate(cases) if index not in outcomes}
    if executor:
        _run_on(executor, waiting, finish)
    elif workers == 0:
        _run_here(waiting, finish)
    elif waiting:
        _run_on_processes(waiting, finish, workers)

    groups: dict[int, list[dict[str, Any]]] = {}
    failures = []
    for index, case in enumerate(cases):
        if isinstance(outcome := outcomes[index], dict):
            groups.setdefault(index // len(names), []).append(outcome)
            continue
        reason = str(outcome) if isinstance(outcome, ValueError) else repr(outcome)
        failures.append(
            {
                "model": case.model.name,
                "encoding": case.encoding,
                "steps": case.steps,
                "reason": reason,
            }
        )
    if not groups:
        raise ValueError(failures[0]["reason"])
    study = Study(list(models), dict(settings), list(groups.values()))
    return Sweep(task, study.rows, failures, resumed, study)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The Dask cluster whose scheduler is at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask, the extra fermicirc[dask]; in the fermicirc folder run: "
            'pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _make_store(store: Path, example: Path) -> None:
    try:
        store.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot keep results in {store}: {error.strerror}") from None
    require_writable(example)


def _run_here(cases: dict[int, Case], finish: Callable[[int, _Outcome], None]) -> None:
    for index, case in cases.items():
        try:
            outcome: _Outcome = case.run()
        except ValueError as error:
            outcome = error
        finish(index, outcome)


def _run_on(
    executor: Executor, cases: dict[int, Case], finish: Callable[[int, _Outcome], None]
) -> None:
    futures = {executor.submit(Case.run, case): index for index, case in cases.items()}
    try:
        for future in as_completed(futures):
            try:
                outcome: _Outcome = future.result()
            except Exception as error:
                outcome = error
            finish(futures[future], outcome)
    finally:
        for future in futures:
            future.cancel()


def _run_on_processes(
    cases: dict[int, Case], finish: Callable[[int, _Outcome], None], workers: int | None
) -> None:
    """A worker that dies takes its whole pool with it, so those cases are retried one by one."""
    lost = []

    def pool(size: int) -> ProcessPoolExecutor:
        # Forking a process in which Qiskit has started threads can hang.
        return ProcessPoolExecutor(size, mp_context=multiprocessing.get_context("spawn"))

    def sort(index: int, outcome: _Outcome) -> None:
        if isinstance(outcome, BrokenExecutor):
            lost.append(index)
        else:
            finish(index, outcome)

    with pool(min(workers or os.cpu_count() or 1, len(cases))) as executor:
        _run_on(executor, cases, sort)
    for index in lost:
        with pool(1) as executor:
            _run_on(executor, {index: cases[index]}, finish)
