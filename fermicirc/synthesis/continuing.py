"""Choosing the cheapest circuit that starts from wherever earlier circuits left the modes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fermicirc.encodings.code import Code, Line
from fermicirc.encodings.images import MajoranaImages
from fermicirc.encodings.layout import Layout
from fermicirc.support.arrays import unpadded
from fermicirc.synthesis.devices.calibration import Device
from fermicirc.synthesis.devices.routing import route, route_thoroughly
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import CLIFFORD, GateCount, cost_of, moved
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.swap_network.traversals import Connectivity, network_traversal
from fermicirc.synthesis.methods.traversal import Traversal
from fermicirc.synthesis.planner import Plan, all_to_all_traversals
from fermicirc.trotter.schedule import PassKind
from fermicirc.trotter.terms import Terms

_TRAVERSALS_ROUTED = 3


def plan_from(
    layout: Layout, problem: Problem, passes: int, earlier: Sequence[Plan], device: Device | None
) -> Plan:
    """Return the cheapest plan for `passes` passes from `layout`.

    The candidates are the gates of the `earlier` plans with new angles, their mirror images, and
    new ones.
    """
    known = [
        found
        for plan in {id(plan.traversal): plan for plan in earlier}.values()
        if (found := _reused(plan.traversal, plan.problem.terms, problem.terms))
    ]
    is_new = not any(layout in (found.start, found.end) for found in known)
    fresh = list(_fresh(layout, problem, device, thorough=is_new))
    if earlier and layout != (first := earlier[0].traversal.start):
        # What the piece would be on its own may end just here, and can then be run backwards.
        known += _fresh(first, problem, device)
    ways_back = [t for found in known if found.end == layout for t in found.returns(problem.terms)]
    options = known + ways_back + fresh
    plans = (
        Plan(problem, option if problem.order == 1 else replace(option, back=None))
        for option in options
        if option.start == layout
    )
    return min(plans, key=lambda plan: _total(plan, passes).rank(problem.objective))


def _total(plan: Plan, passes: int) -> GateCount:
    if plan.problem.order > 1:
        repeats = {PassKind.OPENING: 1, PassKind.CONTINUING: passes - 1}
    else:
        back = passes // 2 if plan.formula.back else 0
        repeats = {PassKind.FORWARD: passes - back, PassKind.BACK: back}
    costs = [(cost_of(plan.ops(kind)), count) for kind, count in repeats.items() if count]
    return GateCount(sum(c.gates * n for c, n in costs), sum(c.depth * n for c, n in costs))


def _reused(traversal: Traversal, old: Terms, new: Terms) -> Traversal | None:
    """Return the same gates for new coefficients, or None if a new term has no old one like it."""

    def shapes(terms: Terms) -> dict[object, int]:
        rows = list(zip(unpadded(terms.generators), (terms.fixed != 0).tolist(), strict=True))
        return {tuple(rows[r] for r in term.rotations): k for k, term in enumerate(terms.items)}

    before, after = shapes(old), shapes(new)
    # A constant needs no place among the gates.
    constant = after.pop((((), False),), None)
    if not after.keys() <= before.keys():
        return None
    successor = {before[shape]: index for shape, index in after.items()}
    refs = {CLIFFORD: CLIFFORD}
    for was, now in successor.items():
        refs.update(zip(old.items[was].rotations, new.items[now].rotations, strict=True))
    phase = [] if constant is None else [constant]

    def renamed(one: Traversal) -> Traversal:
        ops = [(-1, 0, -1, 0, 1, row) for row in new.rotations_of(phase)]
        ops += [(a, p, b, q, turns, refs[ref]) for a, p, b, q, turns, ref in one.ops if ref in refs]
        order = phase + [successor[term] for term in one.terms if term in successor]
        return Traversal(order, ops, one.start, one.end, one.back and renamed(one.back))

    return renamed(traversal)


def _fresh(
    layout: Layout, problem: Problem, device: Device | None, *, thorough: bool = False
) -> Iterator[Traversal]:
    """Yield each method's traversals for the modes as they lie in `layout`, routed on a device."""
    standing = replace(problem, code=_as_laid_out(problem.code, layout))
    proposals = list(all_to_all_traversals(standing))
    if device is None:
        yield from (_moved_to(proposal, layout) for proposal in proposals)
        return
    proposals.sort(key=lambda proposal: Plan(standing, proposal).cost)
    kinds = (Connectivity.LINE, Connectivity.TWO_PATHS)
    networks = [found for w in kinds if (found := network_traversal(standing, Synthesizer(), w))]
    physical = layout.wires.tolist()
    for proposal in (*networks, *proposals[:_TRAVERSALS_ROUTED]):
        ops = polished(proposal.ops)
        options = [route(device, ops, len(physical), physical)]
        if thorough and not networks and proposal is proposals[0]:
            options += route_thoroughly(device, ops, len(physical), problem.objective, physical)
        for routed in options:
            end = Layout(np.array(routed.end), layout.roles).then(proposal.end)
            yield Traversal(proposal.terms, routed.ops, layout, end)


def _moved_to(traversal: Traversal, layout: Layout) -> Traversal:
    return Traversal(
        traversal.terms,
        moved(traversal.ops, layout.wires.tolist()),
        layout.then(traversal.start),
        layout.then(traversal.end),
        traversal.back and _moved_to(traversal.back, layout),
    )


def _as_laid_out(code: Code, layout: Layout) -> Code:
    """Return the code in which each mode has the Pauli strings of its place in the order."""
    modes = np.argsort(layout.roles)
    if (np.diff(modes) > 0).all():
        return code
    # Only swap networks reorder the modes, and they need a line.
    assert code.line and isinstance(code.images, MajoranaImages)
    line = Line(modes[code.line.order], code.line.gates)
    return replace(code, images=code.images.reordered(modes), line=line)
