"""Product formulas as ordered lists of fermionic terms.

For terms A, B, C and a step of length τ, writing each exponential by its exponent:

    order 1:  Aτ  Bτ  Cτ
    order 2:  Aτ/2  Bτ/2  Cτ  Bτ/2  Aτ/2

Either line is a `Pass`. The second goes out through the terms and comes back, and its two halves of
C are merged. When another pass follows, its last A is also merged with the next one's first, so two
steps are

    Aτ/2  Bτ/2  Cτ  Bτ/2  Aτ  |  Bτ/2  Cτ  Bτ/2  Aτ/2

A step of order 2k is five of order 2k - 2, with lengths in the ratios p, p, 1 - 4p, p, p, where p =
1/(4 - 4^(1/(2k - 1))) (Suzuki's recursion). Every even order is thus a row of second-order passes,
and all of them share their gates and differ only in their angles.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, IntEnum, auto
from functools import cached_property
from typing import TypeAlias

import numpy as np
from qiskit.circuit import ParameterExpression

from fermicirc.fermions.models import Drive
from fermicirc.fermions.operators import FermionOperator
from fermicirc.support import defaults
from fermicirc.support.arrays import Array
from fermicirc.support.checks import one_of
from fermicirc.support.faces import record_of
from fermicirc.trotter.layers import leading
from fermicirc.trotter.terms import Terms

Time: TypeAlias = float | ParameterExpression

# How long a term acts: a share of the total time, then that share times each strength of a drive.
Span: TypeAlias = tuple[float, ...]
Shares: TypeAlias = tuple[tuple[float, float], ...]

MAX_ORDER = 10
FITTED = "fitted"
# The first half of Blanes and Moan's six-stage formula of order 4.
_BLANES_MOAN = (
    *(0.0792036964311957, 0.1303114101821663, 0.22286149586760773),
    *(-0.36671326904742574, 0.32464818868970624, 0.10968847787674973),
)


class Clock(IntEnum):
    """Which of a pass's four durations a term is applied for.

    In Aτ/2 Bτ/2 Cτ Bτ/2 Aτ they are OUT, OUT, OUT_AND_BACK, BACK and BACK_AND_NEXT_OUT.
    """

    OUT = 0
    OUT_AND_BACK = 1
    BACK_AND_NEXT_OUT = 2
    BACK = 3


class PassKind(Enum):
    """Which gates a pass has.

    First-order passes are FORWARD, or BACK where the modes must be moved home again. The first
    symmetric pass is OPENING. Later ones are CONTINUING, and lack the first terms, which the pass
    before applied.
    """

    FORWARD = auto()
    BACK = auto()
    OPENING = auto()
    CONTINUING = auto()


@dataclass(frozen=True)
class Pass:
    """A first-order step or a symmetric second-order one. Higher orders take several a step.

    `clocks` holds the duration for each `Clock`; a first-order step has only the first. Each is a
    row of one span that all terms share, or of a span for each term.
    """

    kind: PassKind
    clocks: tuple[tuple[Span, ...], ...]

    def span(self, clock: Clock, term: int) -> Span:
        """Return how long the pass applies that term."""
        row = self.clocks[clock]
        return row[term if len(row) > 1 else 0]


@dataclass(frozen=True)
class Omitted:
    """The `terms` that each half of a pass leaves out (see `omissions`).

    `phases` has, for each rotation that becomes a global phase, the index of its angle as in
    `timed_ops`, and the eigenvalue of its generator.
    """

    terms: tuple[frozenset[int], frozenset[int]] = (frozenset(), frozenset())
    phases: tuple[tuple[int, int], ...] = ()


NOTHING_OMITTED = Omitted()


@dataclass(frozen=True, eq=False)
class Fit:
    """What fitting the angles led to, with a `note` that tells the user.

    Half h of pass p applies term k for `factors[p, h, k]` times Trotter's duration. The factors
    follow from the `coefficients` (see `fitting.features`). Both are None if Trotter's were kept.
    `ratio` is the last infidelity over that with Trotter's angles, where the fit was checked.
    """

    note: str
    factors: Array | None = None
    coefficients: Array | None = None
    ratio: float | None = None


def require_order(order: object) -> int:
    """Return `order` if there is a product formula for it."""
    allowed = (1, *range(2, MAX_ORDER + 1, 2))
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order not in allowed:
        raise ValueError(f"order must be 1 or an even number up to {MAX_ORDER}, got {order!r}")
    return int(order)


def step_shares(order: int, name: str = defaults.FORMULA) -> Shares:
    """Return, for each pass of one step, the shares of the step taken by its two halves."""
    if one_of("formula", name, ("suzuki", "blanes-moan", FITTED)) == "blanes-moan":
        if order != 4:
            raise ValueError(f"the formula blanes-moan is of order 4, not {order}; give order=4")
        shares = _BLANES_MOAN + _BLANES_MOAN[::-1]
        return tuple(zip(shares[::2], shares[1::2], strict=True))
    if order <= 2:
        return ((0.5, 0.5),)
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    scales = (outer, outer, 1 - 4 * outer, outer, outer)
    return tuple((scale * a, scale * b) for scale in scales for a, b in step_shares(order - 2))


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
    def _merged(self) -> tuple[set[int], set[int]]:
        """The terms that merge with the pass before, and those that merge at the centre."""
        last = leading(self.terms, self.forward[::-1])
        return leading(self.terms, self.forward) - last, last

    @cached_property
    def read_at_ends(self) -> list[int]:
        """The terms for which a drive is read at the ends of a pass, and not at its centre.

        A hop whose phase changes does not commute with itself at another time. Where two passes
        merge it, both must therefore read it at the time when they meet.
        """
        changing = self.terms.owners[list(self.terms.changing_hops)].tolist()
        return sorted(self._merged[0].intersection(changing)) if self.order > 1 else []

    def kind(self, index: int) -> PassKind:
        """Return the kind of a piece's pass of that index."""
        if self.order == 1:
            return PassKind.BACK if index % 2 and self.back else PassKind.FORWARD
        return PassKind.CONTINUING if index else PassKind.OPENING

    def halves(
        self, kind: PassKind, omitted: Omitted = NOTHING_OMITTED
    ) -> tuple[dict[int, Clock], dict[int, Clock]]:
        """Return the terms of the way out and of the way back, in order, with their durations."""
        if any(omitted.terms):
            out, back = (
                {term: clock for term, clock in half.items() if term not in left_out}
                for half, left_out in zip(self.halves(kind), omitted.terms, strict=True)
            )
            return out, back
        if kind in (PassKind.FORWARD, PassKind.BACK):
            return dict.fromkeys(
                self.back if kind == PassKind.BACK and self.back else self.forward, Clock.OUT
            ), {}
        first, last = self._merged
        skipped = first if kind == PassKind.CONTINUING else set()
        out = {
            t: Clock.OUT_AND_BACK if t in last else Clock.OUT
            for t in self.forward
            if t not in skipped
        }
        return out, {
            t: Clock.BACK_AND_NEXT_OUT if t in first else Clock.BACK
            for t in self.forward[::-1]
            if t not in last
        }


