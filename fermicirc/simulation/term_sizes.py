"""The sizes of an operator's terms, from which the approximate engines estimate its error."""

from typing import NamedTuple

import numpy as np

from fermicirc.fermions.majoranas import to_majoranas
from fermicirc.fermions.occupation_products import split_off_products
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array


class TermSizes(NamedTuple):
    """The range of values of each Majorana monomial of an operator, by kind. That of n is 1.

    Attributes:
        on_site: Of the even terms on a single site.
        correlations: Of the products of occupations on several sites.
        moves: Of the others, such as hops, spin flips on two sites, or a single ladder operator.
    """

    on_site: Array
    correlations: Array
    moves: Array

    @property
    def total(self) -> float:
        """The sum of all sizes, which bounds the range of the operator's values."""
        return float(np.concatenate(self).sum())

    @property
    def in_quadrature(self) -> float:
        """The size that the sum has if the terms are independent."""
        return float(np.linalg.norm(np.concatenate(self)))


def term_sizes(operator: FermionOperator, num_sites: int) -> TermSizes:
    """Return the sizes of the terms of an operator, without its constant."""
    short, long_products = split_off_products(operator)
    expansion = to_majoranas(short)
    rows, sizes = expansion.monomials, 2 * abs(expansion.coefficients)
    is_padding, modes = rows < 0, rows >> 1
    lengths = (~is_padding).sum(axis=1)
    sites = modes % num_sites
    is_on_site = (is_padding | (sites == sites[:, :1])).all(axis=1) & (lengths % 2 == 0)
    # An occupation takes both Majoranas of its mode, and those are next to each other in a row.
    occupations = (~is_padding[:, 1:] & (modes[:, 1:] == modes[:, :-1])).sum(axis=1)
    is_diagonal = 2 * occupations == lengths
    return TermSizes(
        on_site=sizes[is_on_site & (lengths > 0)],
        correlations=np.r_[sizes[~is_on_site & is_diagonal], np.full(len(long_products), 2.0)],
        moves=sizes[~is_on_site & ~is_diagonal],
    )
