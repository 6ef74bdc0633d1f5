"""The shapes in which other libraries give and save their results, taken apart.

Nothing here knows the experiment. `results_in` finds each circuit's result and any name that it
carries, and `outcomes_in` finds that result's outcomes. No provider's library is imported.
"""

import base64
import io
import numbers
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult
from qiskit.result import ProbDistribution, QuasiDistribution, Result

REGISTER = "meas"
SHAPES = (
    "Give one result for each circuit, in a list or by their names: circuit_000 and so on. "
    'A result is counts or probabilities such as {"0110": 17}, also under a key "counts" or '
    '"meas"; a list of shots; an object of Qiskit, Braket, pytket or Cirq; or what '
    "RuntimeEncoder, Qiskit's Result.to_dict or Braket's results.json holds"
)
# The keys under which results stand, those that are preferred first.
_WRAPPERS = ("data", REGISTER, "counts", "probabilities", "results", "samples", "memory")
_NAME = re.compile(r"(?:.*[/\\])?(circuit_\d{3,})(?:\.\w+)*")
_MOST_ARRAY_BYTES = 2**30


class Named(NamedTuple):
    """One circuit's `result`, and the circuit's `name` if it came with one."""

    name: str | None
    result: Any


@dataclass(frozen=True)
class Outcomes:
    """What one circuit's result holds.

    Attributes:
        amounts: Each outcome as it was written, with its count or probability.
        shots: The number of shots, if the result states it.
        has_known_order: Whether it is a library's own result, whose order of bits is fixed.
        qubits: The qubit of each place in an outcome, if the result lists them.
    """

    amounts: list[tuple[Any, Any]]
    shots: Any = None
    has_known_order: bool = False
    qubits: Sequence[int] | None = None


def circuit_name_in(label: object) -> str | None:
    """Return the name of a circuit in a key or a path, such as "job/circuit_007.qasm"."""
    match = _NAME.fullmatch(str(label).strip())
    return match[1] if match else None


def results_in(given: Any) -> tuple[list[Named], Any]:
    """Return the result of each circuit, and any number of shots that is stated for them all."""
    given, shots = _untagged(given), None
    while (members := _members(given)) is None and (key := _wrapper(given)):
        given, shots = _untagged(given[key]), given.get("shots", shots)
    if members is not None:
        return members, shots
    if isinstance(given, BitArray):
        # Its first axis must run over the circuits.
        given = [given[index] for index in range(given.shape[0])] if given.shape else [given]
    elif hasattr(given, "get_counts"):
        given = given.get_counts()
    if isinstance(given, Mapping):
        raise ValueError(f"this is one circuit's counts, or names no circuit. {SHAPES}")
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise ValueError(f"these are not counts: got {type(given).__name__}. {SHAPES}")
    return _each_of(given), shots


def _each_of(items: Iterable[Any]) -> list[Named]:
    """Return the results in a list. An item may be a whole job, with those of several circuits."""
    return [member for item in items for member in _members(item) or [Named(_own_name(item), item)]]


def _members(given: Any) -> list[Named] | None:
    """Return the results in a job's result or in a mapping by name, and None for anything else."""
    given = _untagged(given)
    if isinstance(given, PrimitiveResult):
        return _each_of(given)
    if isinstance(given, Result):
        return [
            Named(_own_name({"header": entry.header}), given.get_counts(index))
            for index, entry in enumerate(given.results)
        ]
    if hasattr(given, "quasi_dists"):
        return _each_of(given.quasi_dists)
    if hasattr(given, "entries"):
        # Braket's set of programs, or one of those.
        return _each_of(given.entries)
    if not isinstance(given, Mapping):
        return None
    if any(isinstance(key, str) and "circuit_" in key and circuit_name_in(key) for key in given):
        return [_under_name(key, result) for key, result in given.items()]
    entries = given.get("pub_results", given.get("results"))
    if isinstance(entries, list) and entries and _wrapper(_untagged(entries[0])) == "data":
        return _each_of(entries)
    return None


def _under_name(key: object, result: Any) -> Named:
    name = circuit_name_in(key) or str(key)
    members = _members(result) or [Named(_own_name(result), result)]
    if len(members) > 1:
        raise ValueError(f"the result of {name} holds those of {len(members)} circuits")
    if members[0].name not in (None, name):
        raise ValueError(f"the result that is given for {name} is that of {members[0].name}")
    return Named(name, members[0].result)


def _own_name(result: Any) -> str | None:
    if not isinstance(result, Mapping):
        return None
    header = result.get("header")
    labels = header if isinstance(header, Mapping) else result
    return circuit_name_in(labels.get("name") or labels.get("circuit"))


def _wrapper(given: Any) -> str | None:
    """Return the key under which a mapping holds results, or None if it has no such key."""
    if not isinstance(given, Mapping):
        return None
    return next((key for key in _WRAPPERS if key in given), None)


