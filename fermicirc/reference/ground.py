"""The lowest energy in a sector, or in the part of it that an initial state can reach."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from fermicirc.fermions.gate_lists import GateList
from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import FermionOperator, blocks_of, products
from fermicirc.fermions.states import Dimers, Initial, State, initial_state
from fermicirc.reference import connectivity, exact, free
from fermicirc.reference.lanczos import lowest_eigenvalue
from fermicirc.reference.propagation import Interval
from fermicirc.reference.sectors import Sector, conserved_sector
from fermicirc.support.arrays import Array
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory
from fermicirc.support.progress import Progress, silent

MAX_LEVELS = 16_384
_DENSE_DIMENSION = 400
_USUAL_STEPS = 100
# The most states that are listed only to check the answer from a quadratic model's levels.
_CHECKED_DIMENSION = 200_000
_CONSERVES_MORE = (
    "the Hamiltonian conserves more than the numbers of particles, so the initial state"
)


def ground_energy(
    model: Model, *, initial: Initial = None, reachable: bool = False, progress: Progress = silent
) -> float:
    """Return the exact lowest energy among states with the conserved quantities of `initial`.

    Those quantities are the particles of each spin, their total, or only its parity. A Hamiltonian
    may conserve more, as the Kondo model does. A warning then says if `initial` cannot reach any
    state of the energy found. A model from `t_j` keeps to the states with no doubly occupied site.
    A quadratic model is solved from its one-particle levels, at any filling, and any other by the
    Lanczos method.

    Args:
        model: The model. For a ramp, its Hamiltonian at the start is meant.
        initial: A state of the sector; by default the model's own initial state.
        reachable: Whether to take only the basis states that the Hamiltonian's matrix elements
            connect to those of `initial`. Symmetries that mix basis states, such as total spin or
            momentum, are not imposed.
        progress: Called with a line of text, the steps done and 0, while the Lanczos method runs.

    Returns:
        The energy, in the units of the Hamiltonian.

    Raises:
        TooLargeError: If the sector is past the limit or the free memory, or would take hours.
    """
    state, operator = initial_state(model, initial), model.hamiltonian
    exact.require_known(state)
    sector = conserved_sector([model], state)
    if model.excludes_doublons and not reachable:
        return _many_body_solver(model, state, True, progress)[0](allowed_states(model, sector))
    is_linked = connectivity.links_whole_sector(operator, sector)
    if not free.is_quadratic(operator):
        lowest, within = _many_body_solver(model, state, is_linked, progress)
        if within is None or reachable:
            return lowest(within)
        energy, bound = lowest(None), lowest(within)
    elif is_linked:
        return _quadratic_energy(operator, sector)
    elif reachable:
        return _reachable_if_quadratic(model, state, progress, exact.MAX_DIMENSION)
    else:
        energy = _quadratic_energy(operator, sector)
        try:
            bound = _reachable_if_quadratic(model, state, progress, _CHECKED_DIMENSION)
        except TooLargeError:
            warnings.warn(
                f"{_CONSERVES_MORE} may not reach the ground state, and the model is too large to "
                "check that for this superposition; start from a pattern to check it",
                stacklevel=2,
            )
            return energy
    sizes = np.concatenate([[0], *(abs(values) for _, values in blocks_of(operator))])
    if bound - energy > 1e-8 * min(sizes.max(), 1) + 1e-13 * sizes.sum():
        warnings.warn(
            f"{_CONSERVES_MORE} cannot reach the ground state at {energy:.9g}; give reachable=True "
            f"for the lowest level that it is connected to, {bound:.9g}",
            stacklevel=2,
        )
    return energy


def allowed_states(model: Model, sector: Sector) -> Array | None:
    """Return which basis states have no doubly occupied site, if the model allows only those."""
    if not model.excludes_doublons:
        return None
    up = np.arange(model.num_sites)
    doublons = products([up, up, up + len(up), up + len(up)], (1, 0, 1, 0), 1.0)
    if not (allowed := sector.diagonal(doublons) < 0.5).any():
        raise ValueError("the t-J model holds at most one electron a site, and this state has more")
    return allowed.reshape([axis.count for axis in sector.acting_axes])


def _many_body_solver(
    model: Model, state: State, is_linked: bool, progress: Progress
) -> tuple[Callable[[Array | None], float], Array | None]:
    """Return a solver for the lowest energy within a mask, and the mask that `state` reaches.

    A mask selects basis states of the sector, and None stands for all of them.
    """
    sector, operator = exact.listable_sector([Interval(model)], state), model.hamiltonian
    load = exact.load_of(sector, operator)
    exact.require_room(sector, (16 if load.is_real else 32) + (0 if is_linked else 2), [load])
    if _USUAL_STEPS * load.seconds > exact.MAX_SECONDS:
        raise TooLargeError(
            f"the ground energy, with {sector.dimension:,} states, would take about "
            f"{_USUAL_STEPS * load.seconds / 3600:.1f} hours; use fewer orbitals or particles"
        )
    action = exact.hermitian_action(sector, operator)

    def lowest(within: Array | None) -> float:
        if sector.dimension > _DENSE_DIMENSION:
            return lowest_eigenvalue(action, progress, within)
        kept = slice(None) if within is None else within.ravel()
        return float(np.linalg.eigvalsh(sector.matrix(operator).toarray()[kept][:, kept])[0])

    found = None if is_linked else connectivity.reached(operator, action, sector, state, progress)
    return lowest, None if found is None or found.all() else found


def _quadratic_energy(operator: FermionOperator, sector: Sector) -> float:
    """Return the lowest energy of a quadratic operator in a whole sector."""
    count = sum(sector.sizes)
    groups = np.arange(count).reshape(len(sector.sizes), -1)
    if not sector.conserves_number:
        groups = np.arange(2 * count)[None]
    amounts = sector.particles if sector.conserves_parity else (None,)
    return _energy_from_levels(operator, count, list(zip(groups, amounts, strict=True)))


def _reachable_if_quadratic(model: Model, state: State, progress: Progress, limit: int) -> float:
    """Return the lowest energy that `state` is connected to under a quadratic Hamiltonian.

    It comes from the levels of each linked group of modes if `state` has a definite filling of
    each, and otherwise from a list of at most `limit` basis states.
    """
    count = model.num_modes
    groups = connectivity.linked_groups(model.hamiltonian, count)
    if (amounts := _conserved_numbers(state, groups)) is not None:
        return _energy_from_levels(
            model.hamiltonian, count, list(zip(groups, amounts, strict=True))
        )
    if conserved_sector([model], state).dimension > limit:
        raise TooLargeError(
            "the initial state shares its particles among parts of the model that no term joins, "
            "and has too many occupation strings to list; start from a pattern"
        )
    lowest, within = _many_body_solver(model, state, False, progress)
    return lowest(within)


def _conserved_numbers(state: State, groups: list[Array]) -> list[int] | None:
    """Return the conserved number of each of the `linked_groups`, or None if one is indefinite."""
    count, recipe = len(state.occupations), record_of(state)
    if isinstance(recipe, GateList):
        return None
    if isinstance(recipe, Dimers):
        # The two terms of a dimer differ by swapping its spins between its sites.
        label = np.full(2 * count, -1)
        for number, group in enumerate(groups):
            label[group] = number
        sides = label.reshape(4, -1)[:, recipe.pairs]
        if (sides[..., 0] != sides[..., 1]).any():
            return None
    elif recipe or state.orbitals:
        orbitals = free.gaussian(state, True).orbitals
        amounts = [_gaussian_number(orbitals[group], _is_paired(group, count)) for group in groups]
        return None if None in amounts else [amount or 0 for amount in amounts]
    filled = np.r_[state.occupations, 1 - state.occupations]
    return [int(filled[g[g < count] if _is_paired(g, count) else g].sum()) for g in groups]


def _gaussian_number(orbitals: Array, is_paired: bool) -> int | None:
    """Return the number or parity of the group with these rows of orbitals, if it is definite."""
    weights, vectors = np.linalg.eigh(-orbitals @ orbitals.conj().T)
    if abs(weights - weights.round()).max() > 1e-12:
        return None
    return int(_is_odd(vectors)) if is_paired else round(-weights.sum())


def _is_paired(group: Array, count: int) -> bool:
    return bool(group[0] + count in group)


def _is_odd(vectors: Array) -> bool:
    """Return the parity of the Bogoliubov vacuum that fills the first half of the columns.

    It follows from the determinant of the transformation, which is completed in place.
    """
    half = len(vectors) // 2
    vectors[:, half:] = np.roll(vectors[:, :half], half, axis=0).conj()
    return bool((np.linalg.slogdet(vectors)[0].real < 0) != half % 2)


def _energy_from_levels(
    operator: FermionOperator, count: int, groups: list[tuple[Array, int | None]]
) -> float:
    """Return the lowest energy of a quadratic operator, from its one-particle levels.

    Each group of α = (a_0, a_1, ..., a†_0, a†_1, ...) comes with its value of Σ α†α. A group with
    pairing comes with a number of the parity wanted instead, or with None for either parity.
    """
    largest = max((group for group, _ in groups), key=len)
    work, remedy = f"finding {len(largest):,} one-particle levels", "use a smaller lattice"
    if len(largest) > MAX_LEVELS:
        raise TooLargeError(f"{work} is past the limit of {MAX_LEVELS:,}; {remedy}")
    matrix, constant = free.one_particle(operator, count, True)
    copies = 5 if _is_paired(largest, count) else 2
    require_memory(len(largest) ** 2 * matrix.dtype.itemsize * copies, work, remedy)
    order = np.concatenate([group for group, _ in groups])
    matrix, start, parts = matrix[order][:, order], 0, [constant]
    for group, amount in groups:
        own = slice(start, start := start + len(group))
        block, half = matrix[own, own].toarray(), len(group) // 2
        if not _is_paired(group, count):
            parts += [-block.trace().real / 2, np.linalg.eigvalsh(block)[:amount].sum()]
            continue
        levels, vectors = np.linalg.eigh(block)
        # A level at zero spoils the vacuum's parity, but then both parities have the same energy.
        is_excited = amount is not None and _is_odd(vectors) != amount % 2
        parts += [levels[:half].sum() / 2, is_excited * levels[half]]
    return math.fsum(parts)
