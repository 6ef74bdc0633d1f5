"""The local engine: a linked-cluster expansion, which reaches large lattices at short times.

In a short time each site feels only those near it. Its values therefore follow from exact solutions
of small clusters (Rigol, Bryant and Singh, arXiv:cond-mat/0611102), whose sum converges quickly
until the light cone outgrows them. The order rises until the values settle or the clusters get too
large, and the change in the last orders is the estimate of the error.

Read `clusters` next, then `dynamics`, `expansion` and `convergence`.
"""

from collections import defaultdict
from functools import cache

import numpy as np

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.lattices import tiling_of
from fermicirc.fermions.models import parts_of
from fermicirc.fermions.states import Dimers, pattern_of
from fermicirc.reference import exact
from fermicirc.simulation.engine import (
    Approximation,
    Engine,
    EngineRun,
    Expectations,
    Obstacle,
    ReferenceStates,
    SimulationJob,
    Task,
)
from fermicirc.simulation.engines.local.clusters import Boxes
from fermicirc.simulation.engines.local.convergence import Convergence, Errors, Strides
from fermicirc.simulation.engines.local.dynamics import (
    Dynamics,
    Gates,
    Hamiltonians,
    weighted_monomials,
)
from fermicirc.simulation.engines.local.expansion import Expansion
from fermicirc.simulation.references import any_reference, gaussian_reference
from fermicirc.simulation.rotations.mode_terms import Monomial, TermCircuit
from fermicirc.support.arrays import Array
from fermicirc.support.checks import NotApplicableError, TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.tables.trust import UNTRUSTED_ERROR

# The largest cluster: its basis states with both spins conserved and otherwise, and its sites.
MOST_STATES, MOST_LISTED_STATES, MOST_SITES = 1_000_000, 200_000, 30
_CONVERGED = 5e-5
# Clusters with more states than this are not followed to times whose error is still above that.
_MANY_STATES, _HOPELESS = 50_000, 0.1
# A hop is strong from this share of the strongest on.
_STRONG = 0.1
_BYTES = 2**29
# Whoever asks for this method does not want to wait longer for the exact answer.
_EXACT_SECONDS = 60


class _LocalEngine(Engine):
    name, is_exact, runs_on_qubits = "local", False, False

    def reads_long_products(self, task: Task) -> bool:
        return False

    def suits(self, task: Task) -> bool:
        tiling = tiling_of(task.models[0].lattice)
        return tiling is not None and sum(side > 2 for side in tiling.shape) > 1

    def obstacle(self, task: Task) -> Obstacle:
        if tiling_of(task.models[0].lattice) is None:
            need = "a regular lattice, such as a grid"
        elif pattern_of(task.state) is None and not isinstance(record_of(task.state), Dimers):
            need = "an initial state that is a pattern or dimers"
        elif not task.sector.conserves_parity:
            need = "terms that conserve the parity of the particle number"
        else:
            return None
        return NotApplicableError(f"the local method needs {need}")

    def memory(self, task: Task) -> float:
        return _BYTES

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        # This is only the scaling. No choice rests on it.
        return 0.2 * compiled.model.num_sites * compiled.steps

    def reference(self, job: SimulationJob) -> ReferenceStates:
        if not job.task.why_not_free:
            return gaussian_reference(job)
        intervals = job.compiled.intervals(job.steps)
        if (
            exact.estimated_seconds(intervals, exact.listable_sector(intervals, job.task.state))
            > _EXACT_SECONDS
        ):
            raise TooLargeError("they would take long; the sector method gives them")
        return any_reference(job)

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        circuit = TermCircuit(job.compiled, job.task.sector)
        gates = Gates(list(circuit.slices(job.steps)), job.compiled.model.num_sites)
        return _expanded(job, circuit, gates)

    def approximate_reference(self, job: SimulationJob) -> EngineRun:
        dynamics = Hamiltonians(job.compiled.intervals(job.steps), job.compiled.model.num_sites)
        return _expanded(job, TermCircuit(job.compiled, job.task.sector), dynamics)


ENGINE: Engine = _LocalEngine()


