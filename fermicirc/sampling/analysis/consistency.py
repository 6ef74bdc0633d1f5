"""Checking that counts from outside are this experiment's, and finding the order of their bits.

The identifying circuits settle both: most shots must show their known outcomes, forwards or
backwards. Noise changes no majority unless a qubit is faulty, so it does not matter. Time 0 must
then show the initial pattern, which finds permuted bits and some circuits out of order.

A record from before version 4 has no identifying circuits. The order of its bits must show in the
initial pattern or in the conserved numbers, or else be stated.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import bdtr

from fermicirc.encodings.counts import read_counts
from fermicirc.sampling.analysis.outcomes import CircuitOutcomes
from fermicirc.sampling.analysis.outside_counts import OutsideCounts, circuit_names
from fermicirc.sampling.record import OCCUPATIONS, BitOrder, Record, indices_by_evolution
from fermicirc.support.arrays import Array

# The identifying outcomes must fit so well that random ones would do so at most this often.
_CHANCE = 1e-4
# A difference counts at this many standard errors, since a large run makes thousands of tests.
_SIGNIFICANT = 5
# A reading fits far better if it has this many times the kept shots, or so many times less error.
_FAR_BETTER = 2
_OVERRIDE = "If you are sure that they are right, pass check=False (--no-check)"
_BIT_ZERO = {"qiskit": "last, as in Qiskit", "first": "first"}


def with_checked_counts(record: Record, given: OutsideCounts, check: bool) -> Record:
    """Return the record with these counts, their bits in the right order, and notes on them."""
    forwards, backwards = given.put_into(record), given.reversed().put_into(record)
    is_identified = bool(forwards.execution.identifying_counts)
    if is_identified:
        fitting = _fitting_the_identifying_circuits(forwards, backwards)
    else:
        fitting = _fitting_the_state(forwards, backwards) if check else None
    if not check:
        read = forwards if fitting is None or given.is_order_stated else fitting
        note = f"Nothing was checked. Bit 0 is taken to be {_BIT_ZERO[_order_of(read)]}"
        return _noted(read, [*given.notes, f"{note}, and the circuits to be in order."])

    if is_identified and fitting is None:
        raise ValueError(_not_identified(record, given))
    if fitting is None and not (given.is_order_stated or given.has_known_order):
        raise ValueError(
            "these counts fit the experiment both forwards and backwards; say whether bit 0 is "
            "last or first, with bit_order='qiskit' or 'first' (--bit-order). Braket has it first"
        )
    # Without identifying circuits, a late state in the place of time 0 can look like a reversal.
    may_reverse = not given.is_order_stated and (is_identified or given.are_rows)
    if fitting is backwards and not may_reverse:
        order = _order_of(backwards)
        raise ValueError(f"the bits are reversed; pass bit_order={order!r} (--bit-order {order})")
    read = fitting or forwards
    bit_zero = _BIT_ZERO[_order_of(read)]
    notes = [
        *given.notes,
        f"The counts confirm that bit 0 is {bit_zero}." if fitting else f"Bit 0 is {bit_zero}.",
    ]
    if not given.is_named:
        notes.append(
            "The counts are assumed to be in the order of the circuits. Nothing contradicts that, "
            "but an exchange of two circuits after time 0 would not show."
        )
    return _noted(read, [*notes, *_checked_known_states(read)])


def _order_of(record: Record) -> BitOrder:
    return record.execution.bit_order or "qiskit"


def _noted(record: Record, notes: Sequence[str]) -> Record:
    return record.with_execution(counts_notes=tuple(notes))


def _fitting_the_identifying_circuits(*readings: Record) -> Record | None:
    """Return the reading in which the identifying circuits show their outcomes, if there is one."""
    best = min(readings, key=_chance_of_fitting)
    return best if _chance_of_fitting(best) <= _CHANCE else None


def _chance_of_fitting(record: Record) -> float:
    """Return the chance that random outcomes would fit as well as the identifying ones do."""
    errors = np.concatenate([errors for errors, _ in _identifying_errors(record)])
    return float(bdtr((errors > 0.5).sum(), (errors != 0.5).sum(), 0.5))


def _identifying_errors(record: Record) -> Iterator[tuple[Array, float]]:
    """Yield for each identifying circuit how often each bit is wrong, and its shots."""
    outcomes, counts = record.execution.identifying_outcomes, record.execution.identifying_counts
    for outcome, found in zip(outcomes, counts, strict=False):
        bits, weights = read_counts(found, [len(outcome)])
        yield _error_shares(bits, weights, list(map(int, reversed(outcome)))), weights.sum()


def _not_identified(record: Record, given: OutsideCounts) -> str:
    first = circuit_names(record)[len(record.settings)]
    outcome, counts = record.execution.identifying_outcomes[0], given.counts[len(record.settings)]
    causes = "they are another experiment's, with another model or other options"
    if not given.is_named:
        causes += ", or the circuits are out of order"
    return (
        f"these counts fail the circuits that identify the experiment, from {first} on, which must "
        f"give {outcome} and gave mostly {max(counts, key=counts.__getitem__)}. Unless the bits "
        f"are permuted or a qubit is faulty, {causes}. {_OVERRIDE}"
    )


def _fitting_the_state(forwards: Record, backwards: Record) -> Record | None:
    """Return the reading that fits the known states or the conserved numbers far better, if any."""
    ahead, back = (sum(_wrong_modes(record).values()) for record in (forwards, backwards))
    if ahead != back:
        return forwards if ahead < back else backwards
    # In a list, only one evolution may look different backwards.
    for group in indices_by_evolution(forwards.settings, len(forwards.descriptions)):
        (kept, shots), (kept_back, _) = (_kept(record, group) for record in (forwards, backwards))
        if _exceeds(max(kept, kept_back), min(kept, kept_back), shots):
            return forwards if kept > kept_back else backwards
    return None


def _kept(record: Record, places: Sequence[int]) -> tuple[float, float]:
    """Return the share of these circuits' shots that passes the filter, and their number."""
    kept = shots = 0.0
    for place in places:
        if (setting := record.settings[place]).parities:
            found = CircuitOutcomes.of(setting, record.counts[place])
            kept += found.filtered(record.descriptions[setting.evolution].conserved).weights.sum()
            shots += found.weights.sum()
    return kept / shots, shots


