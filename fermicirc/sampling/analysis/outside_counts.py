"""Reading counts from other machines and libraries, in the forms that those give.

Every form becomes a dictionary of bit strings with bit 0 on the right. Whatever has two readings is
refused, and whatever is assumed goes into the notes.
"""

import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, PubResult
from qiskit.result import ProbDistribution, QuasiDistribution

from fermicirc.sampling.record import Counts, Record, Setting
from fermicirc.support.checks import one_of, whole

BIT_ORDERS = ("qiskit", "first")
_REGISTER = "meas"
_WRAPPERS = ("counts", "probabilities", "results")
# Probabilities are often rounded to a few digits before they are sent.
_SUM_TOLERANCE, _WHOLE_TOLERANCE = 0.01, 1e-6


@dataclass(frozen=True)
class OutsideCounts:
    """Counts as they were read, before their order is checked.

    Attributes:
        counts: For each circuit, its outcomes with any bits of a measured preparation included.
        bit_order: The order in which the bits were read, one of `BIT_ORDERS`.
        is_order_open: Whether they came as tuples or arrays, for which no order is standard.
        is_named: Whether each came under its circuit's name, so that their order is not assumed.
        notes: What was assumed.
    """

    counts: list[Counts]
    bit_order: str
    is_order_open: bool
    is_named: bool
    notes: list[str]


def circuit_names(record: Record) -> list[str]:
    """Return the names of the circuits, which sort in the circuits' order."""
    count = len(record.settings)
    return [f"circuit_{index:0{max(len(str(count - 1)), 3)}}" for index in range(count)]


def read_outside_counts(
    given: Any, record: Record, shots: int | Sequence[int] | None, bit_order: str | None
) -> OutsideCounts:
    """Read the results of all the record's circuits. The arguments are those of `analyse`."""
    if bit_order is not None:
        one_of("bit_order", bit_order, BIT_ORDERS)
    if isinstance(given, Mapping) and (inner := _unwrapped(given)) is not given:
        given, shots = inner, given.get("shots") if shots is None else shots
    names = circuit_names(record)
    results = _by_circuit(given, names)
    stated: Any = shots if isinstance(shots, Sequence | np.ndarray) else [shots] * len(names)
    if len(stated) != len(names):
        raise ValueError(f"give one number of shots, or one for each of the {len(names)} circuits")
    pairs, taken = zip(*map(_pairs_and_shots, names, results, stated), strict=True)
    keys = [key for own in pairs for key, _ in own]
    are_rows = [_is_row(key) for key in keys]
    if any(are_rows) and not all(are_rows) and bit_order is None:
        raise ValueError("the outcomes mix tuples and strings, whose bits run in opposite ways")
    order, notes = bit_order or ("first" if all(are_rows) else "qiskit"), []
    if is_decimal := _are_decimal(keys):
        notes.append("The outcomes were read as decimal numbers.")
    counts: list[Counts] = []
    for name, setting, own in zip(names, record.settings, pairs, strict=True):
        summed = Counter[str]()
        for key, amount in own:
            bits = _bits(key, setting, is_decimal, name)
            summed[bits[::-1] if order == "first" else bits] += _amount(amount, name)
        counts.append({bits: amount for bits, amount in summed.items() if amount})
    scaled, shot_notes = _as_shots(counts, taken, record.shots_a_copy, names)
    is_open = all(are_rows) and bit_order is None
    return OutsideCounts(scaled, order, is_open, isinstance(given, Mapping), notes + shot_notes)


def _unwrapped(content: Mapping[Any, Any]) -> Any:
    return next((content[key] for key in _WRAPPERS if key in content), content)


