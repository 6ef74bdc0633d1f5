"""What a term's fitted angle may depend on: its kind, and the terms around it in the step.

The leading error of a symmetric step is a sum of double commutators. Those of the form [g, [g, h]]
hold a multiple of h itself, in proportion to the squared strength of g and with a factor that
depends on whether g comes before or after h. Changing the angle of h can cancel that part. So each
half step scales the angle of h by

    1 + Σ_f coefficient_f · feature_f(h),

where the features count the hops and the interactions that do not commute with h, before it and
after it, each by its squared strength. No feature names a site. Coefficients that were fitted on
one patch therefore give angles on any other, with edges, disorder and any order of terms. A
potential, which is a free rotation about Z, also has the feature of whether its mode starts filled.

For example, a spinless chain of five sites may apply the bonds 01 and 23, then 12 and 34. Bond 12
has two hops before it and none after, and bond 34 has one before it and none after.
"""

import numpy as np

from fermicirc.fermions.states import State, pattern_of
from fermicirc.support.arrays import Array
from fermicirc.trotter.schedule import Formula
from fermicirc.trotter.terms import Terms

# Sums that differ only by the order of their additions are made equal.
_DIGITS = 10


def strengths_of(terms: Terms) -> Array:
    """Return each term's squared size, relative to a typical hop or a typical interaction.

    Terms on one mode that change no occupation count as 0. They commute with the interactions, and
    where they are uniform they only give a phase.
    """
    weights = terms.weights / (abs(terms.weights).max(initial=0) or 1)
    squares = (weights**2).sum(axis=0)
    sizes = np.array([squares[list(term.members)].sum() for term in terms.items])
    kinds = _kinds(terms)
    sizes[kinds > 1] = 0
    for kind in (0, 1):
        if (own := sizes[kinds == kind]).any():
            sizes[kinds == kind] = own * own.sum() / (own**2).sum()
    return sizes


def features_of(formula: Formula, strengths: Array, state: State) -> Array:
    """Return a row of features for each term. Each kind of term has columns of its own."""
    terms, kinds = formula.terms, _kinds(formula.terms)
    before, after = (
        _neighbours_before(terms, order, kinds, strengths)
        for order in (list(formula.forward), list(formula.forward)[::-1])
    )
    # The outermost and innermost layers are merged with their mirror images, and so are special.
    ends = np.column_stack([~before.any(axis=1), ~after.any(axis=1)])
    shared = np.column_stack([np.ones(len(kinds)), strengths, before, after, ends])
    columns = [shared * (kinds == kind)[:, None] for kind in (0, 1)]
    signs = 1 - 2 * np.array(pattern_of(state) or [0.5] * len(state.occupations))
    first = np.array([signs[term.modes[0]] if term.modes else 0 for term in terms.items])
    return np.column_stack([*columns, kinds == 2, (kinds == 2) * first, kinds == 3]).round(_DIGITS)


def _kinds(terms: Terms) -> Array:
    """Return 0 for a hop, 1 for an interaction, 2 for a potential and 3 for a constant."""
    return np.array([0 if t.flips else 3 - min(len(t.modes), 2) for t in terms.items], dtype=int)


def _neighbours_before(terms: Terms, order: list[int], kinds: Array, strengths: Array) -> Array:
    """Return, for each term, the strength of the earlier hops and interactions on its modes."""
    totals = np.zeros((len(kinds), 2))
    by_mode = np.zeros((int(terms.monomials.max(initial=0)) // 2 + 1, 2))
    for index in order:
        if (kind := kinds[index]) < 2:
            term = terms.items[index]
            totals[index, 0] = by_mode[list(term.modes), 0].sum()
            totals[index, 1] = by_mode[list(term.flips), 1].sum()
            by_mode[list(term.flips or term.modes), kind] += strengths[index]
    return totals
