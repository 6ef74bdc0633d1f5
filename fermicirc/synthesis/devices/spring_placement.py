"""A first place for each qubit, near those that it shares gates with.

Every two-qubit gate is a spring between its qubits, with the energy d² at a distance d on the
device. Simulated annealing exchanges qubits to lower the total. A sheet of springs alone freezes
with folds in it, so at first a few struts also hold random pairs as far apart as they are in the
circuit's graph.
"""

from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from fermicirc.encodings.graphs import adjacency
from fermicirc.support.arrays import Array, padded
from fermicirc.synthesis.devices.annealing_loops import GATE, Chip, anneal_springs, metropolis

# Lengths are in quarters of a good coupler, and a poor one is up to twice as long.
_QUARTERS = 4
_STIFFNESS = 12
_STRUTS = 6
_STAGES = 20
# In the energy of one qubit's springs at the length of one coupler.
_WARM, _COLD = 2.2, 0.2


def place_by_springs(chip: Chip, pairs: Array, width: int, visits: int, rng: Array) -> Array:
    """Return the device's nodes, in an order whose first `width` suit gates on these `pairs`."""
    # SciPy 1.14 takes only 32-bit indices here.
    nodes, others = np.argwhere(chip.apart == 1).astype(np.int32).T
    lengths = _QUARTERS + np.minimum(2 * _QUARTERS * chip.markup[nodes, others] // GATE, _QUARTERS)
    apart = shortest_path(sparse.csr_array((lengths, (nodes, others)))).astype(np.int32)
    where = np.argsort(apart.sum(axis=1), kind="stable").astype(np.int32)
    holder = np.argsort(where).astype(np.int32)

    springs: list[list[tuple[int, int, int]]] = [[] for _ in range(width)]
    for (a, b), count in Counter(map(tuple, np.r_[pairs, pairs[:, ::-1]].tolist())).items():
        springs[a].append((b, _STIFFNESS * count, 0))
    load = 2 * _STIFFNESS * len(pairs) / width
    steps = shortest_path(adjacency(width, pairs), unweighted=True)
    scale = apart[np.ix_(where[:width], where[:width])].mean() / steps[np.isfinite(steps)].mean()
    braced = [own.copy() for own in springs]
    generator = np.random.RandomState(int(rng[0] % 2**32))
    for _ in range(_STRUTS // 2):
        for a, b in enumerate(generator.permutation(width).tolist()):
            if 0 < steps[a, b] < np.inf:
                strut = int(load / _STRUTS), round(scale * steps[a, b])
                braced[a].append((b, *strut))
                braced[b].append((a, *strut))

    unit = load * _QUARTERS**2
    for ties, hot, cold in ((braced, len(where) / 4, _WARM), (springs, _WARM, _COLD)):
        columns = [padded([[tie[k] for tie in own] for own in ties]) for k in range(3)]
        for table in metropolis(unit * hot, unit * cold, _STAGES):
            anneal_springs(
                chip, apart, *columns, where, holder, table, visits * width // _STAGES, rng
            )
    return where
