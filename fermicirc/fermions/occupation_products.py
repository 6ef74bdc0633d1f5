"""Long products of occupations, which are evaluated and never multiplied out.

A string such as Π_j (1 - 2n_j) over 60 modes has 2⁶⁰ terms, but on a given configuration it is just
a product of 60 numbers. Shots and the exact solvers therefore take such observables in this form:

    Σ_products Π_factors Σ_terms weight · Π_(j filled) n_j · Π_(j empty) (1 - n_j)
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fermicirc.fermions.operators import FermionOperator, blocks_of, from_blocks, is_diagonal
from fermicirc.support.arrays import Array, inversions
from fermicirc.support.checks import TooLargeError
from fermicirc.support.faces import record_of

# A term with more ladder operators than this cannot be written in Majorana operators.
_LONGEST_SHORT_TERM = 24
_MOST_SEPARABLE_PARTS = 2**14


class OccupationTerm(NamedTuple):
    """The number `real` + i·`imag` where the modes `filled` and `empty` are so, and otherwise 0."""

    filled: tuple[int, ...]
    empty: tuple[int, ...]
    real: float
    imag: float

    @property
    def weight(self) -> complex:
        """The number, which is a float where it is real."""
        return complex(self.real, self.imag) if self.imag else self.real


# A factor is a sum of terms.
Factor = tuple[OccupationTerm, ...]
Product = tuple[Factor, ...]

_SPLITS: WeakKeyDictionary[FermionOperator, tuple[FermionOperator, tuple[Product, ...]]]
_SPLITS = WeakKeyDictionary()


def split_off_products(operator: FermionOperator) -> tuple[FermionOperator, tuple[Product, ...]]:
    """Return the operator without its long products of occupations, and those products."""
    ladders = record_of(operator)
    if not ladders.long_products and ladders.longest <= _LONGEST_SHORT_TERM:
        return operator, ()
    if operator not in _SPLITS:
        products = [
            ((OccupationTerm((), (), scale.real, scale.imag),), *map(_factor, factors))
            for scale, factors in ladders.long_products
        ]
        short = []
        for codes, values in ladders.parts:
            is_long = is_diagonal(codes) & (codes.shape[1] > _LONGEST_SHORT_TERM)
            short.append((codes[~is_long], values[~is_long]))
            terms = _factor(from_blocks([(codes[is_long], values[is_long])]))
            products += [((term,),) for term in terms]
        _SPLITS[operator] = from_blocks(short), tuple(products)
    return _SPLITS[operator]


def values_of(products: Sequence[Product], is_filled: Callable[[int], Array]) -> Any:
    """Return the real part of the sum, on the configurations whose modes `is_filled` gives."""

    def of_term(term: OccupationTerm) -> Any:
        holds = [*map(is_filled, term.filled), *(~is_filled(mode) for mode in term.empty)]
        return math.prod(holds, start=term.weight)

    return np.real(sum(math.prod(sum(map(of_term, f)) for f in one) for one in products))


def is_real(products: Sequence[Product]) -> bool:
    """Return whether each product that has a complex weight comes with its complex conjugate."""
    conjugates = (
        tuple(tuple(term._replace(imag=-term.imag) for term in factor) for factor in product)
        for product in products
    )
    return Counter(products) == Counter(conjugates)


def most_modes_in_a_term(products: Sequence[Product]) -> int:
    """Return an upper bound on the modes that one term has if the products are multiplied out."""
    sizes = [0]
    for product in products:
        longest = sum(max(map(len, map(_modes, factor)), default=0) for factor in product)
        sizes.append(min(longest, len({m for f in product for term in f for m in _modes(term)})))
    return max(sizes)


def separable_parts(product: Product) -> Iterator[tuple[complex, dict[int, Array]]]:
    """Write a product as a sum of parts c·Π_j f_j(n_j), and yield each c and its [f_j(0), f_j(1)].

    A product of factors on one mode each is a single part. Any other factor adds its terms in turn.
    """
    choices: list[list[tuple[complex, list[tuple[int, Array]]]]] = []
    for factor in product:
        if len(modes := {mode for term in factor for mode in _modes(term)}) == 1:
            values = _on_one_mode(factor)
            choices.append([(1.0, [(min(modes), values)])])
        else:
            choices.append([(term.weight, _projectors(term)) for term in factor])
    if (count := math.prod(map(len, choices))) > _MOST_SEPARABLE_PARTS:
        raise TooLargeError(
            f"in a Gaussian state this product of occupations is a sum of {count:.3g} Pfaffians, "
            f"past the limit of {_MOST_SEPARABLE_PARTS:,}; use the sector method, or run"
        )
    for choice in itertools.product(*choices):
        by_mode: dict[int, Array] = {}
        for mode, values in (pair for _, pairs in choice for pair in pairs):
            by_mode[mode] = by_mode.get(mode, 1) * values
        yield math.prod(weight for weight, _ in choice), by_mode


def _on_one_mode(factor: Factor) -> Array:
    """Return the values of a factor on a single mode, where that is empty and filled."""
    return np.sum([t.weight * np.array([not t.filled, not t.empty]) for t in factor], axis=0)


def _projectors(term: OccupationTerm) -> list[tuple[int, Array]]:
    return [(mode, np.eye(2)[int(mode in term.filled)]) for mode in _modes(term)]


def _modes(term: OccupationTerm) -> tuple[int, ...]:
    return term.filled + term.empty


def _factor(operator: FermionOperator) -> Factor:
    """Return the terms of an operator that changes no occupation.

    Sorted by mode, the ladder operators of a term give a†a...a†a = n or aa†...aa† = 1 - n on each,
    and zero if they do not alternate.
    """
    weights = Counter[tuple[tuple[int, ...], tuple[int, ...]]]()
    for codes, values in blocks_of(operator):
        values = np.where(inversions(codes >> 1), -values, values)
        codes = np.take_along_axis(codes, np.argsort(codes >> 1, axis=1, kind="stable"), axis=1)
        alive = (codes[:, 1:] != codes[:, :-1]).all(axis=1)
        for row, value in zip(codes[alive].tolist(), values[alive].tolist(), strict=True):
            firsts = sorted(set(row[::2]))
            filled, empty = (tuple(c >> 1 for c in firsts if c & 1 == bit) for bit in (1, 0))
            weights[filled, empty] += value
    return tuple(OccupationTerm(*key, w.real, w.imag) for key, w in sorted(weights.items()) if w)
