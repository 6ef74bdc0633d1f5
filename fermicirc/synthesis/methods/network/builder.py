"""Traversals from fermionic swap networks, for encodings that CX gates turn into Jordan-Wigner.

A hop between neighbours on the line costs two gates, with or without a swap fused in. A bare swap
costs two on a line of qubits. With all-to-all gates it is a single CZ, since the two modes can
keep their qubits and only trade places in the Jordan-Wigner order.
"""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto

from fermicirc.encodings.code import Line
from fermicirc.encodings.paulis import X
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import (
    controlled,
    cost_of,
    inverse,
    moved,
)
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.network.line import MovingLine
from fermicirc.synthesis.methods.network.meetings import (
    Itinerary,
    in_rounds,
    itineraries,
    plan_meetings,
)
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.traversal import Traversal, clocked

# Sums of parities save gates and multiply the depth. Doubling that must save a twelfth of them.
_WEIGHT_OF_DEPTH = 1 / 8
_CLEAR_SAVING = 1 / 3

_Pairs = dict[tuple[int, int], list[int]]


class Wiring(Enum):
    """All-to-all; hops only between neighbouring qubits; or every two-qubit term between them."""

    FREE = auto()
    RAILS = auto()
    LINE = auto()


def network_traversals(problem: Problem, synthesizer: Synthesizer) -> Iterator[Traversal]:
    """The networks for all-to-all qubits."""
    line, pairs = problem.code.line, network_pairs(problem, Wiring.FREE)
    if line is not None and pairs is not None:
        for way in itineraries(line.order.tolist(), list(pairs), thorough=problem.is_small):
            builder = MovingLine(problem, synthesizer, pairs, line.order)
            found = _traversal(builder, line, way, Wiring.FREE)
            if not way.later and 0 < builder.saved < _CLEAR_SAVING * cost_of(found.ops).gates:
                plain = MovingLine(problem, synthesizer, pairs, line.order, may_sum=False)
                shallow = _traversal(plain, line, way, Wiring.FREE)
                found = shallow if _price(plain) <= _price(builder) else found
            yield found


def _price(builder: MovingLine) -> float:
    """Without the encoding's own CX layer, so that all of one family decide alike."""
    cost = cost_of(polished(builder.ops))
    return float(cost.gates * cost.depth**_WEIGHT_OF_DEPTH)


def network_pairs(problem: Problem, wiring: Wiring) -> _Pairs | None:
    """The terms that each pair of modes must meet for; None if some term needs more than a pair."""
    pairs = defaultdict(list)
    for index, term in enumerate(problem.terms.items):
        if term.flips or (wiring == Wiring.LINE and len(term.modes) > 1):
            if len(term.modes) != 2 or len(term.flips) == 1:
                return None
            pairs[term.modes[0], term.modes[1]].append(index)
    return pairs


def network_traversal(
    problem: Problem, synthesizer: Synthesizer, wiring: Wiring
) -> Traversal | None:
    """The network from the encoding's own order of modes, where there is one."""
    line, pairs = problem.code.line, network_pairs(problem, wiring)
    if line is None or pairs is None:
        return None
    plan = plan_meetings(line.order.tolist(), list(pairs))
    if plan is None:
        return None
    return _traversal(
        MovingLine(problem, synthesizer, pairs, line.order), line, Itinerary(plan), wiring
    )


def _traversal(builder: MovingLine, line: Line, way: Itinerary, wiring: Wiring) -> Traversal:
    problem = builder.problem
    met = {index for indices in builder.pairs.values() for index in indices}
    diagonal = [index for index in problem.terms.diagonal if index not in met]
    rounds = in_rounds(way.meetings, free_crossings=wiring == Wiring.FREE)
    stages = [k for k, stage in enumerate(rounds) if any(m.interact for m in stage.meetings)]
    # Between rails the diagonal terms are the dear ones, so there they open the traversal.
    opens = problem.order == 1 or wiring == Wiring.RAILS or not stages
    place = 0 if opens else stages[problem.diagonal_place(len(stages))]

    for stage in rounds[:place]:
        builder.run(stage)
    builder.apply_diagonal(diagonal)
    skipped = len(builder.ops)
    for stage in rounds[place:]:
        builder.run(stage)
    if way.later:
        builder.detour(way.regrouped, in_rounds(way.later, free_crossings=True))
    builder.flush()

    end = builder.layout()
    decode = [op for control, target in line.gates for op in controlled(control, target, X)]
    decode_end = moved(decode, end.wires.tolist())
    terms, ops = builder.terms, builder.ops
    back = None
    if problem.order == 1 and wiring == Wiring.FREE and end != problem.home:
        # The way back meets the hops in reverse. It starts with the diagonal terms, as every
        # first-order step does.
        hops = terms[len(diagonal) :]
        reverse = clocked(ops[skipped:], problem.terms, dict.fromkeys(hops, 0), mirrored=True)
        back_ops = decode_end + builder.diagonal_ops(diagonal) + reverse + inverse(decode)
        back = Traversal(diagonal + hops[::-1], back_ops, end, problem.home)
    return Traversal(terms, decode + ops + inverse(decode_end), problem.home, end, back)
