"""Choosing the cheapest circuit on a device: a swap network along its couplers, or a routed one."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.graphs import distinct_pairs
from fermicirc.encodings.layout import Layout
from fermicirc.encodings.orderings import breadth_first, meeting_order, network_order
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.parallel_paths import on_parallel_paths
from fermicirc.synthesis.devices.placement import Routed, lines, usage_of
from fermicirc.synthesis.devices.routing import (
    on_better_qubits,
    route,
    route_thoroughly,
    without_swaps,
)
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import Op, inverse
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.swap_network.traversals import (
    Connectivity,
    network_pairs,
    network_traversal,
)
from fermicirc.synthesis.methods.traversal import Traversal
from fermicirc.synthesis.planner import Plan, all_to_all_traversals
from fermicirc.synthesis.preparation.states import Preparation

_SEEDS = 3
_TRAVERSALS_ROUTED = 3
# Another seed does not make up for a routing that is this many times dearer than the best.
_HOPELESS = 1.4
# On more qubits than this, SABRE is both slower than annealing and far behind it.
_WIDEST_CHALLENGED = 64


def require_fit(device: Device, code: Code, ancillas: int = 0) -> None:
    """Refuse an encoding with more qubits than the device has connected and working."""
    needed, usable = code.num_qubits + ancillas, len(device.neighbours)
    if needed > usable:
        raise TooLargeError(
            f"{code.name} needs {needed} qubits and {device.name} has {usable} usable; "
            "use a smaller lattice or an encoding with fewer qubits"
        )


def plan_on_device(
    problem: Problem, device: Device, reorder: Callable[[Array], Code] | None
) -> Plan:
    """Return the cheapest plan on the device.

    If the order of the modes may be chosen, `reorder` builds the encoding for a given order.
    """
    require_fit(device, problem.code)
    best_so_far, width = _BestRouting(problem.objective), problem.code.num_qubits
    unplaced: list[tuple[Plan, list[Op]]] = []
    starts: list[list[int]] = []
    has_network = False
    for plan, kind in _logical_plans(problem, reorder):
        if not best_so_far.could_win(plan):
            continue
        ops = polished(plan.traversal.ops)
        usage = usage_of(ops)
        has_network |= kind == Connectivity.LINE
        if kind == Connectivity.LINE or (not starts and all(b == a + 1 for a, b in usage)):
            starts = lines(device, usage, width)
        if direct := without_swaps(device, ops, width, starts):
            best_so_far.enter(plan, [direct])
            continue
        if kind == Connectivity.LINE:
            ways = itertools.product(starts, range(_SEEDS))
            best_so_far.enter(plan, (route(device, ops, width, *way) for way in ways))
        if kind == Connectivity.TWO_PATHS and problem.code.model.spinful:
            best_so_far.enter(plan, on_parallel_paths(device, plan.traversal.ops, width))
        unplaced.append((plan, ops))
    # Annealing takes seconds, and gains little on a network that was made for the couplers.
    if unplaced and not has_network:
        plan, ops = min(unplaced, key=lambda entry: best_so_far.rank(entry[0]))
        if best_so_far.could_win(plan):
            annealed = route_thoroughly(device, ops, width, problem.objective)
            best_so_far.enter(plan, annealed)
            unplaced = [] if annealed and width > _WIDEST_CHALLENGED else unplaced
    for plan, ops in unplaced:
        for seed in range(_SEEDS if best_so_far.could_win(plan) else 0):
            if best_so_far.enter(plan, [route(device, ops, width, seed=seed)]) > _HOPELESS:
                break
    plan, best = best_so_far.winner
    return _placed(plan, on_better_qubits(device, best))


class _BestRouting:
    """Keeps the cheapest routing of any plan, and the first of equals."""

    winner: tuple[Plan, Routed]

    def __init__(self, objective: str) -> None:
        self._objective = objective
        self._best: tuple[float, float] = (math.inf, math.inf)

    def rank(self, plan: Plan) -> tuple[int, int]:
        return plan.cost.rank(self._objective)

    def could_win(self, plan: Plan) -> bool:
        """Return whether the plan might beat the best, given that routing only adds gates."""
        return self.rank(plan) < self._best

    def enter(self, plan: Plan, options: Iterable[Routed]) -> float:
        """Try these routings, and return how many times dearer than the best the last one is."""
        ratio = 1.0
        for routed in options:
            if (rank := self.rank(_placed(plan, routed))) < self._best:
                self._best, self.winner = rank, (plan, routed)
            ratio = rank[0] / max(self._best[0], 1)
        return ratio


def _logical_plans(
    problem: Problem, reorder: Callable[[Array], Code] | None
) -> Iterator[tuple[Plan, Connectivity]]:
    """Yield the plans worth routing, each with the connectivity that it was made for."""
    pairs = network_pairs(problem, Connectivity.LINE)
    on_line, variants = problem, [problem]
    if pairs and reorder and problem.code.line:
        model = problem.code.model
        edges = distinct_pairs(np.array(list(pairs)))
        bonds = np.sort(edges % model.num_sites, axis=1)
        sites = breadth_first(model.num_sites, distinct_pairs(bonds[bonds[:, 0] != bonds[:, 1]]))
        by_site = (sites[:, None] + np.arange(0, model.num_modes, model.num_sites)).ravel()
        order = meeting_order(model.num_modes, edges, [by_site])
        on_line = replace(problem, code=reorder(order))
        # A detour is cheap only between all-to-all qubits, so its order need not suit a device.
        order = network_order(model, with_detours=False)
        if not np.array_equal(order, problem.code.line.order):
            variants.append(replace(problem, code=reorder(order)))
    on_two_paths = [(variant, Connectivity.TWO_PATHS) for variant in variants]
    for variant, kind in ((on_line, Connectivity.LINE), *on_two_paths):
        if traversal := network_traversal(variant, Synthesizer(), kind):
            yield Plan(variant, traversal), kind
    for variant in variants if problem.is_small else variants[:1]:
        free = [Plan(variant, traversal) for traversal in all_to_all_traversals(variant)]
        for plan in sorted(free, key=lambda plan: plan.cost)[:_TRAVERSALS_ROUTED]:
            yield plan, Connectivity.ALL_TO_ALL


def _placed(plan: Plan, routed: Routed) -> Plan:
    """Return the plan with its routed ops, on the physical qubits."""
    traversal = plan.traversal
    start = Layout(np.array(routed.start), traversal.start.roles)
    end = Layout(np.array(routed.end)[traversal.end.wires], traversal.end.roles)
    return Plan(plan.problem, Traversal(traversal.terms, routed.ops, start, end))


def preparation_on_device(preparation: Preparation, device: Device, wires: Array) -> Preparation:
    """Route a preparation backwards from the physical qubits on which the evolution starts."""
    rotations = route(device, inverse(preparation.rotation_ops), len(wires), wires.tolist())
    ends = list(rotations.end)
    partners = usage_of(preparation.ops)
    for ancilla, _ in preparation.checks:
        near = [ends[a] for a, b in partners if b == ancilla]
        ends.append(_nearest_free(device, near, set(ends)))
    cliffords = route(device, inverse(preparation.ops), len(ends), ends)
    return replace(
        preparation,
        ops=polished(inverse(cliffords.ops)),
        checks=[(ends[ancilla], [ends[q] for q in fix]) for ancilla, fix in preparation.checks],
        wires=np.array(rotations.end),
        rotation_ops=polished(inverse(rotations.ops)),
    )


def _nearest_free(device: Device, sources: list[int], taken: set[int]) -> int:
    queue, seen = list(sources), set(sources)
    for qubit in queue:
        if qubit not in taken:
            break
        queue += [other for other in device.neighbours[qubit] if other not in seen]
        seen.update(device.neighbours[qubit])
    return qubit
