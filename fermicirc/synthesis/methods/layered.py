"""Circuits for any encoding, from greedy Pauli synthesis of whole layers or lines of terms."""

from collections.abc import Iterator, Sequence

import numpy as np

from fermicirc.encodings.paulis import X, Z
from fermicirc.synthesis.gates.elimination import PhasedString, eliminate
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.grouping import connected, parallel_order
from fermicirc.synthesis.gates.ops import CLIFFORD, Op, cost_of, inverse
from fermicirc.synthesis.gates.tracker import CliffordTracker
from fermicirc.synthesis.methods.problem import Block, Problem
from fermicirc.synthesis.methods.traversal import Traversal
from fermicirc.trotter.layers import directions, first_fit, moving_layers

_MOST_DIRECTIONS = 6


def layered_traversals(problem: Problem, synthesizer: Synthesizer) -> Iterator[Traversal]:
    """Yield a traversal by layers, and one by pairs if dense or by lines on a lattice."""
    count = len(directions(problem.terms))
    yield by_layers(problem, synthesizer)
    if count > _MOST_DIRECTIONS:
        yield by_pairs(problem, synthesizer)
    elif problem.is_small or problem.code.line is None:
        hosts = [None, *range(count)] if problem.is_small else [0 if count else None]
        yield from (by_lines(problem, synthesizer, host) for host in hosts)


def layer_block(problem: Problem, synthesizer: Synthesizer, layer: Sequence[int]) -> Block:
    """Return a layer of terms that commute, with its gates."""
    commuting = not problem.terms.fixed[problem.terms.rotations_of(layer)].any()
    return layer, synthesizer.pieces(problem.rows(layer), commuting=commuting)


def diagonal_block(problem: Problem, synthesizer: Synthesizer) -> Block:
    """Return the diagonal terms with their gates.

    Where the parities of the modes overlap, it may be cheaper to compute each on a qubit just once.
    """
    terms, parities = problem.terms, problem.code.parities
    plain = layer_block(problem, synthesizer, terms.diagonal)
    if problem.objective == "depth" or not parities.is_diagonal or parities.weights.max() <= 1:
        return plain
    # The parities of a connected piece may multiply to one: its first is then left out.
    dependent = {
        group[0]
        for group in connected(problem.parity_words)
        if not np.any(np.bincount(parities[np.array(group)].letters.indices) % 2)
    }
    words = enumerate(problem.parity_words)
    pivots = eliminate([PhasedString(dict(w), 0, m) for m, w in words if m not in dependent], Z)[0]
    gates = [(q, Z, pivot, X) for pivot, string in pivots for q in string.word if q != pivot]
    outside = [t for t in terms.diagonal if not dependent.isdisjoint(terms.items[t].modes)]
    inside = [t for t in terms.diagonal if dependent.isdisjoint(terms.items[t].modes)]
    rows = problem.rows(inside)
    after = CliffordTracker([dict(r[0]) for r in rows], [r[1] for r in rows], parities.num_qubits)
    for gate in gates:
        after.conjugate(*gate)
    rows = list(zip(after.words, after.signs, (row[2] for row in rows), strict=True))
    frame: list[Op] = [(*gate, 1, CLIFFORD) for gate in gates]
    ops = [*frame, *synthesizer.pieces(rows, commuting=True), *inverse(frame)]
    shared = inside + outside, ops + layer_block(problem, synthesizer, outside)[1]
    return min(plain, shared, key=lambda block: cost_of(block[1]).gates)


def by_pairs(problem: Problem, synthesizer: Synthesizer) -> Traversal:
    """Apply the terms in the order of their modes, two at a time, so that their strings cancel."""
    order = sorted(problem.terms.moving, key=lambda index: problem.terms.items[index].flips)
    pairs = (order[start : start + 2] for start in range(0, len(order), 2))
    blocks = [(pair, synthesizer.block(problem.rows(pair))) for pair in pairs]
    return problem.traversal([diagonal_block(problem, synthesizer), *blocks])


def by_layers(problem: Problem, synthesizer: Synthesizer) -> Traversal:
    """Apply each commuting layer on its own. The dearest go to the ends, where half steps merge."""
    blocks = [layer_block(problem, synthesizer, layer) for layer in moving_layers(problem.terms)]
    if problem.order > 1 and len(blocks) > 2:
        first, last = sorted(range(len(blocks)), key=lambda k: -len(blocks[k][1]))[:2]
        middle = [block for k, block in enumerate(blocks) if k not in (first, last)]
        blocks = [blocks[first], *middle, blocks[last]]
    return problem.traversal(problem.with_diagonal(blocks, diagonal_block(problem, synthesizer)))


def by_lines(problem: Problem, synthesizer: Synthesizer, host: int | None) -> Traversal:
    """Apply each line of hops in one Clifford frame, which its layers share.

    The direction `host`, if given, takes the diagonal terms too, which reuse the parities that it
    computes.
    """
    terms = problem.terms
    stages = []
    for direction, members in enumerate(directions(terms)):
        layers = first_fit(terms, ([index] for index in members))
        if direction == host:
            layers.insert(1, terms.diagonal)
        stage = [index for layer in layers for index in layer]
        groups = connected([terms.items[index].modes for index in stage])
        stages.append([[stage[k] for k in group] for group in groups])
    blocks: list[Block] = [diagonal_block(problem, synthesizer)] if host is None else []
    blocks += [
        (line, synthesizer.block(problem.rows(line)))
        for lines in stages
        for line in spread_out(problem, lines)
    ]
    return problem.traversal(blocks)


def spread_out(problem: Problem, lines: list[list[int]]) -> Iterator[list[int]]:
    """Order groups of terms that commute, so that those on separate qubits run side by side."""
    supports = [{qubit for word, _, _ in problem.rows(line) for qubit in word} for line in lines]
    return (lines[index] for index in parallel_order(supports))
