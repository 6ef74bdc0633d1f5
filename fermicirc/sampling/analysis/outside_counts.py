"""From the results that come from outside to the counts of an experiment's circuits.

`result_shapes` takes the results apart. Here each outcome becomes a bit string with bit 0 on the
right, and each amount a number of shots. Whatever has two readings is refused, and whatever is
assumed goes into the notes.
"""

import math
import numbers
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from fermicirc.sampling.analysis.result_shapes import (
    REGISTER,
    SHAPES,
    Named,
    Outcomes,
    outcomes_in,
    results_in,
)
from fermicirc.sampling.record import OCCUPATIONS, BitOrder, Counts, Record, Setting
from fermicirc.support.checks import one_of, whole

BIT_ORDERS: tuple[BitOrder, ...] = get_args(BitOrder)
# Probabilities are often rounded to a few digits before they are sent.
_SUM_TOLERANCE, _WHOLE_TOLERANCE = 0.01, 1e-6


@dataclass(frozen=True)
class OutsideCounts:
    """Counts as they were read, before they are checked.

    Attributes:
        counts: For each circuit, its outcomes with any bits of a measured preparation included.
        bit_order: The order in which the bits were read.
        is_order_stated: Whether the user gave that order.
        has_known_order: Whether they came as a library's own results, which fix the order.
        are_rows: Whether they came as tuples or arrays, for which no order is standard.
        is_named: Whether each came under its circuit's name, so that their order is not assumed.
        notes: What was assumed.
    """

    counts: Sequence[Counts]
    bit_order: BitOrder
    is_order_stated: bool
    has_known_order: bool = False
    are_rows: bool = False
    is_named: bool = False
    notes: Sequence[str] = ()

    def reversed(self) -> "OutsideCounts":
        """Return the same counts, read in the other order of the bits."""
        counts = [{bits[::-1]: n for bits, n in found.items()} for found in self.counts]
        other: BitOrder = "first" if self.bit_order == "qiskit" else "qiskit"
        return replace(self, counts=counts, bit_order=other)

    def put_into(self, record: Record) -> Record:
        """Return the record with these counts, less the bits of any measured preparation."""
        counts = []
        for setting, found in zip(record.settings, self.counts, strict=False):
            summed: dict[str, float] = {}
            for bits, amount in found.items():
                summed[bits[: setting.bits]] = summed.get(bits[: setting.bits], 0) + amount
            counts.append(summed)
        return record.with_counts(counts).with_execution(
            bit_order=self.bit_order, identifying_counts=tuple(self.counts[len(counts) :])
        )


def circuit_names(record: Record) -> list[str]:
    """Return the names of the circuits, the identifying ones last. They sort in that order."""
    count = len(record.settings) + len(record.execution.identifying_outcomes)
    return [f"circuit_{index:0{max(len(str(count - 1)), 3)}}" for index in range(count)]


def stored_counts(record: Record, bit_order: str) -> OutsideCounts:
    """Return the counts that a record holds, as they would have been read with `bit_order`."""
    one_of("bit_order", bit_order, BIT_ORDERS)
    counts = [found or {} for found in (*record.counts, *record.execution.identifying_counts)]
    stored = OutsideCounts(counts, record.execution.bit_order or "qiskit", is_order_stated=True)
    if stored.bit_order == bit_order:
        return stored
    if any(setting.earlier_bits for setting in record.settings):
        raise ValueError(
            "the record lacks the bits of its measured preparation, so it cannot reverse its "
            "counts; give them again, with bit_order"
        )
    return stored.reversed()


