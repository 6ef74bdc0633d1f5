"""Reading measured bit strings."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from fermicirc.encodings.paulis import Paulis
from fermicirc.support.arrays import Array

Counts: TypeAlias = str | Mapping[str, float] | Sequence[str]


def occupations_in(counts: Counts, parities: Paulis, wires: list[int]) -> Array:
    """Return the mean occupations, or for a list of shots a row of occupations for each.

    The bit strings hold either the qubits `wires`, in that order, or all qubits.
    """
    bits, weights = read_counts(counts, [len(wires), parities.num_qubits])
    if bits.shape[1] != parities.num_qubits:
        bits, measured = np.zeros((len(bits), parities.num_qubits), dtype=np.uint8), bits
        bits[:, wires] = measured
    occupied = outcomes(parities, bits)
    return weights @ occupied / weights.sum() if isinstance(counts, str | Mapping) else occupied


def read_counts(counts: Counts, widths: list[int]) -> tuple[Array, Array]:
    """Return the bits by outcome and qubit, and each outcome's weight.

    Of several registers the leftmost is read: the one that was measured last.
    """
    counts = {counts: 1} if isinstance(counts, str) else counts
    if not isinstance(counts, Mapping | Sequence | np.ndarray):
        raise ValueError("give a bit string, get_counts() or get_bitstrings() of a result")
    amounts = list(counts.values()) if isinstance(counts, Mapping) else [1] * len(counts)
    weights = np.array(amounts, dtype=float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise ValueError("counts must be finite, not negative, and hold at least one shot")
    keys = [str(key).strip().partition(" ")[0] for key in counts]
    for key in keys:
        if len(key) not in widths or len(key) != len(keys[0]) or not set(key) <= {"0", "1"}:
            expected = " or ".join(map(str, sorted(set(widths))))
            raise ValueError(f"the outcome {key!r} is not a string of {expected} bits")
    bits = np.frombuffer("".join(keys).encode(), dtype=np.uint8).reshape(len(keys), -1)
    return bits[:, ::-1] - ord("0"), weights


def outcomes(paulis: Paulis, bits: Array) -> Array:
    """Return for each row of measured `bits` a 1 where a Z string is -1, and a 0 where it is +1."""
    if not paulis.is_diagonal:
        raise ValueError("this encoding's occupations cannot be read in the computational basis")
    return (bits @ paulis.letters.T.astype(np.int32) + paulis.phases // 2) % 2
