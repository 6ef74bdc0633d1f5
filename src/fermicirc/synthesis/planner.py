"""Choosing the cheapest sweep among the methods that apply."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from fermicirc.synthesis.anchored import anchored_sweeps
from fermicirc.synthesis.greedy import Synthesizer
from fermicirc.synthesis.layered import by_layers, by_lines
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
    """Every sweep worth trying."""
    thorough = problem.paulis.weights.sum() <= _THOROUGH_LETTERS
    synthesizers = [Synthesizer(haste) for haste in _HASTE[problem.objective]]
    network = network_sweep(problem, synthesizers[0], FREE)
    if network:
        yield network
        # Greedy layers spend at least a gate on every fourth letter or so.
        if not thorough and cost_of(network.ops).gates < 8 * len(problem.terms.moving):
            return
    frame = reframed(problem.encoding)
    if frame:
        links, inner = frame
        for sweep in anchored_sweeps(replace(problem, encoding=inner), synthesizers[0]):
            yield replace(sweep, ops=links + sweep.ops + inverse(links))
    anchored = list(anchored_sweeps(problem, synthesizers[0])) if not (network or frame) else []
    yield from anchored
    if (anchored or frame) and not thorough:
        return
    count = len(directions(problem.terms))
    for synthesizer in synthesizers if thorough else synthesizers[:1]:
        yield by_layers(problem, synthesizer)
        if count <= _MOST_DIRECTIONS:
            for host in range(count):
                yield by_lines(problem, synthesizer, host)
