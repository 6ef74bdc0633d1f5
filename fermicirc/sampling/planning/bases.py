"""Sorting the terms of observables into few measurements, most of which show the particle number.

A hop T(θ) = e^{iθ} a†_j a_k + h.c. becomes n_j - n_k under a Givens rotation of its two modes.
Hops on disjoint pairs, their products and the occupations of all other modes are therefore read
from one circuit, in which particles can still be counted. The terms are packed first-fit.

For example, the energy of a spinless chain of four sites takes three circuits: one for the
occupations, one for the hops 0-1 and 2-3, and one for the hop 1-2.
"""

import itertools
import math
from collections import Counter, defaultdict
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


class RotatedHop(NamedTuple):
    """The hop T(angle) between the modes `first` < `second`, with the angle in [0, π)."""

    first: int
    second: int
    angle: float


class HopProduct(NamedTuple):
    """A term of the named `observable`: `weight` times the `hops`, times 1 - 2n of each mode."""

    observable: Hashable
    weight: float
    hops: tuple[RotatedHop, ...]
    modes: tuple[int, ...]


@dataclass
class MeasurementBasis:
    """The `terms` that one circuit measures.

    `uses` gives the hop that each of their modes is rotated for, or None if the mode's own
    occupation is needed.
    """

    terms: list[HopProduct] = field(default_factory=list)
    uses: dict[int, RotatedHop | None] = field(default_factory=dict)

    @property
    def hops(self) -> list[RotatedHop]:
        """The hops whose modes are rotated."""
        return sorted({hop for hop in self.uses.values() if hop})


@dataclass(frozen=True)
class TermGrouping:
    """All terms of some observables, sorted by how they are measured.

    The first of the `bases` rotates nothing. `rest` holds the terms that no basis can measure, each
    as its observable's name, its Majorana monomial and its coefficient.
    """

    bases: list[MeasurementBasis]
    rest: list[tuple[Hashable, Monomial, float]]


def grouped(
    observables: Mapping[Hashable, FermionOperator], may_rotate: Callable[[int, int], bool]
) -> TermGrouping:
    """Sort all terms into bases. `may_rotate` says whether two given modes may be mixed."""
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
            terms = [HopProduct(name, w * (-1) ** len(modes), hops, modes) for w, hops in products]
            if flips:
                hopping += terms
            else:
                diagonal += terms
    return TermGrouping([MeasurementBasis(diagonal), *_first_fit(_in_few_angles(hopping))], rest)


def _by_modes(
    operator: FermionOperator,
) -> dict[tuple[Monomial, Monomial], list[tuple[Monomial, float]]]:
    """Group the monomials by the modes of which they hold one Majorana, and both Majoranas."""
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
) -> list[tuple[float, tuple[RotatedHop, ...]]] | None:
    """Write the monomials as a sum of products with one hop on each pair, or return None."""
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
        return [(sign * math.hypot(*weights[:2]), (RotatedHop(*pairs[0], angle),))]
    return [
        (
            float(weights[kinds]),
            tuple(
                RotatedHop(*pair, kind * QUARTER_TURN)
                for pair, kind in zip(pairs, kinds, strict=True)
            ),
        )
        for kinds in itertools.product((0, 1), repeat=len(pairs))
        if weights[kinds]
    ]


def _in_few_angles(terms: list[HopProduct]) -> list[HopProduct]:
    """Write T(θ) as cos θ·T(0) + sin θ·T(π/2) on each pair that is wanted at over two angles."""
    angles = Counter(hop[:2] for hop in {hop for term in terms for hop in term.hops})
    split = []
    for term in terms:
        if angles[(hop := term.hops[0])[:2]] <= 2 or hop.angle in (0, QUARTER_TURN):
            split.append(term)
            continue
        for angle, share in ((0, math.cos(hop.angle)), (QUARTER_TURN, math.sin(hop.angle))):
            split.append(
                term._replace(weight=share * term.weight, hops=(hop._replace(angle=angle),))
            )
    return split


def _first_fit(terms: list[HopProduct]) -> list[MeasurementBasis]:
    """Put each term in the first basis that can take it, with those on the most modes first.

    Hops of equal length follow each other, as they share gates. Where all pairs of n modes are
    wanted, a round-robin tournament may need fewer circuits: n for each of the two angles.
    """
    longest = 1 + max((term.hops[0].second - term.hops[0].first for term in terms), default=0)

    def by_length(term: HopProduct) -> tuple[float, ...]:
        first, second, _ = term.hops[0]
        return -2 * len(term.hops) - len(term.modes), second - first, first

    def by_round(term: HopProduct) -> tuple[float, ...]:
        first, second, angle = term.hops[0]
        return by_length(term)[0], angle, (first + second) % longest

    ranks = [by_length, *[by_round] * (len({term.hops for term in terms}) > longest**2 / 2 > 8)]
    return min((_packed(terms, rank) for rank in ranks), key=len)


def _packed(
    terms: list[HopProduct], rank: Callable[[HopProduct], tuple[float, ...]]
) -> list[MeasurementBasis]:
    bases: list[MeasurementBasis] = []
    for term in sorted(terms, key=rank):
        needs = dict(_needs(term))
        fitting = (b for b in bases if all(b.uses.get(m, use) == use for m, use in needs.items()))
        if (basis := next(fitting, None)) is None:
            bases.append(basis := MeasurementBasis())
        basis.terms.append(term)
        basis.uses.update(needs)
    return bases


def _needs(term: HopProduct) -> Iterator[tuple[int, RotatedHop | None]]:
    yield from ((mode, hop) for hop in term.hops for mode in (hop.first, hop.second))
    yield from ((mode, None) for mode in term.modes)