def _expanded(job: SimulationJob, circuit: TermCircuit, dynamics: Dynamics) -> EngineRun:
    tiling, times = tiling_of(job.task.models[0].lattice), len(job.steps)
    assert tiling
    boxes = Boxes(tiling, job.task.state)
    expansion = Expansion(job, circuit, dynamics, boxes)
    needed = _lowest_order(job, boxes, expansion.others)
    convergence = Convergence(expansion, _strides(job, boxes))
    errors, reached, sites = None, -1, 0
    for order in range(boxes.whole + 1):
        factors = boxes.of_order(order)
        sectors = list(map(expansion.sector_of, factors))
        states, largest = max(one.dimension for one in sectors), max(map(int.bit_count, factors))
        if (
            states > (MOST_STATES if len(sectors[0].sizes) == 2 else MOST_LISTED_STATES)
            or largest > MOST_SITES
        ):
            break
        if errors and states > _MANY_STATES and order < boxes.whole:
            times = max(int((errors.largest < _HOPELESS).sum()), 1)
        reached, sites = order, largest
        sums = expansion.summed(order, factors, times, f"solving clusters of up to {sites} sites")
        errors = convergence.add(sums) if order < boxes.whole else Errors.of_whole_lattice(sums)
        if order >= needed and errors.largest.max() < _CONVERGED:
            break
    if errors is None or reached < needed:
        raise NotApplicableError(
            "the local method cannot hold every term of the model and of the observables in a "
            "cluster that is small enough to solve; leave out long products, or use mps"
        )

    def at_all_times(by_time: Array) -> Array:
        missing = np.full((len(job.steps) - times, *by_time.shape[1:]), np.nan)
        return np.concatenate([by_time, missing])

    occupations = at_all_times(sums.local[:, : len(circuit.pattern)])
    values, errors = at_all_times(sums.values), Errors(*map(at_all_times, errors))
    stabilizers = np.ones(len(job.compiled.code.stabilizers))
    readings = (
        Expectations(occupations[k], values[k], stabilizers, None, errors.values[k], on_site)
        for k, on_site in enumerate(errors.on_site)
    )
    notes, cause = [f"The local method summed clusters of up to {sites} sites."], ""
    if not (errors.largest < UNTRUSTED_ERROR).all():
        cause = f"the error of the sum over clusters of up to {sites} sites keeps growing"
    return EngineRun(readings, notes, Approximation(errors.largest, cause, "take a shorter time"))


def _strides(job: SimulationJob, boxes: Boxes) -> Strides:
    """Return the fewest and the most orders that the strong hops between two cells span."""
    count, order_of = job.compiled.model.num_sites, cache(boxes.order_of)
    strides = [Strides(1, 1)]
    for model in job.task.models:
        sizes = defaultdict[int, float](float)
        for row, weight in (term for part in parts_of(model) for term in weighted_monomials(part)):
            moved = frozenset((index >> 1) % count for index in row if index ^ 1 not in row)
            if order := order_of(moved):
                sizes[order] = max(sizes[order], abs(weight))
        if strong := [k for k, size in sizes.items() if size >= _STRONG * max(sizes.values())]:
            strides.append(Strides(min(strong), max(strong)))
    return Strides(*np.max(strides, axis=0).tolist())


def _lowest_order(job: SimulationJob, boxes: Boxes, observed: list[Monomial]) -> int:
    """Return the first order that holds every term, but those whose mean vanishes when far apart.

    That is so for a term that moves particles of a conserved kind between just two sites.
    """
    count, has_spins = job.compiled.model.num_sites, len(job.task.sector.sizes) == 2

    def vanishes(row: Monomial) -> bool:
        sites = {(index >> 1) % count for index in row}
        flips = sum(index ^ 1 not in row and (index >> 1) % count == min(sites) for index in row)
        return len(sites) == 2 and (flips % 2 == 1 or (has_spins and flips > 0))

    parts = (part for model in job.task.models for part in parts_of(model))
    rows = [row for part in parts for row, _ in weighted_monomials(part)]
    rows += [row for row in observed if not vanishes(row)]
    return max(
        map(boxes.order_of, {frozenset((i >> 1) % count for i in row) for row in rows}), default=0
    )
