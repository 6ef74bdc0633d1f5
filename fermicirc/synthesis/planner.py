"""Choosing the cheapest traversal among the methods that apply."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.ops import GateCount, Op, cost_of
from fermicirc.synthesis.gates.peephole import polished
from fermicirc.synthesis.methods.anchored import anchored_traversals
from fermicirc.synthesis.methods.layered import layered_traversals
from fermicirc.synthesis.methods.network.builder import (
    network_traversals,
)
from fermicirc.synthesis.methods.problem import Method, Problem
from fermicirc.synthesis.methods.reframing import reframed_traversals
from fermicirc.synthesis.methods.traversal import Traversal, clocked
from fermicirc.trotter.schedule import Clock, Formula, PassKind

_STRUCTURED: tuple[Method, ...] = (network_traversals, reframed_traversals, anchored_traversals)
# Greedy reduction has not been seen to beat a structured traversal this cheap on a large model.
_GOOD_GATES_PER_TERM = 10
_HASTE = {"count": (0.01,), "depth": (1.0, 0.3)}


@dataclass(frozen=True)
class Plan:
    """A traversal, and the polished ops of each kind of pass made from it."""

    problem: Problem
    traversal: Traversal
    _passes: dict[PassKind, list[Op]] = field(default_factory=dict)

    @cached_property
    def formula(self) -> Formula:
        """The product formula that it implements."""
        return self.traversal.formula(self.problem.terms, self.problem.order)

    @cached_property
    def cost(self) -> GateCount:
        """The cost of a pass in a long run."""
        return cost_of(
            self.ops(PassKind.FORWARD if self.problem.order == 1 else PassKind.CONTINUING)
        )

    def ops(self, kind: PassKind) -> list[Op]:
        """One pass of that kind."""
        if kind not in self._passes:
            ops = self.traversal.pass_ops(self.formula, kind)
            self._passes[kind] = polished(ops, rzz=self.problem.rzz)
        return self._passes[kind]

    def carried_ops(self) -> list[Op]:
        """Only the terms that a symmetric pass runs ahead on, timed by its first clock."""
        back = self.formula.halves(PassKind.CONTINUING)[1]
        ahead = {term: 0 for term, clock in back.items() if clock == Clock.BACK_AND_NEXT_OUT}
        ops, terms = self.traversal.ops, self.problem.terms
        return polished(clocked(ops, terms, ahead) + clocked(ops, terms, {}, mirrored=True))


def cheapest(plans: Iterable[Plan]) -> Plan:
    """The best plan for its problem's objective; the first of equals."""
    return min(plans, key=lambda plan: plan.cost.rank(plan.problem.objective))


def plan_all_to_all(problem: Problem) -> Plan:
    """The cheapest plan when any two qubits can share a gate."""
    return cheapest(Plan(problem, traversal) for traversal in all_to_all_traversals(problem))


def all_to_all_traversals(problem: Problem) -> Iterator[Traversal]:
    """Every traversal worth trying: those of the first structured method, then the greedy ones."""
    synthesizers = [Synthesizer(haste) for haste in _HASTE[problem.objective]]
    proposals = (list(method(problem, synthesizers[0])) for method in _STRUCTURED)
    structured = next(filter(None, proposals), [])
    yield from structured
    enough = _GOOD_GATES_PER_TERM * len(problem.terms.moving) + len(problem.terms.diagonal)
    if problem.is_small or all(cost_of(found.ops).gates > enough for found in structured):
        for synthesizer in synthesizers if problem.is_small else synthesizers[:1]:
            yield from layered_traversals(problem, synthesizer)