def read_outside_counts(
    given: Any, record: Record, shots: int | Sequence[int] | None, bit_order: Any, check: bool
) -> OutsideCounts:
    """Read the results of all the record's circuits. The arguments are those of `analyse`."""
    if bit_order is not None:
        one_of("bit_order", bit_order, BIT_ORDERS)
    members, common_shots = results_in(given)
    is_named = all(member.name for member in members)
    names = _names_to_read(record, members, check)
    results = _by_name(members, names) if is_named else _by_place(members, names)
    shots = common_shots if shots is None else shots
    stated: Any = shots if isinstance(shots, list | tuple | np.ndarray) else [shots] * len(names)
    if len(stated) != len(names):
        raise ValueError(f"give one number of shots, or one for each of the {len(names)} circuits")
    settings = _settings_of_circuits(record)[: len(names)]
    every = list(map(_outcomes_of, names, results, settings, stated))
    keys = [key for outcomes in every for key, _ in outcomes.amounts]
    are_rows = [_is_row(key) for key in keys]
    if any(are_rows) and not all(are_rows) and bit_order is None:
        raise ValueError("the outcomes mix tuples and strings, whose bits run in opposite ways")
    order: BitOrder = bit_order or ("first" if all(are_rows) else "qiskit")
    notes = []
    if is_decimal := _are_decimal(keys):
        notes.append("The outcomes were read as decimal numbers.")
    counts: list[Counts] = []
    for name, setting, outcomes in zip(names, settings, every, strict=True):
        summed = Counter[str]()
        for key, amount in outcomes.amounts:
            bits = _bits(key, setting, is_decimal, name)
            summed[bits[::-1] if order == "first" else bits] += _amount(amount, name)
        counts.append({bits: amount for bits, amount in summed.items() if amount})
    taken = [outcomes.shots for outcomes in every]
    scaled, shot_notes = _as_shots(counts, taken, record.shots_a_copy, names)
    totals = sorted({round(sum(found.values())) for found in scaled[: len(record.settings)]})
    if len(totals) > 1:
        shot_notes.append(f"The circuits have from {totals[0]:,} to {totals[-1]:,} shots.")
    return OutsideCounts(
        scaled,
        order,
        is_order_stated=bit_order is not None,
        has_known_order=all(outcomes.has_known_order for outcomes in every),
        are_rows=all(are_rows),
        is_named=is_named,
        notes=notes + shot_notes,
    )


def _names_to_read(record: Record, members: Sequence[Named], check: bool) -> list[str]:
    """Return the names of all circuits. Counts that are not checked need no identifying ones."""
    names, measuring = circuit_names(record), len(record.settings)
    if len(members) != measuring or len(names) == measuring:
        return names
    if check:
        raise ValueError(
            f"there are counts for {measuring} circuits, and the experiment has {len(names)}. If "
            f"only those from {names[measuring]} on are missing, which identify it, run them too, "
            "or pass bit_order and check=False (--bit-order, --no-check)"
        )
    return names[:measuring]


def _settings_of_circuits(record: Record) -> list[Setting]:
    """Return the record's settings, then for each identifying circuit one with the same bits."""
    widest = record.widest_setting
    identifying = Setting(OCCUPATIONS, widest.bits, widest.wires)
    return [*record.settings, *(identifying for _ in record.execution.identifying_outcomes)]


def _by_name(members: Sequence[Named], names: list[str]) -> list[Any]:
    given, wanted = Counter(member.name for member in members), Counter[str | None](names)
    for name in given - wanted:
        fault = "are given twice" if name in wanted else "belong to no circuit"
        raise ValueError(f"the counts of {name} {fault}")
    for name in wanted - given:
        raise ValueError(f"the counts of {name} are missing")
    results = dict(members)
    return [results[name] for name in names]


def _by_place(members: Sequence[Named], names: list[str]) -> list[Any]:
    if len(members) != len(names):
        raise ValueError(
            f"there are counts for {len(members)} circuits, and the experiment has {len(names)}. "
            f"{SHAPES}"
        )
    for member, name in zip(members, names, strict=True):
        if member.name not in (None, name):
            raise ValueError(f"the circuits are out of order: {member.name} stands for {name}")
    return [member.result for member in members]


def _outcomes_of(name: str, result: Any, setting: Setting, shots: Any) -> Outcomes:
    """Return one circuit's outcomes, with its own number of shots or else with `shots`."""
    try:
        outcomes = outcomes_in(result)
    except ValueError as error:
        raise ValueError(f"the result of {name}: {error}") from None
    shots = shots if outcomes.shots is None else outcomes.shots
    if isinstance(shots, str) and shots.strip().isdecimal():
        shots = int(shots)
    shots = None if shots is None else whole(f"the shots of {name}", shots, 2)
    return replace(outcomes, amounts=_on_wires(outcomes, setting), shots=shots)


