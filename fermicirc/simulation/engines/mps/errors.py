"""How far the cuts of a matrix product state have moved each value.

A cut takes a part δ out of the state ψ, which moves ⟨A⟩ by 2 Re⟨δ|A|ψ⟩ - ⟨δ|A|δ⟩. Since δ is
orthogonal to ψ on either side of the bond, the first term vanishes if A lies on one side. So a
quantity on one site errs by about ‖δ‖², and one that spans the bond by up to ‖δ‖. For a cut of
weight 1e-6, an occupation is good to 1e-6, and a current only to 1e-3.
"""

from typing import NamedTuple

import numpy as np

from fermicirc.simulation.term_sizes import TermSizes

# A product of occupations leads from ψ to δ less readily than a term that moves particles.
_SHARE_FOR_CORRELATIONS = 0.25


class Cuts(NamedTuple):
    """What had been cut away by one time.

    Attributes:
        weight: The sum of the squared Schmidt values.
        at_one_bond: The largest ‖δ‖ of any bond. Successive cuts of one bond tend to remove the
            same states, so their norms add, and not their squares.
        at_all_bonds: Those of all bonds, added in quadrature.
        step_error: The error that the steps add to a term, if they stand for exact evolution.
    """

    weight: float
    at_one_bond: float
    at_all_bonds: float
    step_error: float = 0.0

    @property
    def on_site(self) -> float:
        """The error of an occupation, or of any other term of size 1 on a single site."""
        # A site lies between two bonds.
        return min(self.step_error + 2 * self.at_one_bond**2, 1)

    def of_operator(self, sizes: TermSizes) -> float:
        """Return the error of an operator with terms of these sizes."""
        spanning = np.r_[_SHARE_FOR_CORRELATIONS * sizes.correlations, sizes.moves]
        term_by_term = self.at_one_bond * spanning.sum()
        # This is ‖δ‖ times the spread of A's values, which is less for a sum of very many terms.
        as_a_whole = self.at_all_bonds * np.linalg.norm(spanning)
        return float(self.on_site * sizes.total + min(term_by_term, as_a_whole))

    def of_worst_term(self, sizes: TermSizes) -> float:
        """Return the largest error of any of the terms, relative to its size."""
        if sizes.moves.size:
            return min(self.on_site + self.at_one_bond, 1)
        if sizes.correlations.size:
            return min(self.on_site + _SHARE_FOR_CORRELATIONS * self.at_one_bond, 1)
        return self.on_site
