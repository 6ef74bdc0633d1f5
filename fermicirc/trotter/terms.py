"""A Hamiltonian cut into Hermitian fermionic terms, each exactly a few commuting rotations.

With the Majoranas c_j = a_j + a†_j and d_j = -i(a_j - a†_j), H is a sum of Hermitian monomials Γ. A
term is the monomials that change the occupations of (flip) the same modes. For example, the hop
-(a†₀a₁ + a†₁a₀) is one term, -½ i c₀d₁ + ½ i d₀c₁. Its two monomials commute, so its exponential is
two rotations, and keeping them together conserves the particle number.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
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
_ROUND_OFF = 1e-15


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
    """H = Σ_m Σ_k f_k·weights[k, m]·Γ_m, grouped into `items`, with f_0 = 1 and a drive's f_k.

    Evolving a term for a time τ is, in order, exp(-i·angle·Γ) for each of its rotations r, with
    Γ = generators[r] and angle = fixed[r] + τ·Σ_k f_k·rates[k, r]. A rotation has either a fixed
    angle or a rate.

    A hop whose phase changes in time has angles that are not linear in the f_k. `changing_hops`
    holds the first rotation of each such hop, with its complex amplitude in each part of H.
    """

    items: list[Term]
    monomials: Array
    weights: Array
    generators: Array
    fixed: Array
    rates: Array
    changing_hops: dict[int, Array] = field(default_factory=dict)

    def angles(self, spans: Array) -> tuple[Array, Array]:
        """Return the fixed angle and the angle per unit time, each by duration and rotation.

        `spans` holds the τ·f_k by duration, term and k. One term may stand for all.
        """
        own = np.moveaxis(spans if spans.shape[1] == 1 else spans[:, self.owners], 2, 0)
        # No matrix product, whose rounding could differ between equal terms.
        rates = np.sum([part * rate for part, rate in zip(own, self.rates, strict=True)], axis=0)
        fixed = np.tile(self.fixed, (len(spans), 1))
        if self.changing_hops:
            first = np.array(list(self.changing_hops))
            amplitudes = np.transpose(list(self.changing_hops.values()))[:, None]
            alpha = ((own if spans.shape[1] == 1 else own[..., first]) * amplitudes).sum(axis=0)
            fixed[:, first], fixed[:, first + 3] = np.angle(alpha) / 2, -np.angle(alpha) / 2
            rates[:, first + 1], rates[:, first + 2] = abs(alpha), -abs(alpha)
        return fixed, rates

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
        """Return the term, with the parts of H mixed by `weights`."""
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
    weights = np.zeros((len(parts), len(monomials)))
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
        weights += [values[kind] for kind in kept]
    return _terms(np.array(rows, dtype=np.int32).reshape(-1, 2), np.array([weights]), groups)


def rotation_terms(rotations: Sequence[tuple[int, int, float]]) -> Terms:
    """Return one term θ·i γ_m γ_n for each (m, n, θ) with m < n, in the order given."""
    rows = np.array([pair for *pair, _ in rotations], dtype=np.int32).reshape(-1, 2)
    weights = np.array([[angle for *_, angle in rotations]])
    return _terms(rows, weights, ([row] for row in range(len(rows))))


def monomial_term(monomial: Sequence[int]) -> Terms:
    """Return the single term Γ, the Hermitian product of these ascending Majoranas."""
    return _terms(np.array([monomial], dtype=np.int32), np.ones((1, 1)), [[0]])


def _terms(monomials: Array, weights: Array, groups: Iterable[list[int]]) -> Terms:
    rows, flip_sets = unpadded(monomials), unpadded(flipped_modes(monomials))
    items: list[Term] = []
    extra, changing = list[tuple[float, ...]](), dict[int, Array]()
    for members in groups:
        flips = flip_sets[members[0]]
        # Monomials that flip the same modes commute when their counts of d there have one parity.
        halves: tuple[list[int], list[int]] = ([], [])
        for member in members:
            halves[sum(m & 1 for m in rows[member] if m >> 1 in flips) % 2].append(member)
        is_hop = all(halves) and [len(rows[member]) for member in members] == [2] * 4
        if is_hop and (alpha := _hop_amplitudes(weights[:, members])) is not None:
            start, (c_j, c_k) = len(rows) + len(extra), rows[members[0]]
            phase = float(np.angle(alpha[abs(alpha).argmax()]))
            real, none = alpha * np.exp(-1j * phase), np.zeros(len(alpha))
            if abs(real.imag).max() > _ROUND_OFF * abs(alpha).max():
                # The phase is then only a mark, which tells these rotations from the timed ones.
                changing[start], phase = alpha, 1.0
            # A complex hop is a real hop between two phase shifts.
            extra += [
                (c_j, c_j + 1, phase / 2, *none),
                (c_j, c_k + 1, 0.0, *real.real),
                (c_j + 1, c_k, 0.0, *-real.real),
                (c_j, c_j + 1, -phase / 2, *none),
            ]
            items.append(Term(tuple(members), tuple(range(start, start + 4)), flips, flips))
            continue
        for half in filter(None, halves):
            modes = tuple(sorted({m >> 1 for member in half for m in rows[member]}))
            items.append(Term(tuple(half), tuple(half), flips, modes))
    table = np.array(extra).reshape(-1, 3 + len(weights))
    generators = stacked([monomials, table[:, :2].astype(np.int32)])
    fixed = np.concatenate([np.zeros(len(rows)), table[:, 2]])
    rates = np.hstack([weights, table[:, 3:].T])
    return Terms(items, monomials, weights, generators, fixed, rates, changing)


def _hop_amplitudes(weights: Array) -> Array | None:
    """Return α/2 in each part of H, if four monomials are α a†_j a_k + h.c. and have no pairing."""
    cc, cd, dc, dd = weights.T
    alpha = cd + 1j * cc
    pairing = max(abs(cc - dd).max(), abs(cd + dc).max())
    return alpha if pairing <= _ROUND_OFF * abs(alpha).max() else None
