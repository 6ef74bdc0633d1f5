"""Rigorous bounds on Trotter error in operator norm. A step gets the smaller of two.

Layer by layer (Childs et al., arXiv:1912.08854, Propositions 9 and 10): for layers H_1, H_2, ... of
commuting terms, with S_k the sum of those after H_k, a step of length τ is off by at most

    order 1:  τ²/2 Σ ‖[S_k, H_k]‖
    order 2:  τ³/12 Σ ‖[S_k, [S_k, H_k]]‖ + τ³/24 Σ ‖[H_k, [H_k, S_k]]‖

As a whole: a step of length s obeys U' = -iG(s)U, and is off by at most ∫‖G(s) - H‖ds. The leading
Taylor coefficient of G - H is found exactly, so the errors of the layers can cancel in it, and the
remainder is bounded. That is about half of the other bound for short steps.

The errors of the steps add. For example, three spinless sites in a row with hopping 1 have two
layers of one hop each. Their commutator is a hop between the end sites, of norm 1. Ten first-order
steps to time 1 are therefore off by at most 10 · 0.1²/2 = 0.05.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fermicirc.fermions.majoranas import MajoranaSum, collected
from fermicirc.support.arrays import stacked
from fermicirc.support.checks import TooLargeError, finite
from fermicirc.trotter.commutators import commutator, commutator_norm, rough_norm
from fermicirc.trotter.layers import earliest_layers
from fermicirc.trotter.norms import norm_bound
from fermicirc.trotter.schedule import Formula
from fermicirc.trotter.terms import Terms

# Products of monomials allowed, per monomial of H. Past it, as in a large molecule, commutators
# are not expanded, and their bounds are looser.
_PRODUCTS_PER_MONOMIAL = 2000
_LEAST_PRODUCTS = 5_000_000
# For each commutator of the remainder. A large model needs steps so short that it hardly counts.
_REMAINDER_PRODUCTS = 30_000
# Expanding a whole step takes time quadratic in its layers.
_MOST_LAYERS_EXPANDED = 24
_MOST_STEPS = 2**62


class _Bound(NamedTuple):
    """A step of length τ is off by at most τ^(order + 1)·min(by_layers, leading + τ·remainder)."""

    by_layers: float
    leading: float
    remainder: float


# Picking the steps and reporting their bound need the same commutators.
_BOUNDS: WeakKeyDictionary[Formula, list[_Bound]] = WeakKeyDictionary()


def has_bound(formula: Formula) -> bool:
    """Return whether the bound applies: to orders 1 and 2 of a Hamiltonian fixed in time."""
    return formula.order <= 2 and not formula.terms.weights[1:].any()


def require_accuracy(accuracy: object) -> float:
    """Return `accuracy` if it is a usable error target."""
    if (value := finite("accuracy", accuracy)) <= 0:
        raise ValueError(f"accuracy must be above 0, such as 0.01; got {accuracy!r}")
    return value


def error_bound(formula: Formula, time: float, steps: int) -> float:
    """Return an upper bound on ‖U - exp(-iH·time)‖ after `steps` steps."""
    if formula not in _BOUNDS:
        sequences = [formula.forward, *([formula.back] if formula.back else [])]
        _BOUNDS[formula] = [_bound(formula.terms, each, formula.order) for each in sequences]
    step = abs(time) / steps
    factor = max(min(b.by_layers, b.leading + step * b.remainder) for b in _BOUNDS[formula])
    return factor * abs(time) * math.prod([step] * formula.order)


def steps_for(formula: Formula, time: float, accuracy: float) -> int:
    """Return the fewest steps for which `error_bound` is within `accuracy`."""
    if not error_bound(formula, time, _MOST_STEPS) <= accuracy:
        raise TooLargeError(f"accuracy {accuracy:g} needs too many steps; relax it")
    counts = range(1, _MOST_STEPS)
    return 1 + bisect_left(counts, True, key=lambda n: error_bound(formula, time, n) <= accuracy)


def _bound(terms: Terms, sequence: Sequence[int], order: int) -> _Bound:
    """Return the coefficients of both bounds, for the terms applied in this `sequence`."""
    layers = earliest_layers(terms, sequence)
    rows = [[m for term in layer for m in terms.items[term].members] for layer in layers]
    budget = max(_PRODUCTS_PER_MONOMIAL * len(terms.monomials), _LEAST_PRODUCTS) // (len(rows) or 1)
    whole = None
    if 1 < len(rows) <= _MOST_LAYERS_EXPANDED:
        shares = [(members, 1 / order) for members in rows[:-1]]
        shares = [*shares, (rows[-1], 1.0), *(shares[::-1] if order == 2 else ())]
        factors = [MajoranaSum(terms.monomials[m], s * terms.weights[0, m]) for m, s in shares]
        whole = _as_a_whole(factors, order, budget)
    return _Bound(_by_layers(terms, rows, order, budget), *(whole or (math.inf, 0.0)))


def _by_layers(terms: Terms, rows: list[list[int]], order: int, budget: int) -> float:
    """Return the sum over layers of Childs et al. `rows` lists the monomials of each layer."""
    later = np.ones(len(terms.monomials), dtype=bool)
    total = 0.0
    for members in rows:
        later[members] = False
        own = MajoranaSum(terms.monomials[members], terms.weights[0, members])
        rest = MajoranaSum(terms.monomials[later], terms.weights[0, later])
        if order == 1:
            total += commutator_norm(rest, own, budget) / 2
        elif (inner := commutator(rest, own, budget)) is not None:
            total += commutator_norm(rest, inner, budget) / 12
            total += commutator_norm(own, inner, budget) / 24
        else:
            outer = rough_norm(rest) / 12 + rough_norm(own) / 24
            total += 2 * outer * commutator_norm(rest, own, 0)
    return total


def _as_a_whole(
    factors: Sequence[MajoranaSum], order: int, budget: int
) -> tuple[float, float] | None:
    """Return the leading coefficient and the remainder for the product of each exp(-i·s·factor).

    A factor h takes G(s) to h + exp(-ish) G(s) exp(ish). `series` has G's coefficients up to
    s^order, and what each factor adds past them is bounded by Taylor's theorem. The result is None
    if a commutator takes more than `budget` products.
    """
    series: list[MajoranaSum] = [_sum([])] * (order + 1)
    remainder = 0.0
    for factor in factors:
        parts = [[(coefficient, 1.0)] for coefficient in series]
        parts[0].append((factor, 1.0))
        for power, nested in enumerate(series):
            for depth in range(1, order - power + 1):
                if (deeper := commutator(factor, nested, budget)) is None:
                    return None
                nested = deeper
                parts[power + depth].append((nested, 1 / math.factorial(depth)))
            size = commutator_norm(factor, nested, _REMAINDER_PRODUCTS)
            remainder += size / math.factorial(order - power + 1)
        series = [_sum(part) for part in parts]
    # The first coefficient is now H, and those between vanish, as the formula has this order.
    return norm_bound(series[order]) / (order + 1), remainder / (order + 2)


def _sum(parts: Sequence[tuple[MajoranaSum, float]]) -> MajoranaSum:
    values = [np.empty(0), *(weight * part.coefficients for part, weight in parts)]
    return collected(stacked([part.monomials for part, _ in parts]), np.concatenate(values))