@dataclass(frozen=True)
class Timetable:
    """The record behind a `Schedule`: a formula, repeated `steps` times to cover `time`.

    `drive` is the part of the Hamiltonian that changes in time.
    """

    formula: Formula
    time: Time
    steps: int
    # Fewer than `steps` in a circuit that stops part of the way.
    steps_taken: int
    drive: Drive | None = None
    formula_name: str = defaults.FORMULA
    fit: Fit | None = None

    @property
    def is_fitted(self) -> bool:
        """Whether the angles are other than Trotter's."""
        return self.fit is not None and self.fit.factors is not None

    def with_steps(self, steps: int) -> "Timetable":
        """Return the same formula and time in that many steps, with Trotter's angles."""
        return replace(self, steps=steps, steps_taken=steps, fit=None)

    @cached_property
    def shares(self) -> Shares:
        """The shares of a step that go to the two halves of each of its passes."""
        return step_shares(self.formula.order, self.formula_name)

    def step(self, step: int) -> list[Pass]:
        """Return the passes of one step, counted from 0."""
        own = self._half_spans(step)
        if self.formula.order == 1:
            return [_pass(self.formula.kind(step), own[0].sum(axis=0))]
        ahead = self._half_spans(step + 1)[0][0] if step + 1 < self.steps_taken else 0.0
        following = [*(out for out, _ in own[1:]), ahead]
        return [
            _pass(
                self.formula.kind(step + index),
                *(out, out + back, back + next_out, back),
            )
            for index, ((out, back), next_out) in enumerate(zip(own, following, strict=True))
        ]

    def trotter_spans(self, step: int) -> Array:
        """Return Trotter's spans by pass, half and term; one term stands for all if it can.

        A drive is read at the centre of each pass. Time then advances like one more term of the
        splitting, which keeps the order of the formula.
        """
        shares = np.array(self.shares)
        spans = (shares / self.steps)[:, :, None, None]
        if not self.drive:
            return spans
        ends = (step + np.r_[0, shares.cumsum()].clip(0, 1)) / self.steps
        times = np.stack([ends[1::2]] * 2, axis=1)[:, :, None]
        at_ends = self.formula.read_at_ends
        if at_ends:
            times = np.dstack([times, np.stack([ends[:-1:2], ends[2::2]], axis=1)])
        strengths = np.c_[np.ones(times.size), self.drive.profile(times.ravel())]
        spans = spans * strengths.reshape(*times.shape, -1)
        is_at_ends = np.isin(np.arange(len(self.formula.terms.items)), at_ends)
        return spans[:, :, is_at_ends.astype(int)] if at_ends else spans

    def _half_spans(self, step: int) -> Array:
        """Return `trotter_spans` with any fitted factors."""
        spans, count = self.trotter_spans(step), len(self.shares)
        if self.fit is None or self.fit.factors is None:
            return spans
        return spans * self.fit.factors[step * count : (step + 1) * count, :, :, None]

    def passes(self) -> Iterator[Pass]:
        """Yield every pass taken."""
        for step in range(self.steps_taken):
            yield from self.step(step)

    def entries(self, omissions: Iterable[Omitted] = ()) -> Iterator[tuple[int, Span]]:
        """Yield each term as it is applied, with its span of time, less those that passes omit."""
        omissions = iter(omissions)
        for one_pass in self.passes():
            for half in self.formula.halves(one_pass.kind, next(omissions, NOTHING_OMITTED)):
                yield from ((term, one_pass.span(clock, term)) for term, clock in half.items())

    def rotations(
        self, time: float, omissions: Iterable[Omitted] = ()
    ) -> Iterator[tuple[int, float]]:
        """Yield each rotation as it is applied: its row of `Terms.generators`, and its angle."""
        terms, omissions = self.formula.terms, iter(omissions)
        for one_pass in self.passes():
            fixed, rates = terms.angles(np.array(one_pass.clocks))
            angles = (fixed + time * rates).tolist()
            for half in self.formula.halves(one_pass.kind, next(omissions, NOTHING_OMITTED)):
                for term, clock in half.items():
                    yield from ((row, angles[clock][row]) for row in terms.items[term].rotations)


@dataclass(frozen=True)
class Schedule:
    """Iterates over (Hermitian `FermionOperator`, duration), in the order they are applied.

    The circuit is the product of exp(-i·operator·duration), global phase included.
    """

    __record__: tuple[Timetable, ...] = field(repr=False)

    def __iter__(self) -> Iterator[tuple[FermionOperator, Time]]:
        for timetable in record_of(self):
            for term, span in timetable.entries():
                operator = timetable.formula.terms.operator(term, np.divide(span, span[0]))
                if operator.terms:
                    yield operator, span[0] * timetable.time


def _pass(kind: PassKind, *rows: Array) -> Pass:
    return Pass(kind, tuple(tuple(map(tuple, row.tolist())) for row in rows))
