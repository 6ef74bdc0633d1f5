"""Product formulas as ordered lists of fermionic terms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fermicirc.fermions.models import Drive
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support.arrays import Array
from fermicirc.trotter.layers import leading
from fermicirc.trotter.terms import Terms

MAX_ORDER = 10

# A pass gives each term one of three clocks: its own share of time, twice that, or its own share
# plus that of the next pass.
OWN, DOUBLED, CARRIED = range(3)
# The kinds of pass: first order there and back, and symmetric with or without its opening terms.
FORWARD, BACK, OPENING, CONTINUING = range(4)


@dataclass(frozen=True)
class Pass:
    """A first-order step or a symmetric second-order one. Higher orders take several a step.

    clocks[c] is (share of the total time, that share times the drive's strength).
    """

    kind: int
    clocks: tuple[tuple[float, float], ...]


def require_order(order: object) -> int:
    """Return `order` if there is a product formula for it."""
    allowed = (1, *range(2, MAX_ORDER + 1, 2))
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order not in allowed:
        raise ValueError(f"order must be 1 or an even number up to {MAX_ORDER}, got {order!r}")
    return int(order)


def suzuki_shares(order: int) -> list[float]:
    """The lengths of the second-order steps that make up one step of `order`."""
    if order <= 2:
        return [1.0]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    inner = suzuki_shares(order - 2)
    return [
        scale * share for scale in (outer, outer, 1 - 4 * outer, outer, outer) for share in inner
    ]


@dataclass(frozen=True, eq=False)
class Formula:
    """An order of the terms, and how steps of each order repeat it.

    First-order steps follow `forward`, alternating with `back` where the circuit needs one. Even
    orders follow `forward` and then its reverse; terms that meet at either turn are merged.
    """

    terms: Terms
    order: int
    forward: Sequence[int]
    back: Sequence[int] | None = None

    @cached_property
    def _turning(self) -> tuple[set[int], set[int]]:
        last = leading(self.terms, self.forward[::-1])
        return leading(self.terms, self.forward) - last, last

    def halves(self, kind: int) -> tuple[dict[int, int], dict[int, int]]:
        """The clock of each term on the way out, then of each on the way back, in order."""
        if kind in (FORWARD, BACK):
            return dict.fromkeys(self.back if kind == BACK and self.back else self.forward, OWN), {}
        first, last = self._turning
        skipped = first if kind == CONTINUING else set()
        out = {t: DOUBLED if t in last else OWN for t in self.forward if t not in skipped}
        return out, {t: CARRIED if t in first else OWN for t in self.forward[::-1] if t not in last}


@dataclass(frozen=True)
class Schedule:
    """Iterates over (Hermitian `FermionOperator`, duration), in the order they are applied.

    The circuit is the product of exp(-i·operator·duration), global phase included.
    """

    _formula: Formula
    _time: Any
    _steps: int
    # Fewer than _steps in a circuit that stops part of the way.
    _steps_taken: int
    _drive: Drive | None = None

    def _step(self, step: int) -> list[Pass]:
        """The passes of one step."""
        own = self._clocks(step)
        if self._formula.order == 1:
            return [Pass(BACK if step % 2 and self._formula.back else FORWARD, (own[0],))]
        following = [
            *own[1:],
            self._clocks(step + 1)[0] if step + 1 < self._steps_taken else (0.0, 0.0),
        ]
        return [
            Pass(
                CONTINUING if step or index else OPENING,
                ((a / 2, b / 2), (a, b), ((a + c) / 2, (b + d) / 2)),
            )
            for index, ((a, b), (c, d)) in enumerate(zip(own, following, strict=True))
        ]

    def _clocks(self, step: int) -> list[tuple[float, float]]:
        """Each pass's share of time. A drive is read at its middle, which keeps the order."""
        clocks, elapsed = [], float(step)
        for share in suzuki_shares(self._formula.order):
            middle = (elapsed + share / 2) / self._steps
            strength = self._drive.strength(middle) if self._drive else 0.0
            clocks.append((share / self._steps, strength * share / self._steps))
            elapsed += share
        return clocks

    def _passes(self) -> Iterator[Pass]:
        for step in range(self._steps_taken):
            yield from self._step(step)

    def _entries(self) -> Iterator[tuple[int, tuple[float, float]]]:
        for one_pass in self._passes():
            for half in self._formula.halves(one_pass.kind):
                yield from ((term, one_pass.clocks[clock]) for term, clock in half.items())

    def _rotations(self, time: float) -> Iterator[tuple[int, float]]:
        """Each rotation's row in the terms' table, and its angle."""
        terms = self._formula.terms
        fixed, rates = terms.fixed.tolist(), terms.rates.T.tolist()
        for term, (share, driven) in self._entries():
            for row in terms.items[term].rotations:
                yield row, fixed[row] + time * (share * rates[row][0] + driven * rates[row][1])

    def __iter__(self) -> Iterator[tuple[FermionOperator, Any]]:
        for term, (share, driven) in self._entries():
            yield self._formula.terms.operator(term, (1, driven / share)), share * self._time


def slopes(terms: Terms, clocks: Sequence[tuple[float, ...]]) -> Array:
    """Angle per unit of total time, for rotation r on clock c at index c·(rotations) + r."""
    # No matrix product: where a ramp's two parts nearly cancel, the rounding must match that of
    # `Schedule._rotations`, against which circuits are verified.
    shares, driven = np.array(clocks).T[:, :, None]
    return (shares * terms.rates[0] + driven * terms.rates[1]).ravel()
