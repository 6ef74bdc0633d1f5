"""Shaping a circuit to a device: swap networks where they apply, and routing where they do not."""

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
from fermicirc.synthesis.devices.placement import Routed, lines, usage_of
from fermicirc.synthesis.devices.rails import on_rails
from fermicirc.synthesis.devices.routing import (
    on_better_qubits,
    route,
    route_thoroughly,
    without_swaps,
)
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import Op, inverse
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.network.builder import Wiring, network_pairs, network_traversal
from fermicirc.synthesis.methods.problem import Problem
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
    """The cheapest plan on the device. `reorder` gives the encoding in another order of modes."""
    require_fit(device, problem.code)
    contest, width = _Contest(problem.objective), problem.code.num_qubits
    unplaced: list[tuple[Plan, list[Op]]] = []
    starts: list[list[int]] = []
    has_network = False
    for plan, wiring in _logical_plans(problem, reorder):
        if not contest.is_open_to(plan):
            continue
        ops = polished(plan.traversal.ops)
        usage = usage_of(ops)
        has_network |= wiring == Wiring.LINE
        if wiring == Wiring.LINE or (not starts and all(b == a + 1 for a, b in usage)):
            starts = lines(device, usage, width)
        if direct := without_swaps(device, ops, width, starts):
            contest.enter(plan, [direct])
            continue
        if wiring == Wiring.LINE:
            ways = itertools.product(starts, range(_SEEDS))
            contest.enter(plan, (route(device, ops, width, *way) for way in ways))
        if wiring == Wiring.RAILS and problem.code.model.spinful:
            contest.enter(plan, on_rails(device, plan.traversal.ops, width))
        unplaced.append((plan, ops))
    # Annealing takes seconds, and gains little on a network that was made for the couplers.
    if unplaced and not has_network:
        plan, ops = min(unplaced, key=lambda entry: contest.rank(entry[0]))
        if contest.is_open_to(plan):
            annealed = route_thoroughly(device, ops, width, problem.objective)
            contest.enter(plan, annealed)
            unplaced = [] if annealed and width > _WIDEST_CHALLENGED else unplaced
    for plan, ops in unplaced:
        for seed in range(_SEEDS if contest.is_open_to(plan) else 0):
            if contest.enter(plan, [route(device, ops, width, seed=seed)]) > _HOPELESS:
                break
    plan, best = contest.winner
    return _placed(plan, on_better_qubits(device, best))


class _Contest:
    """Keeps the cheapest routing of any plan; the first of equals."""

    winner: tuple[Plan, Routed]

    def __init__(self, objective: str) -> None:
        self._objective = objective
        self._best: tuple[float, float] = (math.inf, math.inf)

    def rank(self, plan: Plan) -> tuple[int, int]:
        return plan.cost.rank(self._objective)

    def is_open_to(self, plan: Plan) -> bool:
        """Whether it might win, given that routing only adds gates."""
        return self.rank(plan) < self._best

    def enter(self, plan: Plan, options: Iterable[Routed]) -> float:
        """Returns how many times dearer than the winner the last option is."""
        ratio = 1.0
        for routed in options:
            if (rank := self.rank(_placed(plan, routed))) < self._best:
                self._best, self.winner = rank, (plan, routed)
            ratio = rank[0] / max(self._best[0], 1)
        return ratio


def _logical_plans(
    problem: Problem, reorder: Callable[[Array], Code] | None
) -> Iterator[tuple[Plan, Wiring]]:
    pairs = network_pairs(problem, Wiring.LINE)
    on_line = problem
    if pairs and reorder and problem.code.line:
        model = problem.code.model
        edges = distinct_pairs(np.array(list(pairs)))
        bonds = np.sort(edges % model.num_sites, axis=1)
        sites = breadth_first(model.num_sites, distinct_pairs(bonds[bonds[:, 0] != bonds[:, 1]]))
        by_site = (sites[:, None] + np.arange(0, model.num_modes, model.num_sites)).ravel()
        order = meeting_order(model.num_modes, edges, [by_site])
        on_line = replace(problem, code=reorder(order))
    variants = [problem]
    if pairs and reorder and problem.code.line:
        # A detour is cheap only between all-to-all qubits, so its order need not suit a device.
        order = network_order(problem.code.model, with_detours=False)
        if not np.array_equal(order, problem.code.line.order):
            variants.append(replace(problem, code=reorder(order)))
    for variant, wiring in ((on_line, Wiring.LINE), *((one, Wiring.RAILS) for one in variants)):
        if traversal := network_traversal(variant, Synthesizer(), wiring):
            yield Plan(variant, traversal), wiring
    for variant in variants if problem.is_small else variants[:1]:
        free = [Plan(variant, traversal) for traversal in all_to_all_traversals(variant)]
        for plan in sorted(free, key=lambda plan: plan.cost)[:_TRAVERSALS_ROUTED]:
            yield plan, Wiring.FREE


def _placed(plan: Plan, routed: Routed) -> Plan:
    traversal = plan.traversal
    start = Layout(np.array(routed.start), traversal.start.roles)
    end = Layout(np.array(routed.end)[traversal.end.wires], traversal.end.roles)
    return Plan(plan.problem, Traversal(traversal.terms, routed.ops, start, end))


def preparation_on_device(preparation: Preparation, device: Device, wires: Array) -> Preparation:
    """Route a preparation backwards from `wires`, so that it ends where the evolution starts."""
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
