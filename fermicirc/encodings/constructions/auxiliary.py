"""The auxiliary-fermion encoding: Jordan-Wigner on a path, with extra modes to cancel strings.

A hop along the path is short already. Every other edge (j, k) gets a Majorana operator γ of an
auxiliary mode beside each of its ends, and the codespace is where i γ_j γ_k = +1. The hop is
multiplied by i γ_j γ_k, which changes nothing on the codespace. The two Jordan-Wigner strings
cancel, so the product is local. The paper (arXiv:1701.07072) sketches this, and the version here
has its number of qubits.

For example, the path through a spinless 2x2 lattice is 0, 1, 3, 2. The edge (0, 2) is off the path,
so modes 0 and 2 are each followed by an auxiliary mode:

    qubit   0   1     2   3   4   5
    mode    0   aux   1   3   2   aux

Then A_02 = Y0 X1 Y4 X5, with nothing on qubits 2 and 3. The stabilizers are Y1 Z2 Z3 Z4 X5 for the
edge, and -Z1 Z5 for the two auxiliary Majoranas that no edge uses.
"""

import numpy as np
import rustworkx as rx

from fermicirc.encodings.code import Code
from fermicirc.encodings.constructions.forest import forest_images
from fermicirc.encodings.graphs import distinct_pairs, mode_graph, short_cycles
from fermicirc.encodings.images import EdgeImages, MajoranaImages
from fermicirc.encodings.orderings import Ordering, for_each_spin, is_named, line_order, snake
from fermicirc.encodings.paulis import Paulis
from fermicirc.fermions.lattices import grid_of, neighbours
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array, padded


def auxiliary_fermions(model: Model, *, ordering: Ordering) -> Code:
    """Return the auxiliary-fermion encoding, on a snake through the lattice by default.

    A mode with k edges off the path is followed on it by ⌈k/2⌉ auxiliary modes.
    """
    count = model.num_modes
    if is_named(ordering, "cheapest", "paper"):
        path = for_each_spin(model, snake(model, short_rows=False))
    else:
        path = line_order(model, ordering)
    steps = np.sort(np.c_[path[:-1], path[1:]], axis=1)
    edges = distinct_pairs(np.concatenate([mode_graph(model), steps]))
    place = np.argsort(path)
    off_path = np.ptp(place[edges], axis=1) > 1

    ends = edges[off_path]
    degree = np.bincount(ends.ravel(), minlength=count)
    size: Array = 1 + (degree + 1) // 2
    qubit: Array = (np.cumsum(size[path]) - size[path])[place]
    by_mode = np.lexsort((place[ends[:, ::-1]].ravel(), ends.ravel()))
    slot = np.empty(ends.size, dtype=np.int64)
    slot[by_mode] = np.arange(ends.size) - np.repeat(np.cumsum(degree) - degree, degree)
    gammas = np.full(edges.shape, -1)
    gammas[off_path] = 2 * qubit[ends] + 2 + slot.reshape(-1, 2)

    chain = forest_images(np.full(size.sum(), -1))
    own = (2 * qubit[:, None] + (0, 1)).ravel()
    singles = MajoranaImages(chain.heads[own], chain.tail_qubits, chain.tail_lengths[own])
    images = EdgeImages(
        chain.product(own.reshape(-1, 2)).turned(3),
        edges,
        chain.product(np.c_[2 * qubit[edges], gammas]).turned(3 + off_path),
        singles,
    )

    def stabilizers() -> Paulis:
        # Products of neighbouring i γγ are local, which a single one is not.
        loops = images.walks(padded(short_cycles(count, edges)))
        pairs = _paired_up(path[degree[path] % 2 == 1], neighbours(count, edges))
        spare = 2 * qubit[pairs] + 2 + degree[pairs]
        links = images.walks(padded([images.path(*pair) for pair in pairs.tolist()]))
        strings = chain.product(np.c_[spare, 2 * qubit[pairs[:, ::-1]]]).turned(1)
        return Paulis.stack([loops, strings * links])

    # Column by column: across the path's rows, whose alternating directions would force a
    # row-by-row preparation to run in series.
    tiling, modes = grid_of(model.lattice), np.repeat(path, size[path])
    ranks = tiling.cells[modes % model.num_sites, 0] * count + modes if tiling else None
    return Code("af", model, images, stabilizers, ranks=ranks)


def _paired_up(modes: Array, around: list[list[int]]) -> Array:
    """Pair the modes that have an unused auxiliary Majorana, within two edges where possible.

    Each pair gives one more stabilizer, without which every level would be degenerate.
    """
    index = {mode: node for node, mode in enumerate(modes.tolist())}
    nearby: rx.PyGraph = rx.PyGraph(multigraph=False)
    nearby.add_nodes_from(index)
    for mode, node in index.items():
        closeness = {far: 1 for near in around[mode] for far in around[near]}
        closeness |= dict.fromkeys(around[mode], 2)
        for other, weight in closeness.items():
            if index.get(other, -1) > node:
                nearby.add_edge(node, index[other], weight)
    matching = rx.max_weight_matching(nearby, max_cardinality=True, weight_fn=int)
    matched = [node for pair in sorted(map(sorted, matching)) for node in pair]
    return modes[matched + sorted(set(range(len(modes))) - set(matched))].reshape(-1, 2)
