"""A Hamiltonian cut into Hermitian fermionic terms, each exactly a few commuting rotations.

With the Majoranas c_j = a_j + a†_j and d_j = -i(a_j - a†_j), H is a sum of Hermitian monomials Γ. A
term is the monomials that change the occupations of (flip) the same modes. For example, the hop
-(a†₀a₁ + a†₁a₀) is one term, -½ i c₀d₁ + ½ i d₀c₁. Its two monomials commute, so its exponential is
two rotations, and keeping them together conserves the particle number.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermicirc.fermions.majoranas import (
    MajoranaSum,
    flipped_modes,
    from_majoranas,
    hermitian_majoranas,
)
from fermicirc.fermions.models import Model, parts_of
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array, distinct_rows, stacked, unpadded
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import require_memory

MAX_MONOMIALS = 1_000_000
_BYTES_PER_MONOMIAL = 7000


@dataclass(frozen=True, slots=True)
class Term:
    """One Hermitian part of H that is exponentiated whole.

    `members` are its rows of `Terms.monomials`, and `rotations` its rows of `Terms.generators`. It
    acts on `modes`, and changes the occupations of those in `flips`.
    """

    members: tuple[int, ...]
    rotations: tuple[int, ...]
    flips: tuple[int, ...]
    modes: tuple[int, ...]


@dataclass(frozen=True)
class Terms:
    """H = Σ_m (weights[0, m] + drive·weights[1, m]) Γ_m, grouped into `items`.

    Evolving a term for a time τ is, in order, exp(-i·angle·Γ) for each of its rotations r, with
    Γ = generators[r] and angle = fixed[r] + τ·(rates[0, r] + drive·rates[1, r]). A rotation has
    either a fixed angle or a rate.
    """

    items: list[Term]
    monomials: Array
    weights: Array
    generators: Array
    fixed: Array
    rates: Array

    @cached_property
    def diagonal(self) -> list[int]:
        """The terms that change no occupation. They all commute."""
        return [index for index, term in enumerate(self.items) if not term.flips]

    @cached_property
    def moving(self) -> list[int]:
        """The terms that change occupations, such as hops."""
        return [index for index, term in enumerate(self.items) if term.flips]

    @cached_property
    def owners(self) -> Array:
        """The term that each rotation belongs to."""
        owners = np.zeros(len(self.fixed), dtype=int)
        for index, term in enumerate(self.items):
            owners[list(term.rotations)] = index
        return owners

    def rotations_of(self, indices: Iterable[int]) -> list[int]:
        """Return the rotations of these terms, in order."""
        return [rotation for index in indices for rotation in self.items[index].rotations]

    def operator(self, index: int, weights: Sequence[float] | Array) -> FermionOperator:
        """Return the term, with the fixed and driven parts of H mixed by `weights`."""
        members = list(self.items[index].members)
        return from_majoranas(self.monomials[members], np.array(weights) @ self.weights[:, members])


def terms_on(terms: Terms, indices: Sequence[int], modes: Array) -> Terms:
    """Return only these terms, which act on the ascending `modes`, with those numbered from 0."""
    members = [member for index in indices for member in terms.items[index].members]
    old, rows = terms.monomials[members], iter(range(len(members)))
    monomials = np.where(old < 0, old, 2 * np.searchsorted(modes, old >> 1) + (old & 1))
    groups = ([next(rows) for _ in terms.items[index].members] for index in indices)
    return _terms(monomials.astype(old.dtype), terms.weights[:, members], groups)


def require_schedulable(model: Model) -> list[MajoranaSum]:
    """Return the parts of H, if they are Hermitian and small enough to make a circuit of."""
    parts = [hermitian_majoranas(part) for part in parts_of(model)]
    count = sum(len(part.coefficients) for part in parts)
    work, remedy = f"a circuit for {count:,} Pauli terms", "use a smaller model"
    if count > MAX_MONOMIALS:
        raise TooLargeError(f"{work} is past the limit of {MAX_MONOMIALS:,}; {remedy}")
    require_memory(_BYTES_PER_MONOMIAL * count, work, remedy)
    return parts


def model_terms(model: Model) -> Terms:
    """Group the monomials by the modes they flip, so that each term conserves what H does."""
    parts = require_schedulable(model)
    monomials, row = distinct_rows(stacked([part.monomials for part in parts]))
    weights = np.zeros((2, len(monomials)))
    owner = np.repeat(np.arange(len(parts)), [len(part.coefficients) for part in parts])
    weights[owner, row] = np.concatenate([part.coefficients for part in parts])
    groups: dict[object, list[int]] = defaultdict(list)
    for member, flips in enumerate(unpadded(flipped_modes(monomials))):
        groups[flips or member].append(member)
    return _terms(monomials, weights, groups.values())


def hop_terms(hops: Sequence[tuple[int, int, complex]]) -> Terms:
    """Return one term α a†_j a_k + h.c. for each (j, k, α), in the order given."""
    rows: list[tuple[int, int]] = []
    weights, groups = [], []
    for first, second, amplitude in hops:
        j, k = sorted((first, second))
        alpha = complex(amplitude if first < second else np.conj(amplitude)) / 2
        values = (alpha.imag, alpha.real, -alpha.real, alpha.imag)
        kept = [kind for kind in range(4) if values[kind]]
        groups.append(list(range(len(rows), len(rows) + len(kept))))
        rows += [(2 * j + kind // 2, 2 * k + kind % 2) for kind in kept]
        weights += [(values[kind], 0.0) for kind in kept]
    return _terms(
        np.array(rows, dtype=np.int32).reshape(-1, 2), np.reshape(weights, (-1, 2)).T, groups
    )


def rotation_terms(rotations: Sequence[tuple[int, int, float]]) -> Terms:
    """Return one term θ·i γ_m γ_n for each (m, n, θ) with m < n, in the order given."""
    rows = np.array([pair for *pair, _ in rotations], dtype=np.int32).reshape(-1, 2)
    weights = np.array([[angle for *_, angle in rotations], [0.0] * len(rotations)])
    return _terms(rows, weights, ([row] for row in range(len(rows))))


def _terms(monomials: Array, weights: Array, groups: Iterable[list[int]]) -> Terms:
    rows, flip_sets = unpadded(monomials), unpadded(flipped_modes(monomials))
    items: list[Term] = []
    extra: list[tuple[int, int, float, float, float]] = []
    for members in groups:
        flips = flip_sets[members[0]]
        # Monomials that flip the same modes commute when their counts of d there have one parity.
        halves: tuple[list[int], list[int]] = ([], [])
        for member in members:
            halves[sum(m & 1 for m in rows[member] if m >> 1 in flips) % 2].append(member)
        rotated = None
        if all(halves):
            rotated = _complex_hop([rows[member] for member in members], weights[:, members])
        if rotated:
            start = len(rows) + len(extra)
            extra += rotated
            items.append(Term(tuple(members), tuple(range(start, start + 4)), flips, flips))
            continue
        for half in filter(None, halves):
            modes = tuple(sorted({m >> 1 for member in half for m in rows[member]}))
            items.append(Term(tuple(half), tuple(half), flips, modes))
    table = np.array(extra).reshape(-1, 5)
    generators = stacked([monomials, table[:, :2].astype(np.int32)])
    fixed = np.concatenate([np.zeros(len(rows)), table[:, 2]])
    return Terms(items, monomials, weights, generators, fixed, np.hstack([weights, table[:, 3:].T]))


def _complex_hop(
    rows: list[tuple[int, ...]], weights: Array
) -> list[tuple[int, int, float, float, float]] | None:
    """Return a hop with a phase as a real hop between two phase shifts; None for any other term.

    Each of the four rotations is its two Majoranas, its fixed angle and its two rates.
    """
    if [len(row) for row in rows] != [2] * 4:
        return None
    cc, cd, dc, dd = weights.T
    alpha = cd + 1j * cc
    phase = float(np.angle(alpha[abs(alpha).argmax()]))
    real = alpha * np.exp(-1j * phase)
    if max(abs(cc - dd).max(), abs(cd + dc).max(), abs(real.imag).max()) > 1e-15 * abs(alpha).max():
        return None
    c_j, c_k = rows[0]
    fixed, driven = real.real.tolist()
    return [
        (c_j, c_j + 1, phase / 2, 0.0, 0.0),
        (c_j, c_k + 1, 0.0, fixed, driven),
        (c_j + 1, c_k, 0.0, -fixed, -driven),
        (c_j, c_j + 1, -phase / 2, 0.0, 0.0),
    ]
