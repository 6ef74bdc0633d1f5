"""Sums of products of creation and annihilation operators.

Inside the package a ladder operator is an integer called its code: 2·mode for a, and 2·mode + 1 for
a†. A product is a row of codes, so a†_0 a_2 is [1, 4].
"""

from __future__ import annotations

import itertools
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fermicirc.fermions.lattices import MAX_SITES
from fermicirc.support.arrays import Array, distinct_rows, group_sums, without_round_off
from fermicirc.support.checks import LARGEST_NUMBER, TooLargeError, whole
from fermicirc.support.faces import record_of
from fermicirc.support.memory import require_memory

MAX_MODES = 2 * MAX_SITES
MAX_POWER = 24
# A product of occupations is multiplied out only while its terms have this many ladder operators.
_LONGEST_EXPANDED = 16
_SMALLER = "multiply smaller operators"

# Terms of one length: a row of codes 2·mode + (1 if it creates) each, and their coefficients.
Block = tuple[Array, Array]
Term = tuple[tuple[int, int], ...]
# A number times a product of operators.
Factored = tuple[complex, tuple["FermionOperator", ...]]


@dataclass(frozen=True, eq=False)
class Ladders:
    """The terms behind a `FermionOperator`.

    Attributes:
        parts: Blocks of terms. Adding only joins them, so long sums stay cheap.
        long_products: Further summands, whose factors change no occupation. They may have too many
            terms to list, and are multiplied out only if `blocks` is read.
        origin: The factors of `parts`, if that is a short product of such factors.
    """

    parts: tuple[Block, ...]
    long_products: tuple[Factored, ...] = ()
    origin: Factored | None = None

    @property
    def longest(self) -> int:
        """The number of ladder operators in the longest term of `parts`."""
        return max((codes.shape[1] for codes, _ in self.parts if len(codes)), default=0)

    @cached_property
    def keeps_occupations(self) -> bool:
        """Whether no term changes any occupation."""
        return all(is_diagonal(codes).all() for codes, _ in self.listed)

    @property
    def listed(self) -> Sequence[Block]:
        """The terms outside the long products."""
        return self.parts if self.long_products else self.blocks

    @property
    def summands(self) -> list[Factored]:
        """The operator as a sum of products, with factors that are as small as is known."""
        if not any(len(codes) for codes, _ in self.parts):
            return list(self.long_products)
        return [self.origin or (1, (_operator(Ladders(self.parts)),)), *self.long_products]

    @cached_property
    def blocks(self) -> list[Block]:
        """One block for each length of term."""
        by_length: dict[int, list[Block]] = defaultdict(list)
        expanded = (_multiplied_out(*product) for product in self.long_products)
        for part in itertools.chain(self.parts, *expanded):
            if len(part[0]):
                by_length[part[0].shape[1]].append(part)
        return [
            (np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts]))
            for _, parts in sorted(by_length.items())
        ]


