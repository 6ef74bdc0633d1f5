"""The choice of the determinant that a molecule starts in, whatever the order of its orbitals.

A determinant of the given orbitals, with occupations n_p, has the energy

    E = Σ h_pp n_p + ½ Σ W_pq n_p n_q

where W is the Coulomb integral less the exchange integral. It solves the Hartree-Fock equations if
its Fock matrix has no element between a filled and an empty orbital.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from fermicirc.fermions.models import Model, with_chosen_pattern
from fermicirc.fermions.operators import blocks_of
from fermicirc.fermions.states import initial_state, pattern_state
from fermicirc.support.arrays import Array

# Up to this many determinants are all tried.
MAX_TRIED = 100_000
# Of the lowest closed shells, this many are tested against the Hartree-Fock equations.
_MAX_TESTED = 500
# Shares of the largest energy: what counts as a tie, and as a converged Fock matrix.
_TIE, _CONVERGED = 1e-10, 1e-4
# A Fock matrix is also converged if it would turn the orbitals by less than this angle.
_SMALL_ANGLE = 5e-3


def starting_in(
    model: Model, occupations: Array, reason: str, *, is_sz_given: bool = True
) -> Model:
    """Return `model` with those occupations as its default state, and a note that says why."""
    pattern = pattern_state(model, occupations).label
    note = f"The default state is {pattern}, {reason}."
    return with_chosen_pattern(model, pattern, note, is_sz_given=is_sz_given)


def in_lowest_determinant(
    model: Model, electrons: Sequence[int], *, is_sz_given: bool = True
) -> Model:
    """Give a normal-ordered model a default determinant of (up, down) or (total,) electrons.

    A determinant that solves the Hartree-Fock equations with a gap is the one that the orbitals
    were made for, so it is taken even where another lies lower, as in a stretched bond. The first
    orbitals are tested for that, then the closed shells of lowest energy. If none passes, the
    determinant of lowest energy is taken, and on a lattice the Néel state wins a tie.
    """
    count, (one_body, response) = model.num_modes, _mean_field(model)
    levels, coupling = one_body.diagonal().real, _coupling(model)
    size = count // len(electrons)
    is_sz_given = is_sz_given and len(electrons) == 2
    candidates, starts = [np.concatenate([np.arange(size) < n for n in electrons])], []
    if len(electrons) == 2:
        paired = coupling.reshape(2, size, 2, size).sum(axis=(0, 2))
        pair_levels = levels.reshape(2, size).sum(axis=0) + paired.diagonal() / 2
        np.fill_diagonal(paired, 0)
        shells = {n: _lowest(pair_levels, paired, [n], [])[0] for n in set(electrons)}
        starts = [np.concatenate([shells[n][0] for n in electrons])]
        if electrons[0] == electrons[1]:
            candidates += list(np.tile(shells[electrons[0]], 2))
    elif model.spinful:
        # The source may have numbered its spin orbitals site by site.
        candidates.append(np.arange(count).reshape(-1, 2).T.ravel() < electrons[0])
    for bits in candidates:
        fock = one_body + (response @ bits.astype(float)).reshape(count, count)
        if _is_self_consistent(fock, bits.reshape(len(electrons), size) == 1):
            return starting_in(model, bits, "the Hartree-Fock determinant", is_sz_given=is_sz_given)
    lowest, proved = _lowest(levels, coupling, electrons, starts)
    if model.lattice:
        usual = initial_state(model).occupations.astype(int)
        energies = _energies(np.array([usual, lowest[0]]), levels, coupling)
        fits = usual.reshape(len(electrons), size).sum(axis=1).tolist() == list(electrons)
        if fits and energies[0] <= energies[1] + _tie(levels, coupling):
            lowest = usual[None]
    reason = (
        "a determinant of least energy" if proved else "the lowest determinant of a local search"
    )
    return starting_in(model, lowest[0], reason, is_sz_given=is_sz_given)


def _terms(model: Model, creates: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the modes (a row for each factor) and values of terms with that order of a† and a."""
    for codes, values in blocks_of(model.hamiltonian):
        if codes.shape[1] == len(creates):
            chosen = (codes & 1 == creates).all(axis=1)
            return (codes[chosen] >> 1).T, values[chosen]
    return np.empty((len(creates), 0), dtype=int), np.empty(0, dtype=complex)


def _coupling(model: Model) -> Array:
    """Return the W in a determinant's energy Σ h_pp n_p + ½ Σ W_pq n_p n_q."""
    (p, r, s, q), values = _terms(model, (1, 1, 0, 0))
    sign = ((p == q) & (r == s)).astype(int) - ((p == s) & (r == q))
    coupling = np.zeros((model.num_modes,) * 2)
    np.add.at(coupling, (p[sign != 0], r[sign != 0]), (sign * values.real)[sign != 0])
    return coupling + coupling.T


