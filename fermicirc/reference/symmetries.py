"""Whether a Hamiltonian conserves the total spin, or the number of doubly occupied sites.

An operator that conserves parity is fixed by what Wick's theorem gives for it, as a polynomial in
the contractions ⟨f_x f_y⟩. So two operators are compared at one random choice of those, which need
not belong to any state. That takes no normal ordering and no basis.
"""

from functools import partial

import numpy as np

from fermicirc.fermions.operators import Block, FermionOperator, blocks_of, from_blocks
from fermicirc.reference.gaussians import wick_expectation
from fermicirc.support.arrays import Array

# As a share of the root of the summed squares of the coefficients.
_ROUND_OFF = 1e-12
# About the y axis, by an angle that is no fraction of a turn.
_ROTATION = np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])


def is_spin_symmetric(operator: FermionOperator, num_sites: int) -> bool:
    """Return whether an operator that conserves Sz also conserves the total spin."""
    # A constant is symmetric, and only its round-off would show.
    blocks = [block for block in blocks_of(operator) if block[0].shape[1]]
    factors = _random_factors(blocks, num_sites)
    return _is_round_off(_mean(blocks, _ROTATION @ factors) - _mean(blocks, factors), blocks)


def conserves_doublons(operator: FermionOperator, num_sites: int) -> bool:
    """Return whether an operator commutes with Σ n↑ n↓."""
    commutator = []
    for codes, values in blocks_of(operator):
        sites = (codes >> 1) % num_sites
        for place, site in enumerate(sites.T):
            # Each site of a term counts once, and only if the term may fill or empty it.
            is_here = sites == site[:, None]
            gain = (is_here * (2 * (codes & 1) - 1)).sum(axis=1)
            rows = (gain != 0) & ~is_here[:, :place].any(axis=1) & ~_is_projected(codes, is_here)
            up, down = 2 * site[rows], 2 * (site[rows] + num_sites)
            doublon = np.c_[up + 1, up, down + 1, down]
            commutator.append((np.hstack([doublon, codes[rows]]), values[rows]))
            commutator.append((np.hstack([codes[rows], doublon]), -values[rows]))
    commutator = [block for block in commutator if len(block[0])]
    return _is_round_off(_mean(commutator, _random_factors(commutator, num_sites)), commutator)


def _is_projected(codes: Array, is_here: Array) -> Array:
    """Return which terms have on one site a single ladder operator and the other spin's a·a†."""
    is_hole = is_here[:, :-1] & (codes[:, :-1] & 1 == 0) & (codes[:, 1:] == codes[:, :-1] + 1)
    modes = np.where(is_here, codes >> 1, -1)
    has_both_spins = (is_here & (modes != modes.max(axis=1, keepdims=True))).any(axis=1)
    return (is_here.sum(axis=1) == 3) & is_hole.any(axis=1) & has_both_spins


def _random_factors(blocks: list[Block], num_sites: int) -> Array:
    """Return random vectors x and y, for the contractions Σ (x_f y_g - y_f x_g).

    The axes are: x or y; the summand; the spin; and the site with a or a†, as in a code.
    """
    # So many summands leave the contractions of the longest product general.
    rank = max((codes.shape[1] for codes, _ in blocks), default=1)
    real, imaginary = np.random.default_rng(0).normal(size=(2, 2, rank, 2, 2 * num_sites))
    return (real + 1j * imaginary) / (8 * rank) ** 0.25


def _mean(blocks: list[Block], factors: Array) -> float:
    by_code = factors.reshape(2, factors.shape[1], -1)
    return wick_expectation(from_blocks(blocks), partial(_contractions, by_code))


def _contractions(factors: Array, first: Array, second: Array) -> Array:
    """Return half the anticommutator of two ladder operators, and a part that is antisymmetric."""
    total = (first ^ 1 == second) / 2 + 0j
    for x, y in zip(*factors, strict=True):
        total += x[first] * y[second] - y[first] * x[second]
    return total


def _is_round_off(difference: float, blocks: list[Block]) -> bool:
    size = np.linalg.norm([np.linalg.norm(values) for _, values in blocks])
    return bool(abs(difference) <= _ROUND_OFF * size)
