"""Sweeps for any encoding, from greedy reduction of whole layers or lines of terms."""

from collections.abc import Iterator, Sequence

from fermicirc.synthesis.greedy import Synthesizer, connected
from fermicirc.synthesis.problem import Block, Problem
from fermicirc.synthesis.sweep import Sweep
from fermicirc.trotter.layers import directions, first_fit, moving_layers


def layer_block(problem: Problem, synthesizer: Synthesizer, layer: Sequence[int]) -> Block:
    """Terms that commute."""
    commuting = not problem.terms.fixed.any()
    return layer, synthesizer.pieces(problem.rows(layer), commuting=commuting)


def by_layers(problem: Problem, synthesizer: Synthesizer) -> Sweep:
    """Each commuting layer on its own. The dearest go to the ends, where half steps merge."""
    blocks = [layer_block(problem, synthesizer, layer) for layer in moving_layers(problem.terms)]
    if problem.order > 1 and len(blocks) > 2:
        first, last = sorted(range(len(blocks)), key=lambda k: -len(blocks[k][1]))[:2]
        middle = [block for k, block in enumerate(blocks) if k not in (first, last)]
        blocks = [blocks[first], *middle, blocks[last]]
    diagonal = layer_block(problem, synthesizer, problem.terms.diagonal)
    return problem.sweep(problem.with_diagonal(blocks, diagonal))


def by_lines(problem: Problem, synthesizer: Synthesizer, host: int) -> Sweep:
    """Each line of hops in one frame, which its layers share; direction `host` takes the
    diagonal terms too, so that they reuse the parities that its hops compute."""
    terms = problem.terms
    stages = []
    for direction, members in enumerate(directions(terms)):
        layers = first_fit(terms, ([index] for index in members))
        if direction == host:
            layers.insert(1, terms.diagonal)
        stage = [index for layer in layers for index in layer]
        groups = connected([terms.items[index].modes for index in stage])
        stages.append([[stage[k] for k in group] for group in groups])
    return problem.sweep(
        (line, synthesizer.block(problem.rows(line)))
        for lines in stages
        for line in spread_out(problem, lines)
    )


def spread_out(problem: Problem, lines: list[list[int]]) -> Iterator[list[int]]:
    """Groups of terms that commute, ordered so that shared qubits form no long chain of waits."""
    supports = [{qubit for word, _, _ in problem.rows(line) for qubit in word} for line in lines]
    return (lines[index] for index in parallel_order(supports))


def parallel_order(supports: Sequence[set[int]]) -> list[int]:
    """Indices of `supports` in an order that puts those without a shared qubit side by side."""
    taken: dict[int, set[int]] = {}
    colours = []
    for support in supports:
        used = set().union(*(taken.setdefault(qubit, set()) for qubit in support))
        colours.append(min(set(range(len(used) + 1)) - used))
        for qubit in support:
            taken[qubit].add(colours[-1])
    return sorted(range(len(supports)), key=colours.__getitem__)