def _checked_known_states(record: Record) -> list[str]:
    """Refuse counts that contradict a known state, and return a note if only a few modes do."""
    names, wrong_by_place = circuit_names(record), _wrong_modes(record)
    groups = indices_by_evolution(record.settings, len(record.descriptions))
    for place, wrong in wrong_by_place.items():
        setting, modes = record.settings[place], len(_known_state(record, place))
        # The flips of twirling make any exchange show as inverted occupations.
        rivals = groups[setting.evolution] if setting.twirl is None else []
        if (better := _far_closer(record, place, rivals)) is not None:
            raise ValueError(
                f"the circuits are out of order: {names[place]} must give a known state, and the "
                f"counts given for {names[better]} are far closer to it than its own. {_OVERRIDE}"
            )
        if wrong > max(1, modes // 4) or wrong == modes:
            raise ValueError(
                f"{names[place]} must give a known state, and {wrong} of its {modes} occupations "
                f"are inverted; the bits are permuted, or belong to other circuits. {_OVERRIDE}"
            )
    identifying = enumerate(_identifying_errors(record), len(record.settings))
    wrong_by_place |= {place: _mostly_wrong(*errors) for place, errors in identifying}
    notes = [
        f"Warning: in {names[place]} most shots contradict the known state in {wrong} of its "
        "places. A qubit may be faulty, or the bits permuted."
        for place, wrong in wrong_by_place.items()
        if wrong
    ]
    return notes[:1]


def _known_state(record: Record, place: int) -> Sequence[int]:
    """Return the occupations or the bits that a circuit must give, or nothing if they can vary."""
    setting = record.settings[place]
    if setting.time_index is None:
        return [0] * setting.bits
    is_start = setting.time_index == 0 and setting.basis == OCCUPATIONS and not setting.is_echo
    return (record.descriptions[setting.evolution].pattern or ()) if is_start else ()


def _wrong_modes(record: Record) -> dict[int, int]:
    """Return for each circuit with a known state how many modes are wrong in most of its shots."""
    known = (place for place in range(len(record.settings)) if _known_state(record, place))
    return {place: _mostly_wrong(*_errors(record, place, place)) for place in known}


def _mostly_wrong(errors: Array, shots: float) -> int:
    """Return how many of these shares of wrong shots are beyond doubt above one half."""
    return int((errors > 0.5 + _SIGNIFICANT / 2 / np.sqrt(shots)).sum())


def _far_closer(record: Record, place: int, rivals: Sequence[int]) -> int | None:
    """Return a circuit whose counts are far closer to the state that is known in `place`."""
    errors, shots = _errors(record, place, place)
    for rival in rivals:
        if record.settings[rival].bits == record.settings[place].bits:
            rival_errors, rival_shots = _errors(record, rival, place)
            if _exceeds(errors.mean(), rival_errors.mean(), min(shots, rival_shots)):
                return rival
    return None


def _errors(record: Record, given: int, place: int) -> tuple[Array, float]:
    """Return by mode how often one circuit's counts miss the state of `place`, and their shots."""
    outcomes = CircuitOutcomes.of(record.settings[place], record.counts[given])
    found = outcomes.bits if outcomes.setting.time_index is None else outcomes.occupied
    errors = _error_shares(found, outcomes.weights, _known_state(record, place))
    return errors, outcomes.weights.sum()


def _error_shares(rows: Array, weights: Array, known: Sequence[int]) -> Array:
    return np.asarray(weights @ (rows != np.array(known)) / weights.sum())


def _exceeds(high: float, low: float, shots: float) -> bool:
    """Return whether one share is `_FAR_BETTER` times another, and beyond doubt above it."""
    variance = (high * (1 - high) + low * (1 - low) + 2 / shots) / shots
    return high > _FAR_BETTER * low and high - low > _SIGNIFICANT * np.sqrt(variance)
