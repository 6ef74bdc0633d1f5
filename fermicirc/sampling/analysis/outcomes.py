"""From the counts of circuits to post-selected shots, and to means with standard errors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fermicirc.encodings.counts import read_counts
from fermicirc.fermions.occupation_products import values_of
from fermicirc.fermions.quantities import ENERGY, QUANTITIES, Quantity
from fermicirc.sampling.record import (
    OCCUPATIONS,
    PAULIS,
    TWIRLS_A_BLOCK,
    CheckUse,
    ConservedNumber,
    Counts,
    Description,
    ParityTerm,
    Record,
    Setting,
    originals,
)
from fermicirc.support.arrays import Array
from fermicirc.support.series import Series

# A mean and its standard error, or None twice.
_Estimate = tuple[Any, Any]


@dataclass(frozen=True, eq=False)
class CircuitOutcomes:
    """What one circuit gave.

    Attributes:
        setting: What the circuit measures.
        bits: A row for each outcome, with bit 0 first.
        weights: The number of shots that gave each outcome.
        blocks: If the circuit was twirled, the block of copies that each outcome came from.
        doubtful: After local filtering, whether each bit of each outcome is near a fired check.
    """

    setting: Setting
    bits: Array
    weights: Array
    blocks: Array | None = None
    doubtful: Array | None = None

    @classmethod
    def of(cls, setting: Setting, counts: Counts | None) -> CircuitOutcomes:
        """Read a circuit's counts, and invert again the bits that twirling inverted."""
        bits, weights = read_counts(counts or {}, [setting.bits])
        bits[:, list(setting.flips)] ^= 1
        return cls(setting, bits, weights)

    @classmethod
    def of_copies(cls, copies: Sequence[CircuitOutcomes]) -> CircuitOutcomes:
        """Join the outcomes of one circuit's twirled copies."""
        if len(copies) == 1:
            return copies[0]
        blocks = [(one.setting.twirl or 0) // TWIRLS_A_BLOCK for one in copies]
        return cls(
            copies[0].setting,
            np.concatenate([one.bits for one in copies]),
            np.concatenate([one.weights for one in copies]),
            np.repeat(blocks, [len(one.bits) for one in copies]),
        )

    def rows(self, wanted: Any) -> CircuitOutcomes:
        """Return the outcomes that a mask or a list of indices selects."""
        blocks = None if self.blocks is None else self.blocks[wanted]
        return CircuitOutcomes(self.setting, self.bits[wanted], self.weights[wanted], blocks)

    @cached_property
    def occupied(self) -> Array:
        """The occupation, 0 or 1, by outcome and mode."""
        return (self._signs(self.setting.parities) < 0).astype(np.int8)

    def total(self, terms: Sequence[ParityTerm]) -> Array:
        """Return the value of a sum of terms on each outcome."""
        # Terms of up to two bits, of which a structure factor has thousands, are a quadratic form.
        width, longer = self.bits.shape[1], []
        form = np.zeros((width + 1, width + 1))
        for places, weight in terms:
            if len(places) > 2:
                longer.append((places, weight))
            else:
                form[(*places, width, width)[:2]] += weight
        signs = np.c_[1 - 2.0 * self.bits, np.ones(len(self.bits))]
        rest = self._signs([ParityTerm(places, 1) for places, _ in longer])
        total = np.einsum("ri,ri->r", signs @ form, signs)
        return total + np.einsum("rt,t->r", rest, np.array([weight for _, weight in longer]))

    def values(self, name: str | None) -> Array:
        """Return this circuit's part of an observable, or of the energy, on each outcome."""
        terms, products = terms_of(self, name), self.setting.products.get(name or "", ())
        if self.doubtful is None:
            total = self.total(terms)
        else:
            each = (self.levelled(self._signs([t])[:, 0] * abs(t.weight), t.bits) for t in terms)
            total = sum(each, np.zeros(len(self.bits)))
        if name is None or not products:
            return total
        is_filled = self.occupied.T.astype(bool)
        for product in products:
            modes = {mode for factor in product for term in factor for mode in (*term[0], *term[1])}
            total = total + self.levelled(
                values_of([product], is_filled.__getitem__).real, self.bits_of(modes)
            )
        return total

    def bits_of(self, modes: Iterable[int]) -> list[int]:
        """Return the bits from which the occupations of these modes are read."""
        return [bit for mode in modes for bit in self.setting.parities[mode].bits]

    def levelled(self, values: Array, bits: Sequence[int]) -> Array:
        """Return values whose mean and standard error are those of the shots that these bits keep.

        A shot that is dropped counts as the mean, and the others lie further from it by 1/share.
        Sums of such columns have the right errors too, although each keeps other shots.
        """
        if self.doubtful is None:
            return values
        is_kept = ~self.doubtful[:, list(bits)].any(axis=1)
        if (kept := self.weights @ is_kept) < 2:
            return np.full(len(values), np.nan)
        mean = (self.weights * is_kept) @ values / kept
        return mean + is_kept * (values - mean) * (self.weights.sum() / kept)

    @cached_property
    def levelled_occupations(self) -> Array:
        """The occupations by outcome and mode, `levelled` after local filtering."""
        if self.doubtful is None:
            return self.occupied.astype(float)
        columns = enumerate(np.ascontiguousarray(self.occupied.T))
        return np.transpose([self.levelled(own, self.bits_of([mode])) for mode, own in columns])

    @cached_property
    def kept_modes(self) -> Array:
        """Whether each outcome counts for each mode."""
        if self.doubtful is None:
            return np.ones(self.occupied.shape, dtype=bool)
        terms = self.setting.parities
        return ~np.transpose([self.doubtful[:, list(term.bits)].any(axis=1) for term in terms])

    @property
    def shots(self) -> float:
        """The number of shots. After local filtering it is a mean over the modes."""
        kept = 1 if self.doubtful is None else self.kept_modes.mean(axis=1)
        return float((self.weights * kept).sum())

    @property
    def fired(self) -> Array:
        """Whether each stabilizer is negative, by outcome and stabilizer."""
        return self._signs(self.setting.stabilizers) < 0

    @property
    def whole_weights(self) -> Array:
        """The weights as whole numbers with the same sum, since probabilities give fractions."""
        return np.diff(self.weights.cumsum().round(), prepend=0).astype(int)

    def _signs(self, terms: Sequence[ParityTerm]) -> Array:
        """Return the sign of each term, by outcome and term."""
        columns = np.ascontiguousarray(self.bits.T)
        result = np.empty((len(terms), len(self.bits)), dtype=np.int8)
        for row, (places, weight) in enumerate(terms):
            is_odd = np.bitwise_xor.reduce(columns[list(places)], axis=0)
            result[row] = np.where(is_odd != (weight < 0), -1, 1)
        return result.T

    def filtered(
        self, conserved: Sequence[ConservedNumber], checks: CheckUse = "whole"
    ) -> CircuitOutcomes:
        """Post-select: keep the outcomes with the right particle numbers and stabilizers.

        A circuit that measures Pauli strings shows neither, so all its outcomes are kept. Local
        `checks` drop no outcome, and mark the bits that are in doubt.
        """
        if self.setting.basis == PAULIS:
            return self
        if checks == "local":
            doubtful = np.zeros(self.bits.shape, dtype=bool, order="F")
            for bits, has_fired in zip(self.setting.near, self.fired.T, strict=True):
                doubtful[:, list(bits)] |= has_fired[:, None]
            return replace(self, doubtful=doubtful)
        passes, occupied = ~self.fired.any(axis=1) | (checks == "unused"), self.occupied
        for rule in conserved:
            surplus = occupied[:, slice(*rule.modes)].sum(axis=1) - rule.particles
            passes &= (surplus % 2 if rule.parity_only else surplus) == 0
        return self.rows(passes)


def outcomes_of(record: Record) -> list[CircuitOutcomes]:
    """Return what each circuit of a record gave, with its twirled copies joined."""
    copies = defaultdict(list)
    for index, original in enumerate(originals(record.settings)):
        copies[original].append(CircuitOutcomes.of(record.settings[index], record.counts[index]))
    return list(map(CircuitOutcomes.of_copies, copies.values()))


def estimated(
    description: Description, circuits: Sequence[CircuitOutcomes], *, symmetric: bool = False
) -> list[Series]:
    """Return the series of every quantity and observable, from circuits of a single fold.

    If `symmetric`, those that are linear in the occupations are averaged over the symmetries.
    """
    found = {one.name: one for one in symmetrised(description, circuits)} if symmetric else {}
    others = quantity_series(description, circuits, [q for q in QUANTITIES if q.name not in found])
    found |= {one.name: one for one in others}
    return [*(found[q.name] for q in QUANTITIES), *observable_series(description, circuits)]


def quantity_series(
    description: Description, circuits: Sequence[CircuitOutcomes], wanted: Sequence[Quantity]
) -> list[Series]:
    """Return the series of the `wanted` quantities."""
    shots = [(one.levelled_occupations, one) for one in of_occupations(description, circuits)]
    return _quantities(description, shots, wanted)


def symmetrised(description: Description, circuits: Sequence[CircuitOutcomes]) -> list[Series]:
    """Return the quantities that are linear in the occupations, averaged over the symmetries."""
    means, shots = orbit_means(description), []
    for outcomes in of_occupations(description, circuits):
        occupied = outcomes.levelled_occupations
        shots.append((np.c_[occupied, 1 - occupied] @ means, outcomes))
    return _quantities(description, shots, [q for q in QUANTITIES if q.is_linear])


def orbit_means(description: Description) -> Array:
    """Return the matrix from each n and each 1 - n to the means of those that symmetry equates."""
    labels = np.array(description.orbits)
    together = labels[:, None] == labels[: len(labels) // 2]
    return np.asarray(together / together.sum(axis=0))


def of_occupations(
    description: Description, circuits: Sequence[CircuitOutcomes]
) -> list[CircuitOutcomes]:
    """Return for each time the outcomes of the circuit that measures the occupations."""
    found = {r.setting.time_index: r for r in circuits if r.setting.basis == OCCUPATIONS}
    return [found[index] for index in range(len(description.times))]


def _quantities(
    description: Description,
    shots: Sequence[tuple[Array, CircuitOutcomes]],
    wanted: Sequence[Quantity],
) -> list[Series]:
    spinful, bonds = description.spinful, np.array(description.bonds, dtype=int).reshape(-1, 2)

    def estimate(quantity: Quantity, occupied: Array, outcomes: CircuitOutcomes) -> _Estimate:
        if outcomes.weights.sum() < 2 or not quantity.applies(spinful, bonds):
            return None, None
        if quantity.is_correlation:
            # A site has no value in the shots that do not count for one of its modes.
            marked = np.where(outcomes.kept_modes, outcomes.occupied, np.nan)
            return _mean(quantity.values(marked, spinful, bonds), outcomes, of_products=True)
        if quantity.is_linear or outcomes.doubtful is None:
            return _mean(quantity.values(occupied, spinful, bonds), outcomes)
        total, columns = np.zeros(len(occupied)), np.ascontiguousarray(outcomes.occupied.T)
        for modes, weight in quantity.products(len(columns), spinful, bonds):
            product = columns[list(modes)].prod(axis=0)
            total += weight * outcomes.levelled(product, outcomes.bits_of(modes))
        return _mean(total, outcomes)

    return [_series(q.name, [estimate(q, *seen) for seen in shots]) for q in wanted]


def observable_series(
    description: Description, circuits: Sequence[CircuitOutcomes]
) -> list[Series]:
    """Return the energy and the user's observables.

    At each time, such a value is a sum over independent circuits, so their variances add.
    """

    def estimate(name: str | None, index: int) -> _Estimate:
        now = (r for r in circuits if r.setting.time_index == index)
        parts = [r for r in now if terms_of(r, name) or name in r.setting.products]
        is_measured = name is not None or index in description.energy_times
        if not is_measured or any(part.weights.sum() < 2 for part in parts):
            return None, None
        means = [_mean(part.values(name), part) for part in parts]
        if any(mean is None for mean, _ in means):
            return None, None
        return sum((mean for mean, _ in means), 0.0), sum(error**2 for _, error in means) ** 0.5

    indices = range(len(description.times))
    return [
        _series(name, [estimate(name, index) for index in indices], name is not None)
        for name in (None, *description.observables)
    ]


def terms_of(outcomes: CircuitOutcomes, name: str | None) -> Sequence[ParityTerm]:
    """Return a circuit's terms of the named observable, or of the energy if `name` is None."""
    return outcomes.setting.energy if name is None else outcomes.setting.observables.get(name, ())


def unfiltered_names(circuits: Sequence[CircuitOutcomes]) -> set[tuple[str, bool]]:
    """Return what is measured partly as Pauli strings: each name, and if it is a user's."""
    blind = [one.setting for one in circuits if one.setting.basis == PAULIS]
    users = {(name, True) for one in blind for name, terms in one.observables.items() if terms}
    return users | {(ENERGY, False) for one in blind if one.energy}


def _series(name: str | None, by_time: Sequence[_Estimate], is_observable: bool = False) -> Series:
    values, errors = [value for value, _ in by_time], [error for _, error in by_time]
    return Series(ENERGY if name is None else name, values, errors, None, is_observable)


def _mean(values: Array, outcomes: CircuitOutcomes, of_products: bool = False) -> _Estimate:
    """Return the mean over shots, or that of each product of two columns, and its standard error.

    Shots of one twirled copy share its coherent errors. Where the means of the blocks of copies
    scatter more than shot noise explains, all the errors of a quantity grow by that factor.
    In a product, a value of NaN means that the shot does not count for that column.
    """

    def total(rows: Any, terms: Array) -> Array:
        weighted = terms[rows].T * weights[rows]
        return weighted @ terms[rows] if of_products else weighted.sum(axis=-1)

    weights, blocks, every = outcomes.weights, outcomes.blocks, slice(None)
    is_known = ~np.isnan(values)
    if of_products and not is_known.all():
        values, counted = np.nan_to_num(values), is_known.astype(float)
    elif not is_known.all():
        return None, None
    else:
        counted = np.ones((len(values), 1) if of_products else len(values))
    if np.min(shots := total(every, counted)) < 2:
        return None, None
    mean = total(every, values) / shots
    if of_products:
        squares = np.maximum(total(every, values**2) - shots * mean**2, 0)
    else:
        # About the mean, so that a large constant does not swamp the spread.
        squares = total(every, (values - mean) ** 2)
    variance = squares / shots / (shots - 1)
    if blocks is not None and (count := len(names := np.unique(blocks))) > 1 and variance.any():
        masks = (blocks == name for name in names)
        misses = [(total(rows, values) - total(rows, counted) * mean) / shots for rows in masks]
        scatter = count / (count - 1) * np.sum(np.square(misses))
        variance = variance * max(1, scatter / variance.sum())
    return mean, np.sqrt(variance)
