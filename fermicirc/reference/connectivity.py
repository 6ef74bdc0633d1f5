"""Which occupation strings a Hamiltonian connects to an initial state.

Two strings are connected if a chain of nonzero matrix elements leads from one to the other. That
can be far fewer than share the particle numbers: projected hops keep the double occupancy, and a
local moment keeps its one electron.
"""

from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components

from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks, is_diagonal
from fermicirc.fermions.states import State
from fermicirc.reference import free
from fermicirc.reference.actions import Action, Block, row_spans
from fermicirc.reference.sectors import Sector
from fermicirc.support.arrays import Array
from fermicirc.support.progress import Progress

# A matrix element below this share of the largest hop is the round-off of terms that cancel.
_CANCELLED = 1e-12
# An amplitude of the initial state below this is round-off.
ABSENT = 1e-10


def linked_groups(operator: FermionOperator, count: int) -> list[Array]:
    """Return the groups of α = (a_0, a_1, ..., a†_0, a†_1, ...) that the quadratic terms link.

    A group that holds both a_j and a†_j conserves only its parity. Any other conserves Σ α†α, and
    its Hermitian conjugate is a group too, which is left out. Within a group, all strings with the
    same value of the conserved quantity are connected.
    """
    moving = [(c[~is_diagonal(c)], v[~is_diagonal(c)]) for c, v in blocks_of(operator)]
    links = abs(free.one_particle(from_blocks(moving), count, True)[0])
    labels = connected_components(links > _CANCELLED * links.max(), directed=False)[1]
    order = labels.argsort(kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
    return [group for group in groups if group[0] == (group % count).min()]


def links_whole_sector(operator: FermionOperator, sector: Sector) -> bool:
    """Return whether hops and pairings that no other term can cancel connect all of `sector`."""
    others = [block for block in blocks_of(operator) if block[0].shape[1] != 2]
    if not sector.conserves_parity or not (
        all(is_diagonal(codes).all() for codes, _ in others) or free.is_quadratic(operator)
    ):
        return False
    count, size = sum(sector.sizes), sector.sizes[0]
    groups = linked_groups(operator, count)
    if not sector.conserves_number:
        return len(groups[0]) == 2 * count
    joined = {group[0] // size for group in groups if len(group) == size}
    return all(run in joined or n in (0, size) for run, n in enumerate(sector.particles))


def reached(
    operator: FermionOperator, action: Action, sector: Sector, state: State, progress: Progress
) -> Array:
    """Return a mask of the strings that are connected to `state`, in the shape of `action`.

    The operator is applied to random positive amplitudes on the strings found so far. Terms that
    cancel exactly then do so, while two routes to one string almost never cancel.
    """
    amplitudes, spans = sector.vector(state).reshape(action.shape), row_spans(action.shape)
    found = np.concatenate([abs(amplitudes[span]) > ABSENT for span in spans])
    del amplitudes
    codes, values = sector.terms(operator)
    noise = _CANCELLED * abs(values[~is_diagonal(codes)]).max(initial=0)
    probe = np.zeros(action.shape, float if action.is_real else complex)
    rng, count = np.random.default_rng(0), 0
    while count < (count := int(np.count_nonzero(found))) < found.size:
        progress(f"{count:,} states connected to the initial one", count, 0)
        for span in spans:
            new = found[span] & (probe[span] == 0)
            probe[span][new] = rng.uniform(1, 2, np.count_nonzero(new))
        action.each(partial(_spread, probe, found, noise))
    return found


def _spread(probe: Array, found: Array, noise: float, block: Block) -> None:
    if not found[block.rows].all():
        found[block.rows] |= abs(block.of(probe)) > noise
