"""The swap networks that are offered to the planner, each as a `Traversal`.

A hop between neighbours on the Jordan-Wigner line costs two gates, with or without a fermionic swap
after it. A bare swap, which goes with no hop, costs two on a line of qubits. With all-to-all gates
it is a single CZ, since the two modes can keep their qubits and trade only their places in the
order.

For an encoding such as Bravyi-Kitaev, the network stands between the CX gates that lead to
Jordan-Wigner and those that lead back.
"""

from collections import defaultdict
from collections.abc import Iterator
from enum import Enum, auto

from fermicirc.encodings.code import Line
from fermicirc.encodings.paulis import X
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import controlled, cost_of, inverse, moved
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.swap_network.schedules import (
    SwapSchedule,
    in_layers,
    plan_swaps,
    swap_schedules,
)
from fermicirc.synthesis.methods.swap_network.writer import NetworkWriter
from fermicirc.synthesis.methods.traversal import Traversal, timed_ops

# Where sums of parities save this share of the gates, the network without them is not tried.
_CLEAR_SAVING = 1 / 3

_Pairs = dict[tuple[int, int], list[int]]


class Connectivity(Enum):
    """Which qubits the gates of a network may join.

    Attributes:
        ALL_TO_ALL: Any two.
        TWO_PATHS: Hops and swaps join neighbours on the line, and diagonal terms any two.
        LINE: Every gate joins neighbours on the line.
    """

    ALL_TO_ALL = auto()
    TWO_PATHS = auto()
    LINE = auto()


def network_traversals(problem: Problem, synthesizer: Synthesizer) -> Iterator[Traversal]:
    """Yield the networks for all-to-all qubits, or none if a term needs more than two modes."""
    line, pairs = problem.code.line, network_pairs(problem, Connectivity.ALL_TO_ALL)
    if line is not None and pairs is not None:
        for schedule in swap_schedules(line.order.tolist(), list(pairs), thorough=problem.is_small):
            writer = NetworkWriter(problem, synthesizer, pairs, line.order)
            found = _traversal(writer, line, schedule, Connectivity.ALL_TO_ALL)
            # Without sums of parities it is far shallower, which may also route better.
            if not schedule.later and 0 < writer.saved < _CLEAR_SAVING * cost_of(found.ops).gates:
                plain = NetworkWriter(problem, synthesizer, pairs, line.order, may_sum=False)
                yield _traversal(plain, line, schedule, Connectivity.ALL_TO_ALL)
            yield found


def network_pairs(problem: Problem, connectivity: Connectivity) -> _Pairs | None:
    """Return the terms for which each pair of modes must become neighbours.

    The result is None if one of those terms is not on exactly two modes.
    """
    pairs = defaultdict(list)
    for index, term in enumerate(problem.terms.items):
        if term.flips or (connectivity == Connectivity.LINE and len(term.modes) > 1):
            if len(term.modes) != 2 or len(term.flips) == 1:
                return None
            pairs[term.modes[0], term.modes[1]].append(index)
    return pairs


def network_traversal(
    problem: Problem, synthesizer: Synthesizer, connectivity: Connectivity
) -> Traversal | None:
    """Return the network that starts from the encoding's own order of modes, if there is one."""
    line, pairs = problem.code.line, network_pairs(problem, connectivity)
    if line is None or pairs is None:
        return None
    plan = plan_swaps(line.order.tolist(), list(pairs))
    if plan is None:
        return None
    writer = NetworkWriter(problem, synthesizer, pairs, line.order)
    return _traversal(writer, line, SwapSchedule(plan), connectivity)


def _traversal(
    writer: NetworkWriter, line: Line, schedule: SwapSchedule, connectivity: Connectivity
) -> Traversal:
    """Write the gates of a schedule, with the diagonal terms between two of its layers."""
    problem = writer.problem
    paired = {index for indices in writer.pairs.values() for index in indices}
    diagonal = [index for index in problem.terms.diagonal if index not in paired]
    layers = in_layers(schedule.gates, swaps_commute=connectivity == Connectivity.ALL_TO_ALL)
    hopping = [k for k, layer in enumerate(layers) if any(m.interact for m in layer.gates)]
    # Between parallel paths the diagonal terms are the dearest, so there they go first.
    opens = problem.order == 1 or connectivity == Connectivity.TWO_PATHS or not hopping
    place = 0 if opens else [*hopping, len(layers)][problem.diagonal_place(len(hopping))]

    for layer in layers[:place]:
        writer.run(layer)
    writer.apply_diagonal(diagonal)
    skipped = len(writer.ops)
    for layer in layers[place:]:
        writer.run(layer)
    if schedule.later:
        writer.detour(schedule.regrouped, in_layers(schedule.later, swaps_commute=True))
    writer.flush()

    end = writer.layout()
    decode = [op for control, target in line.gates for op in controlled(control, target, X)]
    decode_end = moved(decode, end.wires.tolist())
    terms, ops = writer.terms, writer.ops
    back = None
    if problem.order == 1 and connectivity == Connectivity.ALL_TO_ALL and end != problem.home:
        # The way back takes the hops in reverse. It starts with the diagonal terms, as every
        # first-order step does.
        hops = terms[len(diagonal) :]
        reverse = timed_ops(ops[skipped:], problem.terms, dict.fromkeys(hops, 0), mirrored=True)
        back_ops = decode_end + writer.diagonal_ops(diagonal) + reverse + inverse(decode)
        back = Traversal(diagonal + hops[::-1], back_ops, end, problem.home)
    return Traversal(terms, decode + ops + inverse(decode_end), problem.home, end, back)
