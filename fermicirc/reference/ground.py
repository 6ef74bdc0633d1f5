"""The lowest energy at a filling, or among the states that an initial state can reach."""

import numpy as np

from fermicirc.fermions.fillings import Electrons
from fermicirc.fermions.models import Model
from fermicirc.fermions.states import Initial, initial_state
from fermicirc.reference import connectivity, exact
from fermicirc.reference.doublons import allowed_states
from fermicirc.reference.lanczos import lowest_eigenvalue
from fermicirc.reference.levels import quadratic_energy
from fermicirc.reference.searches import Search, search_of
from fermicirc.reference.sectors import Sector
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.progress import Progress, silent

_DENSE_DIMENSION = 400
_USUAL_STEPS = 100


def ground_energy(
    model: Model,
    *,
    initial: Initial = None,
    electrons: Electrons = None,
    reachable: bool = False,
    progress: Progress = silent,
) -> float:
    """Return the exact lowest energy among the states that keep what the user fixed.

    A state, given here or as the model's `initial`, confines the search to the basis states that
    the Hamiltonian's matrix elements connect to it. Without one the search covers every Sz at the
    default number of electrons, and with pairing both parities. A model from `t_j` keeps to the
    states with no doubly occupied site. A quadratic model is solved from its one-particle levels,
    at any filling, and any other by the Lanczos method.

    Args:
        model: The model. For a ramp, its Hamiltonian at the start is meant.
        initial: A state. Symmetries that mix basis states, such as total spin or momentum, are not
            imposed.
        electrons: Instead of a state, the numbers (up, down), or a total of any Sz.
        reachable: Whether the default state confines the search too, if no other is given.
        progress: Called with a line of text, the steps done and 0, while the Lanczos method runs.

    Returns:
        The energy, in the units of the Hamiltonian.

    Raises:
        ValueError: If the electrons do not suit the model, or are given beside a state.
        TooLargeError: If a sector is past the limit or the free memory, or would take hours.
    """
    if reachable and initial is None and electrons is None:
        initial = initial_state(model)
    search = search_of(model, initial, electrons)
    energy = quadratic_energy(search) if search.is_quadratic else None
    if energy is not None:
        return energy
    if search.is_quadratic and search.first_sector.dimension > exact.MAX_DIMENSION:
        raise TooLargeError(
            "the initial state shares its particles among parts of the model that no term joins, "
            "and has too many occupation strings to list; start from a pattern"
        )
    sectors = search.sectors()
    _require_solvable(search.model, sectors)
    # A sector is let go once it is solved, and with it the tables of its Hamiltonian.
    energies = []
    while sectors:
        energies.append(_lowest_in(search, sectors.pop(0), progress))
    return min(energies)


def states_to_search(search: Search, sector: Sector, progress: Progress = silent) -> Array | None:
    """Return a mask of the states that the model allows and the user's reaches, or None for all.

    Raises:
        ValueError: If there is none.
    """
    operator, start = search.model.hamiltonian, search.state
    mask = allowed_states(search.model, sector)
    if start is not None and not connectivity.links_whole_sector(operator, sector):
        reached = connectivity.reached(operator, sector.action(operator), sector, start, progress)
        mask = reached if mask is None else mask & reached
    if mask is not None and not mask.any():
        raise ValueError(
            "the t-J model excludes doubly occupied sites, and every state here has some; give a "
            "pattern of u, d and 0, or at most as many electrons as sites"
        )
    return None if mask is None or mask.all() else mask


def _require_solvable(model: Model, sectors: list[Sector]) -> None:
    """Refuse sectors, the largest of them first, that would not fit or would take hours."""
    largest, states = sectors[0], sum(sector.dimension for sector in sectors)
    load = exact.load_of(largest, model.hamiltonian)
    # Two vectors, and two masks.
    exact.require_room(largest, (16 if load.is_real else 32) + 2, [load])
    seconds = _USUAL_STEPS * load.seconds * states / largest.dimension
    if seconds > exact.MAX_SECONDS:
        raise TooLargeError(
            f"the ground energy, with {states:,} states, would take about {seconds / 3600:.1f} "
            "hours; use fewer orbitals or particles"
            + (", or give electrons=(up, down)" if len(sectors) > 2 else "")
        )


def _lowest_in(search: Search, sector: Sector, progress: Progress) -> float:
    operator = search.model.hamiltonian
    action = exact.hermitian_action(sector, operator)
    mask = states_to_search(search, sector, progress)
    if sector.dimension > _DENSE_DIMENSION:
        return lowest_eigenvalue(action, progress, mask)
    kept = slice(None) if mask is None else mask.ravel()
    matrix = sector.matrix(operator).toarray()
    return float(np.linalg.eigvalsh(matrix[kept][:, kept])[0])
