"""Choosing the cheapest sweep among the methods that apply."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from fermicirc.synthesis.anchored import anchored_sweeps
from fermicirc.synthesis.greedy import Synthesizer
from fermicirc.synthesis.layered import by_layers, by_lines, by_pairs
from fermicirc.synthesis.network import FREE, network_sweep
from fermicirc.synthesis.ops import Cost, Op, cost_of, inverse
from fermicirc.synthesis.peephole import polished
from fermicirc.synthesis.problem import Problem
from fermicirc.synthesis.reframing import reframed
from fermicirc.synthesis.sweep import Sweep, clocked
from fermicirc.trotter.layers import directions
from fermicirc.trotter.schedule import CARRIED, CONTINUING, FORWARD, Formula

# Up to this many Pauli letters, every method is tried; past it, only the likeliest.
_THOROUGH_LETTERS = 6000
# Greedy reduction has not been seen to beat a structured sweep this cheap on a large model.
_GOOD_GATES_PER_TERM = 10
_MOST_DIRECTIONS = 6
_HASTE = {"count": (0.01,), "depth": (1.0, 0.3)}


@dataclass(frozen=True)
class Plan:
    """A sweep, and the polished ops of each kind of pass made from it."""

    problem: Problem
    sweep: Sweep
    _passes: dict[int, list[Op]] = field(default_factory=dict)

    @cached_property
    def formula(self) -> Formula:
        """The product formula that it implements."""
        return self.sweep.formula(self.problem.terms, self.problem.order)

    @cached_property
    def cost(self) -> Cost:
        """The cost of a pass in a long run."""
        return cost_of(self.ops(FORWARD if self.problem.order == 1 else CONTINUING))

    def ops(self, kind: int) -> list[Op]:
        """One pass of that kind."""
        if kind not in self._passes:
            ops = self.sweep.pass_ops(self.formula, kind)
            self._passes[kind] = polished(ops, rzz=self.problem.rzz)
        return self._passes[kind]

    def carried_ops(self) -> list[Op]:
        """Only the terms that a symmetric pass runs ahead on, timed by its first clock."""
        back = self.formula.halves(CONTINUING)[1]
        ahead = {term: 0 for term, clock in back.items() if clock == CARRIED}
        ops, terms = self.sweep.ops, self.problem.terms
        return polished(clocked(ops, terms, ahead) + clocked(ops, terms, {}, mirrored=True))


def cheapest(plans: Iterable[Plan]) -> Plan:
    """The best plan for its problem's objective; the first of equals."""
    return min(plans, key=lambda plan: plan.cost.rank(plan.problem.objective))


def plan_all_to_all(problem: Problem) -> Plan:
    """The cheapest plan when any two qubits can share a gate."""
    return cheapest(Plan(problem, sweep) for sweep in all_to_all_sweeps(problem))


def all_to_all_sweeps(problem: Problem) -> Iterator[Sweep]:
    """Every sweep worth trying: those that use the structure, then the greedy ones."""
    thorough = problem.paulis.weights.sum() <= _THOROUGH_LETTERS
    synthesizers = [Synthesizer(haste) for haste in _HASTE[problem.objective]]
    structured = _structured_sweeps(problem, synthesizers[0], thorough)
    yield from structured
    enough = _GOOD_GATES_PER_TERM * len(problem.terms.moving) + len(problem.terms.diagonal)
    if not thorough and any(cost_of(sweep.ops).gates <= enough for sweep in structured):
        return
    count = len(directions(problem.terms))
    for synthesizer in synthesizers if thorough else synthesizers[:1]:
        yield by_layers(problem, synthesizer)
        if count > _MOST_DIRECTIONS:
            yield by_pairs(problem, synthesizer)
        elif thorough or problem.encoding._line is None:
            hosts = [None, *range(count)] if thorough else [0 if count else None]
            yield from (by_lines(problem, synthesizer, host) for host in hosts)


def _structured_sweeps(problem: Problem, synthesizer: Synthesizer, thorough: bool) -> list[Sweep]:
    if network := network_sweep(problem, synthesizer, FREE):
        return [network]
    sweeps = []
    # A deeper frame usually saves gates, but not always.
    for deep in (False, True) if thorough else (problem.objective == "count",):
        frame = reframed(problem.encoding, deep=deep)
        if frame is None:
            return list(anchored_sweeps(problem, synthesizer))
        links, inner = frame
        for sweep in anchored_sweeps(replace(problem, encoding=inner), synthesizer):
            sweeps.append(replace(sweep, ops=links + sweep.ops + inverse(links)))
    return sweeps