def _mean_field(model: Model) -> tuple[Array, sparse.csr_array]:
    """Return h and G, such that occupations n have the Fock matrix h + G·n, once reshaped."""
    count = model.num_modes
    one_body = np.zeros((count, count), dtype=complex)
    modes, values = _terms(model, (1, 0))
    np.add.at(one_body, tuple(modes), values)
    (p, r, s, q), values = _terms(model, (1, 1, 0, 0))
    response = sparse.csr_array((count**2, count), dtype=complex)
    for row, column, a, b, sign in (
        (p, q, r, s, 1),
        (r, s, p, q, 1),
        (p, s, r, q, -1),
        (r, q, p, s, -1),
    ):
        on = a == b
        places = row[on].astype(int) * count + column[on], a[on]
        response += sparse.csr_array((sign * values[on], places), shape=response.shape)
    return one_body, response


def _is_self_consistent(fock: Array, filled: Array) -> bool:
    """Return whether a determinant solves the Hartree-Fock equations and fills the lowest levels.

    `filled` has a row for each spin, or one row if spin is not conserved.
    """
    spins, size = filled.shape
    blocks = [fock[k * size : (k + 1) * size, k * size : (k + 1) * size] for k in range(spins)]
    levels = [block.diagonal().real for block in blocks]
    largest = abs(fock.diagonal()).max()

    def gap_of(energies: Array, own: Array) -> float:
        return energies[~own].min(initial=np.inf) - energies[own].max(initial=-np.inf)

    def is_solved(gradient: Array, gap: float) -> bool:
        mixing = abs(gradient).max(initial=0)
        is_converged = mixing <= max(_CONVERGED * largest, _SMALL_ANGLE * gap)
        return bool(is_converged and gap > max(mixing, _TIE * largest))

    # The slope of the energy as each spin's orbitals are turned into one another.
    gradients = [
        block * (own[:, None].astype(int) - own) for block, own in zip(blocks, filled, strict=True)
    ]
    gaps = list(map(gap_of, levels, filled))
    if all(map(is_solved, gradients, gaps)):
        return True
    # In a restricted open shell both spins turn together. Its levels are a matter of convention,
    # so the gap may show in those of one spin or in the mean of the two.
    mean = np.mean(levels, axis=0)
    widest = [max(gap, gap_of(mean, own)) for gap, own in zip(gaps, filled, strict=True)]
    return bool((filled[0] != filled[-1]).any()) and is_solved(
        np.sum(gradients, axis=0), min(widest)
    )


def _lowest(
    levels: Array, coupling: Array, amounts: Sequence[int], starts: list[Array]
) -> tuple[Array, bool]:
    """Return determinants by ascending energy, and whether all possible ones were tried.

    The modes form equal blocks, one for each of the `amounts` of electrons. Where there are too
    many determinants, a local search runs from `starts` and from two obvious fillings.
    """
    size = len(levels) // len(amounts)
    tie = _tie(levels, coupling)
    proved = math.prod(math.comb(size, amount) for amount in amounts) <= MAX_TRIED
    if proved:
        blocks = [_fillings(size, amount) for amount in amounts]
        choices = np.indices([len(block) for block in blocks]).reshape(len(blocks), -1)
        tried = np.hstack([block[rows] for block, rows in zip(blocks, choices, strict=True)])
    else:
        block = np.arange(len(levels)) // size
        quota = np.array(amounts)[block]
        in_order = np.arange(len(levels)) % size < quota
        by_level = levels.reshape(-1, size).argsort(kind="stable").argsort().ravel() < quota
        starts = [in_order, by_level, *starts]
        tried = np.array([_local_minimum(bits, levels, coupling, block, tie) for bits in starts])
    energies = _energies(tried, levels, coupling)
    # The earliest orbitals win a tie.
    order = np.maximum(energies, energies.min() + tie).argsort(kind="stable")
    return tried[order[:_MAX_TESTED]], proved


def _energies(bits: Array, levels: Array, coupling: Array) -> Array:
    return bits @ levels + ((bits @ coupling) * bits).sum(axis=1) / 2


def _tie(levels: Array, coupling: Array) -> float:
    return _TIE * (abs(levels).max() + abs(coupling).max())


def _fillings(size: int, amount: int) -> Array:
    filled = np.array(list(itertools.combinations(range(size), amount)), dtype=int)
    bits = np.zeros((len(filled), size), dtype=np.int8)
    np.put_along_axis(bits, filled, 1, axis=1)
    return bits


def _local_minimum(bits: Array, levels: Array, coupling: Array, block: Array, tie: float) -> Array:
    """Move one electron within its block for as long as that lowers the energy."""
    bits = bits.astype(np.int8)
    while True:
        field = levels + coupling @ bits
        allowed = (bits[:, None] > bits) & (block[:, None] == block)
        change = np.where(allowed, field - field[:, None] - coupling, 0)
        source, target = np.unravel_index(change.argmin(), change.shape)
        if change[source, target] >= -tie:
            return bits
        bits[source], bits[target] = 0, 1
