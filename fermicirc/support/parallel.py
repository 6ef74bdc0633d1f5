"""Threads and processes, no more of them than this process may have."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import parent_process
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any, TypeVar

from fermicirc.support.resources import available_bytes, core_count, join_pool

T = TypeVar("T")

_MOST_THREADS = 8
# A process that has loaded NumPy, Qiskit, Aer and Numba, with room for a small case.
_PROCESS_BYTES = 2**29
# Read by Aer and our own kernels; by three kinds of BLAS; and by Qiskit and rustworkx.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)
_ENVIRONMENT = threading.Lock()


def thread_count() -> int:
    """The cores that this process may use, up to OMP_NUM_THREADS or else to eight."""
    return min(core_count(), _asked("OMP_NUM_THREADS") or _MOST_THREADS)


def in_parallel(work: Callable[..., T], items: Sequence[object], threads: int = 0) -> list[T]:
    """`work` of each item in `threads` threads; by default in all, if the items repay the start."""
    if (threads := threads or (thread_count() if len(items) >= 4 else 1)) == 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, items))


def process_count() -> int:
    """One process for each core, if there is memory for so many."""
    return max(min(core_count(), available_bytes() // _PROCESS_BYTES), 1)


def process_pool(size: int) -> ProcessPoolExecutor:
    """`size` processes that divide the cores and the memory among them.

    Where there are several, work that needs more than its share raises a `MemoryError`.
    """
    context = _Context(max(core_count() // size, 1))
    if size == 1:
        return ProcessPoolExecutor(1, context)
    whole = available_bytes()
    share = max(whole // size - _PROCESS_BYTES // 2, _PROCESS_BYTES // 2)
    return ProcessPoolExecutor(size, context, join_pool, (whole, share))


class _Context(SpawnContext):
    """Spawns processes, because forking one in which Qiskit has started threads can hang."""

    def __init__(self, threads: int) -> None:
        self._threads = threads

    def Process(self, **arguments: Any) -> SpawnProcess:  # type: ignore[override]
        process = _Worker(**arguments)
        process.threads = self._threads
        return process


class _Worker(SpawnProcess):
    """A process whose libraries start at most `threads` threads each, and that ends with ours."""

    threads = 1

    def run(self) -> None:
        # A parent that is killed cannot stop its workers, so each watches for that itself.
        threading.Thread(target=_end_with_parent, daemon=True).start()
        super().run()

    def start(self) -> None:
        # BLAS counts its threads as it loads, which can be before any code of ours runs in the new
        # process. So the limits must be in the environment that it inherits.
        with _ENVIRONMENT:
            before = {name: os.environ.get(name) for name in _THREAD_VARIABLES}
            usual = _asked("OMP_NUM_THREADS") or self.threads
            os.environ.update({n: str(min(_asked(n) or usual, self.threads)) for n in before})
            try:
                super().start()
            finally:
                for name, value in before.items():
                    if value is None:
                        del os.environ[name]
                    else:
                        os.environ[name] = value


def _end_with_parent() -> None:
    parent = parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _asked(variable: str) -> int:
    """The threads that an environment variable asks for, or 0. OpenMP allows a list."""
    text = os.environ.get(variable, "").partition(",")[0].strip()
    return int(text) if text.isdecimal() else 0
