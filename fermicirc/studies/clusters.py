"""Sweeps on a Dask cluster, which must run this version of fermicirc."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from typing import Any

from fermicirc import __version__

_CONNECTION_SECONDS = 10


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to the Dask scheduler at `address`, and yield an executor for its cluster."""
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


def require_same_version(executor: Executor) -> None:
    """Refuse a Dask cluster on which cases would hang, or be computed by another release."""

    # Nested, so that it travels as code and runs where fermicirc is missing. Dask's own check
    # reads a package's metadata, which an editable install leaves stale.
    def imported_version() -> str | None:
        try:
            return str(__import__("fermicirc").__version__)
        except ImportError:
            return None

    for client in _clients(executor):
        require_version("the Dask scheduler", client.run_on_scheduler(imported_version))
        for address, version in client.run(imported_version).items():
            require_version(f"the Dask worker {address}", version)


def empty_scheduler(executor: Executor) -> str | None:
    """Return the address of the executor's Dask scheduler if it has no workers, else None."""
    for client in _clients(executor):
        # A client that has lost its scheduler fails the cases itself.
        with suppress(OSError):
            if (scheduler := client.scheduler) and client.status == "running":
                return None if client.nthreads() else str(scheduler.address)
    return None


def _clients(executor: Executor) -> list[Any]:
    if not type(executor).__module__.startswith("distributed"):
        return []
    from distributed import Client

    return [held for held in vars(executor).values() if isinstance(held, Client)]


def require_version(where: str, version: str | None) -> None:
    """Refuse any `version` but this one. None stands for no fermicirc at all."""
    if version != __version__:
        has = f"fermicirc {version}" if version else "no fermicirc"
        raise ValueError(f"{where} has {has}; install fermicirc {__version__} there")
