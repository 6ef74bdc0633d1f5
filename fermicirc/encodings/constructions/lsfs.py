"""Loop-stabilized fermion simulation (LSFS), also called the superfast encoding.

There is one qubit on each edge of the hopping graph, and the edges at each vertex are put in some
order. As in the paper (arXiv:1701.07072),

    B_j = Z on every edge at j
    A_jk = ±X on the edge (j, k), times Z on the earlier edges at j and at k

For fermions, i^p times the product of A round a loop of p edges is 1. For these strings it is not,
so those products are the stabilizers.

For example, a spinless 2x2 lattice has qubits 0 to 3 on the edges (0, 1), (0, 2), (1, 3) and (2,
3). In the paper's ordering B_0 = Z0 Z1, A_01 = -X0 and A_02 = -Z0 X1, and the one stabilizer is X0
Y1 Y2 X3.
"""

import numpy as np

from fermicirc.encodings.code import Code
from fermicirc.encodings.graphs import component_labels, mode_graph, short_cycles
from fermicirc.encodings.images import EdgeImages
from fermicirc.encodings.orderings import ORDERINGS
from fermicirc.encodings.paulis import Paulis, X, Z
from fermicirc.fermions.lattices import tiling_of
from fermicirc.fermions.models import Model
from fermicirc.support.arrays import Array, padded, ranges
from fermicirc.support.checks import one_of


def loop_stabilized(model: Model, *, occupations: Array, ordering: str) -> Code:
    """Return the LSFS encoding, in the parity sector of `occupations`.

    The B of a connected component multiply to 1, which allows only an even number of particles. So
    one B is negated in each component where `occupations` is odd. A mode with no edge gets a qubit
    of its own.
    """
    count, edges = model.num_modes, mode_graph(model)
    vertex, other = np.concatenate([edges, edges[:, ::-1]]).T
    edge = np.tile(np.arange(len(edges)), 2)
    # The paper sorts the edges at a vertex by neighbour. Going round the vertex instead makes each
    # plaquette's stabilizer contain a whole B, which synthesis can use.
    goes_round = one_of("ordering", ordering, ORDERINGS) == "cheapest"
    ends = np.lexsort(
        (other, *(_direction_keys(model, vertex, other) if goes_round else ()), vertex)
    )
    vertex, edge = vertex[ends], edge[ends]
    first_end: Array = np.asarray(np.searchsorted(vertex, vertex))
    earlier = np.arange(len(vertex)) - first_end

    isolated = np.setdiff1d(np.arange(count), vertex)
    width = len(edges) + len(isolated)
    vertices = Paulis.from_entries(
        (count, width), np.r_[vertex, isolated], np.r_[edge, len(edges) : width], Z
    )
    piece = component_labels(count, edges)
    odd = np.zeros(count, dtype=np.int64)
    odd[np.unique(piece, return_index=True)[1]] = np.bincount(piece, occupations) % 2
    odd[isolated] = 0
    edge_operators = Paulis.from_entries(
        (len(edges), width),
        np.r_[: len(edges), np.repeat(edge, earlier)],
        np.r_[: len(edges), edge[ranges(first_end, earlier)]],
        np.repeat([X, Z], [len(edges), earlier.sum()]),
    )
    images = EdgeImages(vertices.turned(2 * odd), edges, edge_operators.turned(2))
    return Code("lsfs", model, images, lambda: images.walks(padded(short_cycles(count, edges))))


def _direction_keys(model: Model, vertex: Array, other: Array) -> tuple[Array, ...]:
    """Return keys for `np.lexsort` that order the edges at each vertex by their direction."""
    tiling = tiling_of(model.lattice)
    if tiling is None:
        return abs(other - vertex), other > vertex
    step = (
        tiling.coordinates[other % model.num_sites] - tiling.coordinates[vertex % model.num_sites]
    )
    step = step - np.round(step / tiling.shape) * tiling.shape * tiling.periodic
    if len(tiling.shape) == 2:
        return (np.arctan2(-step[:, 1], -step[:, 0]) % (2 * np.pi),)
    offset = step @ np.cumprod((1, *tiling.shape[:-1]))
    return abs(offset), offset > 0
