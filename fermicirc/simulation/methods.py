"""Which method simulates a run, and refusing one that cannot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.models import Model, parts_of
from fermicirc.fermions.states import State
from fermicirc.reference import exact, free
from fermicirc.simulation import aer
from fermicirc.support.checks import NotApplicableError, TooLargeError, one_of
from fermicirc.support.memory import format_bytes
from fermicirc.support.resources import available_bytes

STATEVECTOR, SECTOR, FREE, MPS = METHODS = ("statevector", "sector", "free", "mps")
MAX_SECTOR_STATES = 1_000_000_000
# Of one core's time, as estimated: about two hours on two cores.
MAX_SECONDS = 4 * 3600
# Amplitudes times two-qubit gates that Aer gets through in about five seconds.
_QUICK_WORK = 1.5e9
# For each state and term: where a hop acts on whole rows or columns, and where it does not.
_FACTORED_SECONDS, _LISTED_SECONDS = 5e-10, 1e-8
_GATE_SECONDS = 4e-5
# A single run of modes keeps its strings, their partners and their signs beside each amplitude.
_LISTED_BYTES = 80
_FREE_BYTES = 120


@dataclass(frozen=True)
class Task:
    """`models` acting in turn on `state`, in the encoding `name` on so many `qubits`."""

    name: str
    qubits: int
    models: Sequence[Model]
    state: State
    bond_dimension: int = 1

    @classmethod
    def of(cls, compiled: Compiled, bond_dimension: int = 1) -> "Task":
        """That of a compiled run."""
        qubits = len(compiled.active_wires)
        return cls(compiled.code.name, qubits, compiled.models, compiled.state, bond_dimension)

    @cached_property
    def sector(self) -> exact.Sector:
        """The smallest that holds the state for all time."""
        return exact.conserved_sector(self.models, self.state)

    @property
    def bytes_a_state(self) -> int:
        """What the sector method holds."""
        return 16 if min(self.sector.shape) > 1 else 16 + _LISTED_BYTES

    def memory(self, method: str) -> float:
        """The bytes that the sector or the free method needs."""
        if method == FREE:
            return _FREE_BYTES * (2 * self.models[0].num_modes) ** 2
        tables = sum(exact.load_of(self.sector, part).bytes for part in parts_of(self.models[-1]))
        return self.sector.dimension * self.bytes_a_state + tables

    def require_room(self, method: str | None) -> None:
        """Refuse a method that does not fit; with none, refuse if no exact one does."""
        wanted = METHODS[:3] if method is None else [one_of("method", method, METHODS)]
        if any(self.fits(one) for one in wanted):
            return
        if other := next((one for one in (FREE, SECTOR, STATEVECTOR) if self.fits(one)), None):
            remedy = f"the {other} method"
        else:
            remedy = "a smaller lattice (4x4 at half filling takes 3 GB), fewer particles"
            remedy += ", the approximate mps method" if self.fits(MPS) else ""
            remedy += " or a quadratic model (u=0)"
        if method == FREE and (reason := free.obstacle(self.models, self.state)):
            raise NotApplicableError(f"the free method does not apply: {reason}; use {remedy}")
        reasons = [self._obstacle(one) for one in wanted if one != FREE or method or self._is_free]
        raise TooLargeError(f"{', and '.join(map(str, reasons))}; use {remedy}")

    def fits(self, method: str) -> bool:
        """Whether it applies, within its limit and this machine's memory."""
        return self._obstacle(method) is None

    @cached_property
    def _is_free(self) -> bool:
        return free.obstacle(self.models, self.state) is None

    def _obstacle(self, method: str) -> str | None:
        if method in (STATEVECTOR, MPS):
            return aer.obstacle(self.name, self.qubits, method, self.bond_dimension)
        if method == FREE:
            if not self._is_free:
                return "the model is not free"
            count = self.models[0].num_modes
            return _beyond_memory(self.memory(FREE), f"the free method on {count:,} modes")
        if (count := self.sector.dimension) > MAX_SECTOR_STATES:
            return (
                f"the sector of about 10^{math.log10(count):.0f} states is past the limit of "
                f"{MAX_SECTOR_STATES:,}"
            )
        return _beyond_memory(self.memory(SECTOR), f"the sector of {count:,} states")


def named_method(method: str | None) -> str | None:
    """One of `METHODS`, or None to have one chosen."""
    return None if method in (None, "auto") else one_of("method", method, METHODS)


def chosen_method(compiled: Compiled, task: Task, method: str | None) -> str:
    """That given, if it fits. Otherwise Aer where it is quick, and else the quickest exact one."""
    task.require_room(method)
    if method is None:
        is_quick = task.qubits < 64 and compiled.cost.gates * 2**task.qubits <= _QUICK_WORK
        order = (STATEVECTOR,) * is_quick + (FREE, SECTOR, STATEVECTOR)
        method = next(one for one in order if task.fits(one))
    if method == SECTOR and estimated_seconds(compiled, task, SECTOR) > MAX_SECONDS:
        raise TooLargeError(
            f"{compiled.steps:,} steps on {task.sector.dimension:,} states would take more than "
            f"{MAX_SECONDS // 3600} hours of one core; use fewer steps or a smaller lattice"
        )
    return method


def estimated_seconds(compiled: Compiled, task: Task, method: str, readings: int = 1) -> float:
    """Roughly what the sector or the free method takes on one core."""
    reading = _GATE_SECONDS * compiled.cost.gates
    if method == FREE:
        return reading + readings * 1e-10 * (2 * compiled.model.num_modes) ** 3
    terms = sum(
        (2 * piece.steps * len(piece.timetable.shares) + 4 * readings)
        * (1 + len(piece.timetable.formula.terms.moving))
        for piece in compiled.pieces
    )
    rate = _FACTORED_SECONDS if min(task.sector.shape) > 1 else _LISTED_SECONDS
    return reading + rate * terms * task.sector.dimension


def _beyond_memory(size: float, work: str) -> str | None:
    if size <= 2**26 or size <= (available := available_bytes()):
        return None
    return f"{work} needs {format_bytes(size)} of memory and {format_bytes(available)} is free"
