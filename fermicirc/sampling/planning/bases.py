"""Sorting the terms of observables into few measurements, most of which show the particle number.

A hop T(θ) = e^{iθ} a†_j a_k + h.c. becomes n_j - n_k under a Givens rotation of its two modes.
Hops on disjoint pairs, their products and the occupations of all other modes are therefore read
from one circuit, in which particles can still be counted.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from fermicirc.fermions.majoranas import hermitian_majoranas
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array

Monomial = tuple[int, ...]
QUARTER_TURN = math.pi / 2
# From the coefficients of i·cc, i·cd, i·dc and i·dd on two modes to those of T(0), T(π/2) and
# the two operators that change the particle number.
_TO_HOPS = np.array([[0, 1, -1, 0], [1, 0, 0, 1], [0, 1, 1, 0], [1, 0, 0, -1]])
_ROUND_OFF = 1e-13


class Hop(NamedTuple):
    """T(angle) on two modes, the lower first, with the angle in [0, π)."""

    first: int
    second: int
    angle: float


class Term(NamedTuple):
    """Part of an observable: `weight` times the `hops` and 1 - 2n of each of the `modes`."""

    observable: Hashable
    weight: float
    hops: tuple[Hop, ...]
    modes: tuple[int, ...]


@dataclass
class Basis:
    """The `terms` read together. `uses` gives each of their modes its hop, or None for none."""

    terms: list[Term] = field(default_factory=list)
    uses: dict[int, Hop | None] = field(default_factory=dict)

    @property
    def hops(self) -> list[Hop]:
        """Those that are rotated."""
        return sorted({hop for hop in self.uses.values() if hop})


@dataclass(frozen=True)
class Grouping:
    """The occupations' own basis, then those with hops; and what none of them can read.

    `rest` has the observable, the Majorana monomial and the coefficient of each such term.
    """

    bases: list[Basis]
    rest: list[tuple[Hashable, Monomial, float]]


def grouped(
    observables: Mapping[Hashable, FermionOperator], may_rotate: Callable[[int, int], bool]
) -> Grouping:
    """Share out all terms. `may_rotate` says whether mixing two modes suits the filters."""
    diagonal, hopping, rest = [], [], []
    for name, operator in observables.items():
        for (flips, modes), members in _by_modes(operator).items():
            pairs = list(zip(flips[::2], flips[1::2], strict=False))
            products = None
            if len(flips) % 2 == 0 and all(may_rotate(*pair) for pair in pairs):
                products = _as_hops(pairs, members)
            if products is None:
                rest += [(name, monomial, value) for monomial, value in members]
                continue
            # A monomial holds i·c·d = -(1 - 2n) for each mode that it does not flip.
            terms = [Term(name, w * (-1) ** len(modes), hops, modes) for w, hops in products]
            if flips:
                hopping += terms
            else:
                diagonal += terms
    return Grouping([Basis(diagonal), *_first_fit(hopping)], rest)


def _by_modes(
    operator: FermionOperator,
) -> dict[tuple[Monomial, Monomial], list[tuple[Monomial, float]]]:
    """Monomials by the modes that they flip, and the modes whose parity they hold."""
    expansion, groups = hermitian_majoranas(operator), defaultdict(list)
    for row, value in zip(
        expansion.monomials.tolist(), expansion.coefficients.tolist(), strict=True
    ):
        monomial = tuple(m for m in row if m >= 0)
        flips = tuple(m >> 1 for m in monomial if m ^ 1 not in monomial)
        modes = tuple(m >> 1 for m in monomial if m & 1 and m ^ 1 in monomial)
        groups[flips, modes].append((monomial, value))
    return groups


def _as_hops(
    pairs: list[tuple[int, int]], members: list[tuple[Monomial, float]]
) -> list[tuple[float, tuple[Hop, ...]]] | None:
    """Weighted products of one hop a pair, or None if the monomials are no sum of such."""
    table = np.zeros((2,) * 2 * len(pairs))
    for monomial, value in members:
        table[tuple(m & 1 for m in monomial if m ^ 1 not in monomial)] = value
    weights: Array = reduce(
        lambda tensor, _: np.tensordot(tensor, _TO_HOPS, (0, 1)),
        pairs,
        table.reshape((4,) * len(pairs)),
    )
    weights = np.where(abs(weights) > _ROUND_OFF * abs(weights).max(), weights, 0)
    if np.count_nonzero(weights) > np.count_nonzero(weights[(slice(2),) * len(pairs)]):
        return None
    if len(pairs) == 1 and weights[0] and weights[1]:
        sign = math.copysign(1, weights[1])
        angle = round(math.atan2(sign * weights[1], sign * weights[0]), 12)
        return [(sign * math.hypot(*weights[:2]), (Hop(*pairs[0], angle),))]
    return [
        (
            float(weights[kinds]),
            tuple(Hop(*pair, kind * QUARTER_TURN) for pair, kind in zip(pairs, kinds, strict=True)),
        )
        for kinds in itertools.product((0, 1), repeat=len(pairs))
        if weights[kinds]
    ]


def _first_fit(terms: list[Term]) -> list[Basis]:
    """The most demanding terms go first; then parallel hops together, since they share gates."""

    def rank(term: Term) -> tuple[int, int, int]:
        first, second, _ = term.hops[0]
        return -2 * len(term.hops) - len(term.modes), second - first, first

    bases: list[Basis] = []
    for term in sorted(terms, key=rank):
        needs = dict(_needs(term))
        fitting = (b for b in bases if all(b.uses.get(m, use) == use for m, use in needs.items()))
        if (basis := next(fitting, None)) is None:
            bases.append(basis := Basis())
        basis.terms.append(term)
        basis.uses.update(needs)
    return bases


def _needs(term: Term) -> Iterator[tuple[int, Hop | None]]:
    yield from ((mode, hop) for hop in term.hops for mode in (hop.first, hop.second))
    yield from ((mode, None) for mode in term.modes)
