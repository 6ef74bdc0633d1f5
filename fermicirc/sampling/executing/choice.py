"""The ways to execute circuits, and the choice among them."""

from typing import Any

from fermicirc.sampling.executing.executor import Executor
from fermicirc.sampling.executing.ibm.executor import IbmExecutor
from fermicirc.sampling.executing.other_devices import OtherDeviceExecutor
from fermicirc.sampling.executing.simulators import SimulatorExecutor

EXECUTORS: list[type[Executor]] = [SimulatorExecutor, IbmExecutor, OtherDeviceExecutor]


def executor_for(backend: Any) -> type[Executor]:
    """Return the first of `EXECUTORS` that accepts the backend."""
    return next(kind for kind in EXECUTORS if kind.accepts(backend))
