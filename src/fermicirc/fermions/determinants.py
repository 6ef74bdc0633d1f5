"""The determinant that a molecule starts in, whatever the order of its orbitals."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fermicirc.fermions.models import Model
from fermicirc.fermions.operators import blocks_of
from fermicirc.fermions.states import initial_state
from fermicirc.support.arrays import Array

# Up to this many determinants are all tried.
MAX_TRIED = 100_000
# Shares of the largest energy: what counts as a tie, and as a converged Fock matrix.
_TIE, _CONVERGED = 1e-10, 1e-4


def starting_in(model: Model, occupations: Array, reason: str) -> Model:
    """`model` with those occupations as its default state, and a note that says why."""
    pattern = initial_state(model, occupations.astype(int).tolist()).label
    note = f"The default state is {pattern}, {reason}."
    return replace(model, initial=pattern, notes=(*model.notes, note))


def in_lowest_determinant(model: Model, electrons: Sequence[int]) -> Model:
    """Start a normal-ordered model with (up, down) or (total,) electrons as low as it can.

    A closed shell that solves the Hartree-Fock equations is taken even where an open shell lies
    lower, as it may in a stretched bond: the orbitals were made for it.
    """
    count = model.num_modes
    levels = _mean_field(model, np.zeros(count)).diagonal().real
    coupling = _coupling(model)
    starts = []
    if len(electrons) == 2:
        half = count // 2
        paired = coupling.reshape(2, half, 2, half).sum(axis=(0, 2))
        pair_levels = levels.reshape(2, half).sum(axis=0) + paired.diagonal() / 2
        np.fill_diagonal(paired, 0)
        starts = [np.concatenate([_lowest(pair_levels, paired, [n], [])[0] for n in electrons])]
        if electrons[0] == electrons[1] and _is_self_consistent(model, starts[0]):
            return starting_in(model, starts[0], "the Hartree-Fock determinant")
    bits, proved = _lowest(levels, coupling, electrons, starts)
    reason = (
        "a determinant of least energy" if proved else "the lowest determinant of a local search"
    )
    return starting_in(model, bits, reason)


def _terms(model: Model, creates: tuple[int, ...]) -> tuple[Array, Array]:
    """The modes, one row a factor, and the values of the terms of that form."""
    for codes, values in blocks_of(model.hamiltonian):
        if codes.shape[1] == len(creates):
            chosen = (codes & 1 == creates).all(axis=1)
            return (codes[chosen] >> 1).T, values[chosen]
    return np.empty((len(creates), 0), dtype=int), np.empty(0, dtype=complex)


def _coupling(model: Model) -> Array:
    """The W in a determinant's energy Σ h_pp n_p + ½ Σ W_pq n_p n_q."""
    (p, r, s, q), values = _terms(model, (1, 1, 0, 0))
    sign = ((p == q) & (r == s)).astype(int) - ((p == s) & (r == q))
    coupling = np.zeros((model.num_modes,) * 2)
    np.add.at(coupling, (p[sign != 0], r[sign != 0]), (sign * values.real)[sign != 0])
    return coupling + coupling.T


def _mean_field(model: Model, bits: Array) -> Array:
    """The Fock matrix of a determinant."""
    fock = np.zeros((model.num_modes,) * 2, dtype=complex)
    modes, values = _terms(model, (1, 0))
    np.add.at(fock, tuple(modes), values)
    if bits.any():
        (p, r, s, q), values = _terms(model, (1, 1, 0, 0))
        for row, column, a, b, sign in (
            (p, q, r, s, 1),
            (r, s, p, q, 1),
            (p, s, r, q, -1),
            (r, q, p, s, -1),
        ):
            on = (a == b) & (bits[a] == 1)
            np.add.at(fock, (row[on], column[on]), sign * values[on])
    return fock


def _is_self_consistent(model: Model, bits: Array) -> bool:
    fock, filled = _mean_field(model, bits), bits == 1
    levels = fock.diagonal().real
    mixing = abs(fock[np.ix_(filled, ~filled)]).max(initial=0)
    in_order = levels[filled].max(initial=-np.inf) < levels[~filled].min(initial=np.inf)
    return bool(in_order and mixing <= _CONVERGED * abs(levels).max())


def _lowest(
    levels: Array, coupling: Array, amounts: Sequence[int], starts: list[Array]
) -> tuple[Array, bool]:
    """The best occupations with `amounts` in equal blocks of modes, and whether all were tried."""
    size = len(levels) // len(amounts)
    tie = _TIE * (abs(levels).max() + abs(coupling).max())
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
        tried = np.array([_descended(bits, levels, coupling, block, tie) for bits in starts])
    energies = tried @ levels + ((tried @ coupling) * tried).sum(axis=1) / 2
    # The earliest orbitals win a tie.
    return tried[np.argmax(energies <= energies.min() + tie)], proved


def _fillings(size: int, amount: int) -> Array:
    filled = np.array(list(itertools.combinations(range(size), amount)), dtype=int)
    bits = np.zeros((len(filled), size), dtype=np.int8)
    np.put_along_axis(bits, filled, 1, axis=1)
    return bits


def _descended(bits: Array, levels: Array, coupling: Array, block: Array, tie: float) -> Array:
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