def _on_wires(outcomes: Outcomes, setting: Setting) -> list[tuple[Any, Any]]:
    """Return the outcomes with the circuit's qubits in its order, if the result lists its own."""
    qubits = [] if outcomes.qubits is None else list(outcomes.qubits)
    are_listed = all(
        isinstance(row, tuple) and len(row) == len(qubits) for row, _ in outcomes.amounts
    )
    if not (setting.wires and set(setting.wires) <= set(qubits) and are_listed):
        return outcomes.amounts
    places = [qubits.index(wire) for wire in setting.wires]
    return [(tuple(row[place] for place in places), amount) for row, amount in outcomes.amounts]


def _is_row(key: Any) -> bool:
    return isinstance(key, tuple) or (isinstance(key, str) and key.lstrip()[:1] in ("(", "["))


def _are_decimal(keys: Sequence[Any]) -> bool:
    """Return whether the keys are numbers that JSON has turned into text, and not bit strings."""
    is_number = all(isinstance(key, str) and re.fullmatch("0|[1-9][0-9]*", key) for key in keys)
    return is_number and any(set(key) - {"0", "1"} for key in keys)


def _bits(key: Any, setting: Setting, is_decimal: bool, name: str) -> str:
    """Return an outcome as a string of 0 and 1, in the order in which it was written."""
    if isinstance(key, tuple):
        text = "".join(str(int(bit)) if bit in (0, 1, "0", "1") else "?" for bit in key)
    else:
        text = re.sub(r"[\s_,|⟩>()\[\]]", "", str(key).lower())
    if isinstance(key, numbers.Integral) or is_decimal or re.fullmatch("0x[0-9a-f]+|0b[01]+", text):
        if setting.earlier_bits:
            raise ValueError(
                f"{name} also measures during its preparation, and a number such as {key!r} does "
                "not show whether those bits are in it; give bit strings"
            )
        text = format(
            int(key) if isinstance(key, numbers.Integral) else int(text, 0), f"0{setting.bits}b"
        )
    if not text or set(text) - {"0", "1"}:
        raise ValueError(f"{name} has the outcome {key!r:.80}, which is not made of bits. {SHAPES}")
    if len(text) not in (setting.bits, setting.bits + setting.earlier_bits):
        raise ValueError(
            f"{name} measures {setting.bits} bits, and its outcome {key!r:.80} has {len(text)}; "
            f"give the register {REGISTER} alone, leading zeros included, in the circuits' order"
        )
    return text


def _amount(amount: Any, name: str) -> Any:
    if isinstance(amount, str):
        with suppress(ValueError):
            amount = float(amount)
    if (
        isinstance(amount, bool)
        or not isinstance(amount, numbers.Real)
        or not 0 <= float(amount) < 2**53
    ):
        raise ValueError(
            f"{name} has an outcome with the amount {amount!r:.40}; give counts or probabilities "
            "as they were measured, with no mitigation"
        )
    return float(amount)


def _as_shots(
    counts: list[Counts], stated: Sequence[int | None], planned: int, names: list[str]
) -> tuple[list[Counts], list[str]]:
    """Return the counts with probabilities turned into shots, and a note on any assumption."""
    scaled, guessed = list[Counts](), list[float]()
    for name, own, shots in zip(names, counts, stated, strict=True):
        total = math.fsum(own.values())
        is_share = abs(total - 1) <= _SUM_TOLERANCE
        factor = (shots or planned) / total if is_share else 1
        own = {bits: _rounded(factor * amount) for bits, amount in own.items()}
        if not is_share and (total < 2 or not all(isinstance(n, int) for n in own.values())):
            raise ValueError(
                f"the amounts of {name} add up to {total:g}; counts are whole numbers of at least "
                "two shots in all, and probabilities add up to 1"
            )
        if not is_share and shots not in (None, total):
            raise ValueError(f"the counts of {name} add up to {total:g}, and not to {shots} shots")
        guessed += own.values() if is_share and shots is None else ()
        scaled.append(own)
    # Shares of the planned shots give whole counts with no common factor, and others hardly ever.
    if guessed and (any(n % 1 for n in guessed) or math.gcd(*map(int, guessed)) > 1):
        raise ValueError(
            "these are probabilities, and their errors depend on the number of shots behind them; "
            "give it as shots (--shots)"
        )
    note = f"The probabilities are taken to come from the {planned:,} shots that were planned."
    return scaled, [note] if guessed else []


def _rounded(amount: float) -> float:
    return round(amount) if abs(amount - round(amount)) < _WHOLE_TOLERANCE else amount