def outcomes_in(result: Any) -> Outcomes:
    """Return the outcomes in one circuit's result."""
    result = _untagged(result)
    if isinstance(result, PubResult):
        result = result.data
    if isinstance(result, DataBin):
        result = dict(result.items())
    if isinstance(result, list | tuple) and len(result) == 2 and isinstance(result[0], Mapping):
        result = {"counts": result[0], "shots": result[1]}
    if key := _wrapper(result):
        return _unwrapped(result, key)
    if isinstance(result, Mapping):
        return _of_mapping(result)
    if isinstance(result, list | tuple | np.ndarray):
        return _of_list(result.tolist() if isinstance(result, np.ndarray) else result)
    return replace(_of_object(result), has_known_order=True)


def _unwrapped(wrapper: Mapping[str, Any], key: str) -> Outcomes:
    found = outcomes_in(wrapper[key])
    if found.shots is None:
        found = replace(found, shots=wrapper.get("shots"))
    # Qiskit and IBM save hexadecimal outcomes, with their number of bits beside them.
    header = wrapper.get("header")
    width = header.get("memory_slots") if isinstance(header, Mapping) else wrapper.get("num_bits")
    if width and all(re.fullmatch("0x[0-9a-f]+", str(outcome)) for outcome, _ in found.amounts):
        amounts = [(f"{int(outcome, 16):0{width}b}", count) for outcome, count in found.amounts]
        return replace(found, amounts=amounts, has_known_order=True)
    return found


def _of_mapping(result: Mapping[Any, Any]) -> Outcomes:
    if measured := result.get("measurements") or result.get("measurementProbabilities"):
        task = result.get("taskMetadata")
        shots = task.get("shots") if isinstance(task, Mapping) else None
        return replace(_of_braket(measured, result.get("measuredQubits")), shots=shots)
    if any(isinstance(amount, Mapping | list) for amount in result.values()):
        raise ValueError(f"it has the keys {list(result)!s:.80}, and is not counts. {SHAPES}")
    if isinstance(result, QuasiDistribution | ProbDistribution):
        return Outcomes(list(result.items()), result.shots, has_known_order=True)
    return Outcomes(list(result.items()), has_known_order=hasattr(result, "hex_outcomes"))


def _of_list(shots: Sequence[Any]) -> Outcomes:
    if all(map(_is_outcome_with_amount, shots)):
        return Outcomes([(outcome, amount) for outcome, amount in shots])
    rows = [tuple(shot) if isinstance(shot, list | np.ndarray) else shot for shot in shots]
    try:
        counted = Counter(rows)
    except TypeError:
        counted = Counter([None])
    if not all(isinstance(shot, str | tuple | numbers.Integral) for shot in counted):
        raise ValueError(f"it is a list, but not of shots. {SHAPES}")
    return Outcomes(list(counted.items()))


def _is_outcome_with_amount(item: Any) -> bool:
    if not isinstance(item, list | tuple) or len(item) != 2:
        return False
    return isinstance(item[0], str) and isinstance(item[1], numbers.Real)


def _of_object(result: Any) -> Outcomes:
    if isinstance(result, BitArray) and result.size > 1:
        raise ValueError(f"it holds {result.size} sets of shots, and a circuit has one")
    if hasattr(result, "get_counts"):
        return outcomes_in(result.get_counts())
    measurements = getattr(result, "measurements", None)
    if isinstance(measurements, Mapping):
        # Cirq's reader of OpenQASM gives each bit a key of its own, such as meas_3.
        keys = [f"{REGISTER}_{bit}" for bit in range(len(measurements))]
        if not keys or set(keys) != set(measurements):
            raise ValueError(f"its measurements are not named {REGISTER}_0, {REGISTER}_1 and so on")
        return outcomes_in(np.hstack([measurements[key] for key in keys]))
    measured = getattr(result, "measurement_counts", None) or measurements
    if measured is None:
        raise ValueError(f"it is a {type(result).__name__}, and holds no counts. {SHAPES}")
    return _of_braket(measured, getattr(result, "measured_qubits", None))


def _of_braket(measured: Any, qubits: Sequence[int] | None) -> Outcomes:
    """Braket writes its first qubit first, in strings too, so those become rows."""
    amounts = [
        (tuple(outcome) if isinstance(outcome, str) else outcome, amount)
        for outcome, amount in outcomes_in(measured).amounts
    ]
    return Outcomes(amounts, has_known_order=True, qubits=qubits)


def _untagged(saved: Any) -> Any:
    """Return the content of an object that IBM's `RuntimeEncoder` saved, or else the argument.

    IBM's own decoder is not used, since it imports whatever class a file names.
    """
    if not (isinstance(saved, Mapping) and "__type__" in saved and "__value__" in saved):
        return saved
    kind, content = saved["__type__"], saved["__value__"]
    try:
        if kind == "ndarray" and isinstance(content, str):
            packed = zlib.decompressobj().decompress(base64.b64decode(content), _MOST_ARRAY_BYTES)
            return np.load(io.BytesIO(packed), allow_pickle=False)
        if kind == "BitArray":
            return BitArray(_untagged(content["array"]), content["num_bits"])
        return content["fields"] if kind == "DataBin" else content
    except (KeyError, TypeError, ValueError, EOFError, MemoryError, zlib.error):
        raise ValueError(f"a saved {kind} is damaged; save the result again") from None
