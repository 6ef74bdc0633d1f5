"""Traversals for encodings that give each mode's parity a qubit of its own.

There a hop is (XX + YY) times letters on other qubits. Each letter is stripped by one link from an
end of the hop, its anchor. When two hops in a row use the same anchor for the same qubit, the link
that ends one merges with the link that starts the next.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from fermicirc.encodings.paulis import Word
from fermicirc.synthesis.gates.greedy import Synthesizer
from fermicirc.synthesis.gates.tracker import Link
from fermicirc.synthesis.methods.layered import layer_block, spread_out
from fermicirc.synthesis.methods.problem import Problem
from fermicirc.synthesis.methods.traversal import Traversal
from fermicirc.trotter.layers import first_fit, moving_layers

_MOST_LAYERS_PERMUTED = 6
# For each term: the parities of its two modes, and its letters on other qubits.
_Shapes = dict[int, tuple[Word, Word]]
_Openings = dict[int, list[Link]]


def anchored_traversals(problem: Problem, synthesizer: Synthesizer) -> Iterator[Traversal]:
    """Traversals that differ in their choice of anchors and their order of hops."""
    terms = problem.terms
    shapes = _shapes(problem)
    if shapes is None:
        return
    diagonal = layer_block(problem, synthesizer, terms.diagonal)

    def traversal(layers: Sequence[Sequence[int]], openings: _Openings) -> Traversal:
        stages = [
            (layer, [op for t in layer for op in synthesizer.block(problem.rows([t]), openings[t])])
            for layer in layers
        ]
        return problem.traversal(problem.with_diagonal(stages, diagonal))

    shared = _shared_anchors(shapes)
    layers = [
        [single for (single,) in spread_out(problem, [[term] for term in layer])]
        for layer in moving_layers(terms)
    ]
    yield traversal(_most_merges(layers, shared), shared)
    if problem.objective == "depth":
        yield traversal(layers, _idle_anchors(shapes, layers))
    elif max(len(letters) for _, letters in shapes.values()) == 1:
        corners = defaultdict(list)
        for term in itertools.chain(*layers):
            corners[shared[term][0][::2] if shared[term] else term].append(term)
        yield traversal(first_fit(terms, corners.values()), shared)


def _shapes(problem: Problem) -> _Shapes | None:
    shapes: _Shapes = {}
    for index in problem.terms.moving:
        term = problem.terms.items[index]
        if len(term.modes) != 2 or len(term.flips) != 2:
            return None
        first, second = (problem.parity_words[mode] for mode in term.flips)
        ends = first | second
        word = max((word for word, _, _ in problem.rows([index])), key=len)
        letters = {qubit: letter for qubit, letter in word.items() if qubit not in ends}
        # A mode whose parity is spread out offers no anchor, and greedy reduction takes over.
        shapes[index] = ends, letters if len(first) == len(second) == 1 < len(ends) else {}
    return shapes or None


def _shared_anchors(shapes: _Shapes) -> _Openings:
    """For each qubit, anchor at the ends that cover the most of the hops through it."""
    users: dict[int, list[int]] = defaultdict(list)
    for term, (_, letters) in shapes.items():
        for qubit in letters:
            users[qubit].append(term)
    openings: _Openings = {term: [] for term in shapes}
    for qubit, left in users.items():
        while left:
            anchor = Counter(end for term in left for end in shapes[term][0]).most_common(1)[0][0]
            for term in left:
                ends, letters = shapes[term]
                if anchor in ends:
                    openings[term].append((anchor, ends[anchor], qubit, letters[qubit]))
            left = [term for term in left if anchor not in shapes[term][0]]
    return openings


def _idle_anchors(shapes: _Shapes, layers: Sequence[Sequence[int]]) -> _Openings:
    """Anchor at whichever end has waited longer, so that links hide behind other hops."""
    free: dict[int, int] = defaultdict(int)
    openings: _Openings = {term: [] for term in shapes}
    for term in itertools.chain(*layers):
        ends, letters = shapes[term]
        for qubit, letter in letters.items():
            anchor = min(ends, key=free.__getitem__)
            openings[term].append((anchor, ends[anchor], qubit, letter))
            free[anchor] = free[qubit] = max(free[anchor], free[qubit]) + 1
        free.update(dict.fromkeys(ends, max(free[end] for end in ends) + 2))
        for anchor, _, qubit, _ in openings[term]:
            free[anchor] = free[qubit] = max(free[anchor], free[qubit]) + 1
    return openings


def _most_merges(layers: list[list[int]], openings: _Openings) -> list[list[int]]:
    """The order of layers in which neighbours share the most links."""
    if len(layers) > _MOST_LAYERS_PERMUTED:
        return layers
    links = [{link[::2] for term in layer for link in openings[term]} for layer in layers]
    shared = [[len(a & b) for b in links] for a in links]
    best = max(
        itertools.permutations(range(len(layers))),
        key=lambda order: sum(shared[a][b] for a, b in itertools.pairwise(order)),
    )
    return [layers[index] for index in best]
