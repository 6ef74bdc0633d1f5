"""The error of a linked-cluster expansion, from how its values change with the order.

Every wanted value is watched, since any one of them may be fixed by a symmetry: from singlets, no
occupation of the t-J model ever changes.

A value may also not have begun to change, as that of a term whose sites no cluster holds. At order
n, the shortest process that is left out of a term of order d has the length

    L = d  if d > n,  and otherwise  L = 2(n + 1) - d.

Its size is extrapolated from the sites that are farthest apart in a cluster, whose connected ⟨z·z⟩
falls as C(L) ∝ (x^L/L!)². By Wick's theorem, a hop errs by √C(L).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from fermicirc.simulation.engines.local.expansion import Expansion, Sums
from fermicirc.support.arrays import Array

# The error is taken as these shares of the last change and, as that may be small by chance, of the
# one before. Against exact solutions they err on the safe side.
_SHARE_OF_LAST, _SHARE_OF_EARLIER = 0.5, 0.04
# The extrapolated correlations are taken so many times, to be on the safe side too.
_MARGIN = 4


class Errors(NamedTuple):
    """Estimated errors by time.

    Attributes:
        on_site: The largest of an occupation or of a site's double occupancy.
        values: That of each wanted operator.
        largest: The largest of all, with each operator's taken relative to its size.
    """

    on_site: Array
    values: Array
    largest: Array

    @classmethod
    def of_whole_lattice(cls, sums: Sums) -> "Errors":
        """Return the errors where a single cluster is the whole lattice, which are 0."""
        zeros = np.zeros(len(sums.values))
        return cls(zeros, np.zeros_like(sums.values), zeros)


class Strides(NamedTuple):
    """The orders that the strong hops span. The orders in between may change little or nothing."""

    shortest: int
    longest: int


class Convergence:
    """Follows the sums of an `expansion` from order 0 on."""

    def __init__(self, expansion: Expansion, strides: Strides) -> None:
        self._expansion, self._strides = expansion, strides
        self._last: Sums | None = None
        # By order and time: the largest change of a local quantity, then that of each operator.
        self._changes: list[Array] = []
        # By order and time: the connected ⟨z·z⟩ of the sites that are farthest apart.
        self._reaches: list[Array] = []

    def add(self, sums: Sums) -> Errors:
        """Take the sums of the next order, and return their errors. They may have fewer times."""
        times = len(sums.values)
        # A change may pass through 0 at some time, and the error does not.
        self._changes.append(np.maximum.accumulate(self._change(sums), axis=0))
        self._reaches.append(np.maximum.accumulate(sums.reach))
        self._last = sums
        changes, stride = [change[:times] for change in self._changes], self._strides.shortest
        errors = np.maximum(
            _SHARE_OF_LAST * np.max(changes[-stride:], axis=0),
            _SHARE_OF_EARLIER * np.max(changes[-2 * stride :], axis=0),
        )
        on_site, values = errors[:, 0], errors[:, 1:]

        correlations, others = self._left_out(times)
        values = values + self._expansion.effect_of(correlations, others)
        totals, in_quadrature = (sizes[:times] for sizes in self._expansion.sizes)
        relative = np.divide(values, totals, out=np.zeros_like(values), where=totals > 0)
        largest = np.c_[on_site, relative, correlations, others].max(axis=1)
        # The changes of an operator's terms can cancel by chance.
        values = np.maximum(values, on_site[:, None] * in_quadrature)
        return Errors(on_site, values, largest)

    def _change(self, sums: Sums) -> Array:
        times, last = len(sums.values), self._last
        if last is None:
            # Single cells say nothing of their own error, once time has passed.
            change = np.c_[np.ones(times), self._expansion.sizes[0][:times]]
            change[0] = 0
            return change
        local = abs(sums.local - last.local[:times]).max(axis=1)
        values = abs(sums.values - last.values[:times])
        one_by_one = self._expansion.effect_of(abs(sums.connected - last.connected[:times]))
        return np.c_[local, np.maximum(values, one_by_one)]

    def _left_out(self, times: int) -> tuple[Array, Array]:
        """Return by time what longer processes may add to each product z·z and each other term."""
        order, stride = len(self._reaches) - 1, self._strides.longest
        reaches = np.array([reach[:times] for reach in self._reaches])
        # A mode is fully correlated with itself.
        reaches[0] = 1
        now = reaches[-stride:].max(axis=0)
        before = reaches[-2 * stride : -stride].max(axis=0) if order >= stride else now
        decay = np.divide(now, before, out=np.ones(times), where=before > now) ** (1 / stride)

        def connected(lengths: Array) -> Array:
            beyond = lengths - order
            # The decay quickens from one length to the next, as the factorial grows.
            factorials = gammaln(lengths + 1) - gammaln(order + 1)
            quickening = np.exp(2 * (beyond * np.log(order + 1) - factorials) / stride)
            return np.asarray(_MARGIN * now[:, None] * decay[:, None] ** beyond * quickening)

        pairs, others = self._expansion.pair_orders, self._expansion.other_orders
        # A correlation that is held errs by the cross term with a shorter process, which is more.
        of_pairs = connected(np.maximum(pairs, 2 * order + 1 - pairs))
        of_others = np.sqrt(connected(np.maximum(others, 2 * order + 2 - others)))
        # A term between neighbours begins to change as soon as their occupations do.
        return np.where(pairs > 1, of_pairs, 0), np.where(others > 1, of_others, 0)
