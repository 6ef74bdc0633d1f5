"""Choosing the cheapest circuit among the methods that apply, for all-to-all qubits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import GateCount, Op, cost_of
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.anchored import anchored_traversals
from fermicirc.synthesis.methods.layered import layered_traversals
from fermicirc.synthesis.methods.moving_frame import moving_frame_traversals
from fermicirc.synthesis.methods.problem import Method, Problem
from fermicirc.synthesis.methods.reframing import reframed_traversals
from fermicirc.synthesis.methods.swap_network.traversals import network_traversals
from fermicirc.synthesis.methods.traversal import Traversal, timed_ops
from fermicirc.trotter.schedule import NOTHING_OMITTED, Clock, Formula, Omitted, PassKind

_STRUCTURED: tuple[Method, ...] = (network_traversals, reframed_traversals, anchored_traversals)
# Greedy reduction has not been seen to beat a structured traversal this cheap on a large model.
_GOOD_GATES_PER_TERM = 10
_DEPTH_WEIGHTS = {"count": (0.01,), "depth": (1.0, 0.3)}


@dataclass(frozen=True)
class Plan:
    """A traversal, and the optimised ops of each kind of Trotter step that is made from it."""

    problem: Problem
    traversal: Traversal
    _passes: dict[tuple[PassKind, Omitted], list[Op]] = field(default_factory=dict)

    @cached_property
    def formula(self) -> Formula:
        """The product formula that the plan implements."""
        return self.traversal.formula(self.problem.terms, self.problem.order)

    @cached_property
    def cost(self) -> GateCount:
        """The cost of one first- or second-order step in the middle of a long run."""
        kind = PassKind.FORWARD if self.problem.order == 1 else PassKind.CONTINUING
        return cost_of(self.ops(kind))

    def ops(self, kind: PassKind, omitted: Omitted = NOTHING_OMITTED) -> list[Op]:
        """Return the ops of one pass of that kind."""
        if (kind, omitted) not in self._passes:
            ops = self.traversal.pass_ops(self.formula, kind, omitted)
            self._passes[kind, omitted] = polished(ops, rzz=self.problem.rzz)
        return self._passes[kind, omitted]

    def carried_ops(self) -> list[Op]:
        """Return ops for only the terms that a second-order step shares with the next one.

        A step applies those for the next step's first half too. To read the state between two
        steps, that part is undone with these ops, whose angles are indexed as for the first
        duration.
        """
        back = self.formula.halves(PassKind.CONTINUING)[1]
        ahead = {term: 0 for term, clock in back.items() if clock == Clock.BACK_AND_NEXT_OUT}
        ops, terms = self.traversal.ops, self.problem.terms
        return polished(timed_ops(ops, terms, ahead) + timed_ops(ops, terms, {}, mirrored=True))


def plan_all_to_all(problem: Problem) -> Plan:
    """Return the cheapest plan when any two qubits can share a gate."""
    plans = (Plan(problem, traversal) for traversal in all_to_all_traversals(problem))
    return min(plans, key=lambda plan: plan.cost.rank(problem.objective))


def all_to_all_traversals(problem: Problem) -> Iterator[Traversal]:
    """Yield the traversals of the first structured method that applies, then the greedy ones."""
    synthesizers = [Synthesizer(depth_weight) for depth_weight in _DEPTH_WEIGHTS[problem.objective]]
    proposals = (list(method(problem, synthesizers[0])) for method in _STRUCTURED)
    structured = next(filter(None, proposals), [])
    yield from structured
    enough = _GOOD_GATES_PER_TERM * len(problem.terms.moving) + len(problem.terms.diagonal)
    if problem.is_small or all(cost_of(found.ops).gates > enough for found in structured):
        for synthesizer in synthesizers if problem.is_small else synthesizers[:1]:
            yield from layered_traversals(problem, synthesizer)
        yield from moving_frame_traversals(problem)