def _by_circuit(given: Any, names: list[str]) -> list[Any]:
    if isinstance(given, Mapping):
        stems = [re.sub(r"^.*[/\\]|\.\w+$", "", str(key)) for key in given]
        if not set(stems) & set(names):
            raise ValueError(
                f"give a list with the counts of each of the {len(names)} circuits, or a mapping "
                f"from their names, {names[0]} to {names[-1]}; this looks like one circuit's counts"
            )
        if odd := (Counter(stems) - Counter(names)) or (Counter(names) - Counter(stems)):
            name = next(iter(odd))
            fault = "are given twice" if name in names else "belong to no circuit"
            raise ValueError(f"the counts of {name} {fault if name in stems else 'are missing'}")
        by_name = dict(zip(stems, given.values(), strict=True))
        return [by_name[name] for name in names]
    if isinstance(given, BitArray):
        # Its first axis must run over the circuits.
        given = [given[index] for index in range(given.shape[0])] if given.shape else [given]
    elif hasattr(given, "quasi_dists"):
        given = given.quasi_dists
    elif hasattr(given, "get_counts"):
        given = [found] if isinstance(found := given.get_counts(), Mapping) else found
    if isinstance(given, str | bytes) or not (
        isinstance(given, Iterable) or hasattr(given, "__len__")
    ):
        raise ValueError(f"give a list with each circuit's counts, got {type(given).__name__}")
    if len(results := list(given)) != len(names):
        raise ValueError(
            f"there are counts for {len(results)} circuits, and the experiment has {len(names)}"
        )
    return results


def _pairs_and_shots(
    name: str, result: Any, shots: Any
) -> tuple[list[tuple[Any, Any]], int | None]:
    """Return each outcome of one circuit with its amount, and any stated number of shots."""
    own_shots = result.shots if isinstance(result, QuasiDistribution | ProbDistribution) else None
    if isinstance(result, list | tuple) and len(result) == 2 and isinstance(result[0], Mapping):
        result, own_shots = result
    elif isinstance(result, Mapping) and (inner := _unwrapped(result)) is not result:
        result, own_shots = inner, result.get("shots")
    shots = shots if own_shots is None else own_shots
    shots = None if shots is None else whole(f"the shots of {name}", shots, 2)
    if isinstance(result, PubResult):
        result = result.data
    if isinstance(result, DataBin):
        if _REGISTER not in result:
            raise ValueError(f"the result of {name} has no register {_REGISTER}")
        result = result[_REGISTER]
    if hasattr(result, "get_counts"):
        result = result.get_counts()
    elif hasattr(result, "measurements"):
        # Cirq's reader of OpenQASM gives each bit a key of its own, such as meas_3.
        found = result.measurements
        keys = [f"{_REGISTER}_{bit}" for bit in range(len(found))]
        if set(keys) != set(found):
            raise ValueError(f"the measurements of {name} are not named {keys[0]} to {keys[-1]}")
        result = np.hstack([found[key] for key in keys])
    if isinstance(result, Mapping):
        return list(result.items()), shots
    if not isinstance(result, list | tuple | np.ndarray):
        raise ValueError(f"the result of {name} is a {type(result).__name__}, and not counts")
    listed = result.tolist() if isinstance(result, np.ndarray) else result
    if any(isinstance(shot, float | Mapping) or shot is None for shot in listed):
        raise ValueError(
            f"the result of {name} is a list, but not of shots; map outcomes to counts"
        )
    return list(Counter(tuple(s) if isinstance(s, list) else s for s in listed).items()), shots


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
        raise ValueError(f"{name} has the outcome {key!r:.80}, which is not made of bits")
    if len(text) not in (setting.bits, setting.bits + setting.earlier_bits):
        raise ValueError(
            f"{name} measures {setting.bits} bits, and its outcome {key!r:.80} has {len(text)}; "
            f"give the register {_REGISTER} alone, leading zeros included, in the circuits' order"
        )
    return text


def _amount(amount: Any, name: str) -> Any:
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
    """Return the counts with probabilities turned into shots, and notes on the numbers of shots."""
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
    notes = [f"The probabilities are taken to come from the {planned:,} shots that were planned."]
    totals = sorted({round(sum(own.values())) for own in scaled})
    unequal = f"The circuits have from {totals[0]:,} to {totals[-1]:,} shots."
    return scaled, notes * bool(guessed) + [unequal] * (len(totals) > 1)


def _rounded(amount: float) -> float:
    return round(amount) if abs(amount - round(amount)) < _WHOLE_TOLERANCE else amount