class FermionOperator:
    """An immutable sum of products of creation and annihilation operators.

    It has `+`, `-` and `*` with operators and numbers, `/` by a number, `**` and `adjoint`. It is
    usually built from `creation`, `annihilation` and `number`. For example, `0.5 * creation(0) *
    annihilation(2)` is 0.5·a†_0 a_2, and so is `FermionOperator({((0, 1), (2, 0)): 0.5})`.

    A long product of operators that change no occupation, such as Π_j (1 - 2n_j), is kept as its
    factors. It can be an observable at any length.

    Args:
        terms: A mapping from products to their coefficients. A product is a tuple of factors, each
            (mode, 1) for a† or (mode, 0) for a. The empty tuple is the identity.

    Raises:
        ValueError: If a factor has another form, or a coefficient is not finite.
    """

    # Makes NumPy scalars defer to the reflected operators below.
    __array_ufunc__ = None

    def __init__(self, terms: Mapping[Term, complex] | None = None) -> None:
        by_length: dict[int, list[tuple[list[int], complex]]] = defaultdict(list)
        for term, coefficient in (terms or {}).items():
            codes = _codes(term)
            by_length[len(codes)].append((codes, coefficient))
        self.__record__ = Ladders(
            tuple(
                _block([codes for codes, _ in rows], [coefficient for _, coefficient in rows])
                for rows in by_length.values()
            )
        )

    @property
    def terms(self) -> dict[Term, complex]:
        """Each product, in the order it was written, with its summed coefficient."""
        result: dict[Term, complex] = {}
        for codes, coefficients in blocks_of(self):
            rows, group = distinct_rows(codes)
            sums = without_round_off(
                group_sums(group, coefficients, len(rows)), np.bincount(group, abs(coefficients))
            )
            for row, value in zip(rows.tolist(), sums.tolist(), strict=True):
                if value:
                    result[tuple(divmod(code, 2) for code in row)] = value
        return result

    @property
    def num_modes(self) -> int:
        """One more than the highest mode that appears."""
        own = record_of(self)
        counts = [int(codes.max(initial=-1)) // 2 + 1 for codes, _ in own.listed]
        counts += [factor.num_modes for _, factors in own.long_products for factor in factors]
        return max(counts, default=0)

    def adjoint(self) -> FermionOperator:
        """Return the Hermitian conjugate."""
        # The factors of a long product commute, so their order can stay.
        return self._mapped(
            lambda codes, values: (codes[:, ::-1] ^ 1, values.conj()),
            lambda scale, factors: (scale.conjugate(), tuple(f.adjoint() for f in factors)),
        )

    def _mapped(
        self, of_block: Callable[..., Block], of_product: Callable[..., Factored]
    ) -> FermionOperator:
        own = record_of(self)
        parts = tuple(_block(*of_block(*block)) for block in own.listed)
        products = tuple(itertools.starmap(of_product, own.long_products))
        return _operator(Ladders(parts, products, own.origin and of_product(*own.origin)))

    def __add__(self, other: FermionOperator | complex) -> FermionOperator:
        if not isinstance(other, FermionOperator) and isinstance(other, numbers.Number):
            other = FermionOperator({(): other})
        if not isinstance(other, FermionOperator):
            return NotImplemented
        left, right = record_of(self), record_of(other)
        products = left.long_products + right.long_products
        return _operator(Ladders(left.parts + right.parts, products))

    __radd__ = __add__

    def __neg__(self) -> FermionOperator:
        return self * -1

    def __sub__(self, other: FermionOperator | complex) -> FermionOperator:
        return self + -other

    def __rsub__(self, other: complex) -> FermionOperator:
        return -self + other

    def __mul__(self, other: FermionOperator | complex) -> FermionOperator:
        if isinstance(other, numbers.Number):
            return self._mapped(
                lambda codes, values: (codes, values * other),
                lambda scale, factors: (_finite(scale * other), factors),
            )
        if not isinstance(other, FermionOperator):
            return NotImplemented
        left, right = record_of(self), record_of(other)
        if not (left.keeps_occupations and right.keeps_occupations):
            return _operator(Ladders(_times(left.blocks, right.blocks)))
        count = (1 + len(left.long_products)) * (1 + len(right.long_products))
        require_memory(1000 * count, f"a product of {count:,} terms", _SMALLER)
        pairs = itertools.product(left.summands, right.summands)
        products = tuple((a * b, first + second) for (a, first), (b, second) in pairs)
        if count > 1 or left.longest + right.longest > _LONGEST_EXPANDED:
            return _operator(Ladders((), products))
        return _operator(Ladders(_times(left.blocks, right.blocks), (), *products))

    def __rmul__(self, other: complex) -> FermionOperator:
        return self * other

    def __pow__(self, exponent: int) -> FermionOperator:
        if whole("an operator's power", exponent, 0) > MAX_POWER:
            raise TooLargeError(f"the power {exponent} is past the limit of {MAX_POWER}")
        own = record_of(self)
        if not own.keeps_occupations or own.longest * exponent <= _LONGEST_EXPANDED:
            count = sum(len(codes) for codes, _ in own.listed) ** int(exponent)
            require_memory(100 * count, f"a power of {count:.3g} terms", "use a lower power")
        elif not own.long_products:
            return _operator(Ladders((), ((1, (self,) * exponent),)))
        return math.prod([self] * exponent, start=FermionOperator({(): 1}))

    def __truediv__(self, other: complex) -> FermionOperator:
        return self * (1 / other)

    def __repr__(self) -> str:
        if record_of(self).long_products:
            return (
                f"<FermionOperator with a long product of occupations, on {self.num_modes} modes>"
            )
        count = sum(len(codes) for codes, _ in blocks_of(self))
        if count > 12:
            return f"<FermionOperator of {count} terms on {self.num_modes} modes>"
        return f"FermionOperator({self.terms})"


def creation(mode: int) -> FermionOperator:
    """Return the creation operator a† of a mode.

    Args:
        mode: The site for spin up, or the number of sites plus the site for spin down.

    Returns:
        An operator of one term.
    """
    return FermionOperator({((mode, 1),): 1})


def annihilation(mode: int) -> FermionOperator:
    """Return the annihilation operator a of a mode.

    Args:
        mode: The site for spin up, or the number of sites plus the site for spin down.

    Returns:
        An operator of one term.
    """
    return FermionOperator({((mode, 0),): 1})


def number(mode: int) -> FermionOperator:
    """Return the number operator n = a†a of a mode.

    Args:
        mode: The site for spin up, or the number of sites plus the site for spin down.

    Returns:
        An operator of one term.
    """
    return FermionOperator({((mode, 1), (mode, 0)): 1})


def products(modes: Sequence[Array], creates: Sequence[int], values: object) -> FermionOperator:
    """Return Σ_k values[k] times the product whose i-th factor acts on modes[i][k].

    That factor is a† if creates[i] is 1, and a if it is 0.
    """
    codes = 2 * np.stack(modes, axis=1) + np.array(creates)
    return from_blocks([(codes, np.broadcast_to(np.asarray(values), len(codes)))])


def blocks_of(operator: FermionOperator) -> list[Block]:
    """Return the terms as arrays of codes and coefficients, one pair for each length of product."""
    return record_of(operator).blocks


def from_blocks(blocks: Iterable[Block]) -> FermionOperator:
    """Return the operator with these arrays of codes and coefficients."""
    return _operator(Ladders(tuple(_block(codes, values) for codes, values in blocks)))


def is_diagonal(codes: Array) -> Array:
    """Return which products change no occupation. Rows may be padded with -1."""
    mirrored = np.where(codes < 0, -1, codes ^ 1)
    return (np.sort(codes, axis=1) == np.sort(mirrored, axis=1)).all(axis=1)


def relabelled(operator: FermionOperator, new_mode: Array) -> FermionOperator:
    """Return `operator` with each mode j replaced by new_mode[j]."""
    return from_blocks(
        (2 * new_mode[codes >> 1] + (codes & 1), values) for codes, values in blocks_of(operator)
    )


def require_operator(operator: object, num_modes: int) -> FermionOperator:
    """Return `operator` if it is ours and stays within `num_modes` modes."""
    if not isinstance(operator, FermionOperator):
        raise ValueError(
            f"expected a fermicirc FermionOperator, got {type(operator).__name__}; "
            "fermicirc.as_operator converts other libraries' operators"
        )
    if operator.num_modes > num_modes:
        raise ValueError(
            f"the operator acts on mode {operator.num_modes - 1}, "
            f"but the model has modes 0 to {num_modes - 1}"
        )
    return operator


def _operator(ladders: Ladders) -> FermionOperator:
    result = FermionOperator()
    result.__record__ = ladders
    return result


def _times(first: Sequence[Block], second: Sequence[Block]) -> tuple[Block, ...]:
    count = sum(len(a) * len(b) for a, _ in first for b, _ in second)
    require_memory(100 * count, f"a product of {count:,} terms", _SMALLER)
    return tuple(
        _block(
            np.hstack([np.repeat(left, len(right), axis=0), np.tile(right, (len(left), 1))]),
            np.outer(left_values, right_values).ravel(),
        )
        for left, left_values in first
        for right, right_values in second
    )


def _multiplied_out(scale: complex, factors: Sequence[FermionOperator]) -> list[Block]:
    count = math.prod(sum(len(codes) for codes, _ in blocks_of(f)) for f in factors)
    size = min(count, 10**100) * (100 + 8 * sum(record_of(f).longest for f in factors))
    require_memory(size, f"a product of {min(count, 10**100):.3g} terms", _SMALLER)
    blocks = blocks_of(FermionOperator({(): scale}))
    for factor in factors:
        blocks = Ladders(_times(blocks, blocks_of(factor))).blocks
    return blocks


def _finite(scale: complex) -> complex:
    _block([[]], [scale])
    return complex(scale)


def _block(codes: object, values: object) -> Block:
    coefficients = np.asarray(values, dtype=complex)
    if not (usable := abs(coefficients) <= LARGEST_NUMBER).all():
        raise ValueError(
            f"coefficients must be finite and at most {LARGEST_NUMBER:g} in size, "
            f"got {coefficients[~usable][0]}"
        )
    keep = coefficients != 0
    return np.asarray(codes, dtype=np.int32)[keep], coefficients[keep]


def _codes(term: Term) -> list[int]:
    try:
        factors = [(mode, creates) for mode, creates in term]
    except (TypeError, ValueError):
        raise ValueError(f"a term is a tuple of (mode, 1 or 0) pairs, got {term!r}") from None
    for mode, creates in factors:
        if whole("a mode", mode, 0) >= MAX_MODES or creates not in (0, 1):
            raise ValueError(
                f"a factor is (mode below {MAX_MODES:,}, 1 or 0), got {(mode, creates)!r}"
            )
    return [2 * mode + int(creates) for mode, creates in factors]
