"""The sector engine: the amplitudes of just those Fock states that the conservation laws allow.

The gates are rewritten as rotations of the modes, and applied to a vector with fixed numbers of
particles or a fixed parity. The cost therefore depends on no encoding and no layout. Half-filled
4x3 has C(12, 6)² = 853,776 such states, against 2²⁴ amplitudes in the smallest encoding.

The package `vectors` does the work.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.models import parts_of
from fermicirc.reference.exact import Sector, load_of
from fermicirc.simulation import costs
from fermicirc.simulation.engine import (
    Engine,
    EngineRun,
    Obstacle,
    ReferenceStates,
    SimulationJob,
    Task,
)
from fermicirc.simulation.engines.sector.initial_state import SparseState
from fermicirc.simulation.on_modes import expectations_on_modes
from fermicirc.simulation.references import sector_reference
from fermicirc.simulation.rotations.mode_circuit import ModeCircuit
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of

MAX_STATES = 1_000_000_000


class _SectorEngine(Engine):
    name, is_exact, runs_on_qubits = "sector", True, False

    def obstacle(self, task: Task) -> Obstacle:
        if (count := task.sector.dimension) > MAX_STATES:
            size = f"about 10^{math.log10(count):.0f} states"
            return TooLargeError(f"the sector of {size} is past the limit of {MAX_STATES:,}")
        return costs.beyond_memory(self.memory(task), f"the sector of {count:,} states")

    def memory(self, task: Task) -> float:
        tables = sum(load_of(task.sector, part).bytes for part in parts_of(task.models[-1]))
        return task.sector.dimension * _cost_per_state(task.sector)[0] + tables

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        # Each pass applies every term twice, and a reading costs about as much as four more times.
        terms = sum(
            (2 * piece.steps * len(piece.timetable.shares) + 4 * readings)
            * (1 + len(piece.timetable.formula.terms.moving))
            for piece in compiled.pieces
        )
        evolving = _cost_per_state(task.sector)[1] * terms * task.sector.dimension
        return costs.REWRITE_SECONDS * compiled.cost.gates + evolving

    def require_in_time(self, compiled: Compiled, task: Task) -> None:
        if self.seconds(compiled, task, 1) > costs.MAX_SECONDS:
            work = f"{compiled.steps:,} steps on {task.sector.dimension:,} states"
            raise costs.too_long(work, "use fewer steps or a smaller lattice")

    def reference(self, job: SimulationJob) -> ReferenceStates:
        return sector_reference(job, beside=_cost_per_state(job.task.sector)[0])

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        by_time = expectations_on_modes(
            job,
            self.name,
            states=partial(_amplitudes, job.compiled, job.steps, job.task.sector),
            occupations=job.task.sector.occupations,
            expectation=job.task.sector.expectation,
            fidelity=lambda exact, state: float(abs(np.vdot(exact, state))) ** 2,
        )
        return EngineRun(by_time)


ENGINE: Engine = _SectorEngine()


def _cost_per_state(sector: Sector) -> tuple[int, float]:
    """Return the bytes that one state takes, and the seconds of applying one term to it."""
    if min(sector.shape) > 1:
        return costs.FACTORED_BYTES, costs.FACTORED_TERM_SECONDS
    return costs.LISTED_BYTES, costs.LISTED_TERM_SECONDS


def _amplitudes(
    compiled: Compiled, steps: Sequence[int], sector: Sector, report: Callable[[int], None]
) -> Iterator[Array]:
    """Yield the state after each of `steps`, up to a phase. Each overwrites the one before.

    `report` is told the step that has been reached.
    """
    # Numba is slow to load, so it is loaded only now.
    from fermicirc.simulation.vectors.vector import SectorVector

    circuit = ModeCircuit(compiled)
    start = SparseState.fixed_by(circuit.mode_map.initial_stabilizers(), compiled.model.num_modes)
    preparation = circuit.preparation
    # A user's circuit may leave the sector on its way into it.
    if isinstance(record_of(compiled.state), GateList):
        start, preparation = reduce(SparseState.rotated, preparation, start), []
    vector = SectorVector(sector, start.states.tolist(), start.values)
    slices = itertools.chain([preparation], circuit.slices(steps))
    for rotations, span in zip(slices, itertools.pairwise([0, *steps]), strict=True):
        vector.apply(rotations, partial(_report_within, report, *span))
        yield vector.amplitudes.ravel()


def _report_within(report: Callable[[int], None], start: int, end: int, share: float) -> None:
    report(start + int(share * (end - start)))
