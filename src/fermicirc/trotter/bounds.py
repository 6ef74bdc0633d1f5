"""Commutator bounds on Trotter error (Childs et al., arXiv:1912.08854, Propositions 9 and 10).

For commuting layers H_1, H_2, ... with S_k the sum of those after H_k, a step of length τ is within

    order 1:  τ²/2 Σ ‖[S_k, H_k]‖
    order 2:  τ³/12 Σ ‖[S_k, [S_k, H_k]]‖ + τ³/24 Σ ‖[H_k, [H_k, S_k]]‖

of the exact one in operator norm. Each commutator is expanded in Majorana monomials, and its norm
bounded by `norms.norm_bound`, which takes time linear in a lattice.
"""

import math
from weakref import WeakKeyDictionary

import numpy as np

from fermicirc.fermions.majoranas import MajoranaSum, collected, hermitian_phase, incidence
from fermicirc.support.arrays import POWERS_OF_I, without_pairs
from fermicirc.support.checks import TooLargeError, finite
from fermicirc.trotter.layers import earliest_layers
from fermicirc.trotter.norms import norm_bound
from fermicirc.trotter.schedule import Formula
from fermicirc.trotter.terms import Terms

# Products of monomials allowed, per monomial of H. Past it, as in a large molecule, the outer
# commutator is bounded by ‖[A, B]‖ ≤ 2‖A‖‖B‖.
_PRODUCTS_PER_MONOMIAL = 2000
_LEAST_PRODUCTS = 5_000_000
# Picking the steps and reporting their bound need the same commutators.
_PREFACTORS: WeakKeyDictionary[Formula, float] = WeakKeyDictionary()


def has_bound(formula: Formula) -> bool:
    """The bound covers orders 1 and 2 of a Hamiltonian that does not change in time."""
    return formula.order <= 2 and not formula.terms.weights[1].any()


def require_accuracy(accuracy: object) -> float:
    """Return `accuracy` if it is a usable error target."""
    if (value := finite("accuracy", accuracy)) <= 0:
        raise ValueError(f"accuracy must be above 0, such as 0.01; got {accuracy!r}")
    return value


def error_bound(formula: Formula, time: float, steps: int) -> float:
    """An upper bound on ‖U - exp(-iH·time)‖ after `steps` steps."""
    return _prefactor(formula) * abs(time) ** (formula.order + 1) / steps**formula.order


def steps_for(formula: Formula, time: float, accuracy: float) -> int:
    """The fewest steps for which `error_bound` is within `accuracy`."""
    try:
        return max(1, math.ceil((error_bound(formula, time, 1) / accuracy) ** (1 / formula.order)))
    except OverflowError:
        raise TooLargeError(f"accuracy {accuracy:g} needs too many steps; relax it") from None


def _prefactor(formula: Formula) -> float:
    if formula not in _PREFACTORS:
        orders = [formula.forward, *([formula.back] if formula.back else [])]
        sums = (_sum_of_norms(formula.terms, list(order), formula.order) for order in orders)
        _PREFACTORS[formula] = max(sums)
    return _PREFACTORS[formula]


def _sum_of_norms(terms: Terms, sequence: list[int], order: int) -> float:
    layers = earliest_layers(terms, sequence)
    rows = [[m for term in layer for m in terms.items[term].members] for layer in layers]
    budget = max(_PRODUCTS_PER_MONOMIAL * len(terms.monomials), _LEAST_PRODUCTS) // (len(rows) or 1)
    later = np.ones(len(terms.monomials), dtype=bool)
    total = 0.0
    for members in rows:
        later[members] = False
        own = MajoranaSum(terms.monomials[members], terms.weights[0, members])
        rest = MajoranaSum(terms.monomials[later], terms.weights[0, later])
        inner = _commutator(rest, own, budget)
        if order == 1 and inner is not None:
            total += norm_bound(inner) / 2
            continue
        size = 2 * _rough_norm(rest) * _rough_norm(own) if inner is None else _rough_norm(inner)
        if order == 1:
            total += size / 2
            continue
        for outer, divisor in ((rest, 12), (own, 24)):
            nested = None if inner is None else _commutator(outer, inner, budget)
            norm = 2 * _rough_norm(outer) * size if nested is None else norm_bound(nested)
            total += norm / divisor
    return total


def _rough_norm(operator: MajoranaSum) -> float:
    """The sum of the coefficients, without the constant, which commutes with everything."""
    return float(abs(operator.coefficients[(operator.monomials >= 0).any(axis=1)]).sum())


def _commutator(a: MajoranaSum, b: MajoranaSum, budget: int) -> MajoranaSum | None:
    """[a, b], or None if more than `budget` pairs of monomials would have to be looked at."""
    size = int(max(a.monomials.max(initial=0), b.monomials.max(initial=0))) + 2
    left, right = incidence(a.monomials, size), incidence(b.monomials, size)
    if left.sum(axis=0) @ right.sum(axis=0) > budget:
        return None
    shared = (left @ right.T).tocoo()
    anticommute = shared.data % 2 == 1
    i, j = shared.row[anticommute], shared.col[anticommute]
    first, second = a.monomials[i], b.monomials[j]
    swaps = np.zeros(len(i), dtype=np.int64)
    for column in second.T:
        swaps += (first > column[:, None]).sum(axis=1) * (column >= 0)
    product = without_pairs(np.hstack([first, second]))
    turns = hermitian_phase(first) + hermitian_phase(second) - hermitian_phase(product) + 2 * swaps
    return collected(product, 2 * a.coefficients[i] * b.coefficients[j] * POWERS_OF_I[turns % 4])
