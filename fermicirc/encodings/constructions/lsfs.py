"""Loop-stabilized fermion simulation, or superfast encoding: one qubit on each edge."""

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
    """B_j is Z on the edges at j. A_jk is X on its edge and Z on the earlier edges at both ends.

    The B of a connected piece multiply to 1, so one is negated where `occupations` is odd there.
    A mode with no edge gets a qubit of its own.
    """
    count, edges = model.num_modes, mode_graph(model)
    vertex, other = np.concatenate([edges, edges[:, ::-1]]).T
    edge = np.tile(np.arange(len(edges)), 2)
    # The paper sorts the edges at a vertex by neighbour. Going round the vertex instead makes each
    # plaquette's stabilizer contain a whole B, which synthesis can use.
    goes_round = one_of("ordering", ordering, ORDERINGS) == "cheapest"
    ends = np.lexsort((other, *(_bearings(model, vertex, other) if goes_round else ()), vertex))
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


def _bearings(model: Model, vertex: Array, other: Array) -> tuple[Array, ...]:
    """Sort keys that go round each vertex, the last being the most significant."""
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
