"""Shaping a circuit to a device: swap networks where they apply, and routing where they do not."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fermicirc.encodings.core import Encoding
from fermicirc.encodings.graphs import distinct_pairs
from fermicirc.encodings.orderings import breadth_first, meeting_order
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.synthesis.device import Device
from fermicirc.synthesis.greedy import Synthesizer
from fermicirc.synthesis.network import FREE, LINE, RAILS, network_pairs, network_sweep
from fermicirc.synthesis.ops import inverse
from fermicirc.synthesis.peephole import polished
from fermicirc.synthesis.planner import Plan, all_to_all_sweeps, cheapest
from fermicirc.synthesis.preparation import Preparation
from fermicirc.synthesis.problem import Problem
from fermicirc.synthesis.rails import on_rails
from fermicirc.synthesis.routing import Routed, on_better_qubits, route, usage_of, without_swaps
from fermicirc.synthesis.sweep import Layout, Sweep

_SEEDS = 3
_SWEEPS_ROUTED = 3


def require_fit(device: Device, encoding: Encoding, ancillas: int = 0) -> None:
    """Refuse an encoding with more qubits than the device has connected and working."""
    needed, usable = encoding.num_qubits + ancillas, len(device.neighbours)
    if needed > usable:
        raise TooLargeError(
            f"{encoding.name} needs {needed} qubits and {device.name} has {usable} usable; "
            "use a smaller lattice or an encoding with fewer qubits"
        )


def plan_on_device(
    problem: Problem, device: Device, reorder: Callable[[Array], Encoding] | None
) -> Plan:
    """The cheapest plan on the device. `reorder` gives the encoding in another order of modes."""
    require_fit(device, problem.encoding)
    candidates = []
    for plan, wiring in _logical_plans(problem, reorder):
        ops, width = polished(plan.sweep.ops), plan.problem.encoding.num_qubits
        if direct := without_swaps(device, ops, width):
            options = [direct]
        else:
            options = [route(device, ops, width, seed=seed) for seed in range(_SEEDS)]
            if wiring == RAILS and problem.encoding._model.spinful:
                options += filter(None, [on_rails(device, plan.sweep.ops, width)])
        candidates += [(_placed(plan, routed), plan, routed) for routed in options]
    best = cheapest(placed for placed, _, _ in candidates)
    plan, routed = next((plan, routed) for placed, plan, routed in candidates if placed is best)
    return _placed(plan, on_better_qubits(device, routed))


def _logical_plans(
    problem: Problem, reorder: Callable[[Array], Encoding] | None
) -> Iterator[tuple[Plan, int]]:
    pairs = network_pairs(problem, LINE)
    on_line = problem
    if pairs and reorder and problem.encoding._line:
        model = problem.encoding._model
        edges = distinct_pairs(np.array(list(pairs)))
        bonds = np.sort(edges % model.num_sites, axis=1)
        sites = breadth_first(model.num_sites, distinct_pairs(bonds[bonds[:, 0] != bonds[:, 1]]))
        by_site = (sites[:, None] + np.arange(0, model.num_modes, model.num_sites)).ravel()
        order = meeting_order(model.num_modes, edges, [by_site])
        on_line = replace(problem, encoding=reorder(order))
    for variant, wiring in ((on_line, LINE), (problem, RAILS)):
        if sweep := network_sweep(variant, Synthesizer(), wiring):
            yield Plan(variant, sweep), wiring
    free = [Plan(problem, sweep) for sweep in all_to_all_sweeps(problem)]
    yield from ((plan, FREE) for plan in sorted(free, key=lambda plan: plan.cost)[:_SWEEPS_ROUTED])


def _placed(plan: Plan, routed: Routed) -> Plan:
    sweep = plan.sweep
    start = Layout(np.array(routed.start), sweep.start.roles)
    end = Layout(np.array(routed.end)[sweep.end.wires], sweep.end.roles)
    return Plan(plan.problem, Sweep(sweep.terms, routed.ops, start, end))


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
