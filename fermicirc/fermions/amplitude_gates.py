"""Gates that prepare any state of a few modes from its amplitudes.

Each qubit in turn is rotated by an angle that depends on all the earlier ones (Möttönen et al.,
arXiv:quant-ph/0407010). With k earlier qubits that takes 2^k CX gates. A qubit that is the parity
of earlier ones, as the last mode of each spin is at a fixed particle number, is only computed. A
real state of n modes with both spins conserved therefore takes about 2^(n-2) gates.
"""

import math
from collections.abc import Iterator, Sequence
from operator import xor
from typing import Any, Protocol, runtime_checkable

import numpy as np

from fermicirc.fermions.gate_lists import GateList, GateRotation, controlled_pauli
from fermicirc.support.arrays import Array
from fermicirc.support.binary import EchelonForm
from fermicirc.support.checks import TooLargeError

MAX_MODES = 14
# Smaller amplitudes are round-off, which would hide the conserved numbers.
_NEGLIGIBLE = 1e-12


@runtime_checkable
class VectorLike(Protocol):
    """A Qiskit `Statevector`."""

    @property
    def data(self) -> Any: ...

    def probabilities(self) -> Any: ...


def require_few_modes(count: int, state: str) -> None:
    """Refuse to prepare a `state` of so many modes amplitude by amplitude."""
    if count > MAX_MODES:
        raise TooLargeError(
            f"preparing {state} of {count} modes takes about 2^{count - 2} two-qubit gates, and "
            f"the limit is {MAX_MODES} modes; start from slater, or from a ramp or an ansatz as "
            "initial=evolution"
        )


def gates_for(amplitudes: Array) -> GateList | None:
    """Return the gates that make these amplitudes, or None if they are one basis state."""
    count = len(amplitudes).bit_length() - 1
    if len(support := np.flatnonzero(abs(amplitudes) > _NEGLIGIBLE)) == 1:
        return None
    require_few_modes(count, "a general state")
    free, rotations, sums = list[int](), list[GateRotation](), list[GateRotation]()
    # Over GF(2), each qubit's values on the support. Bit `count` stands for the constant 1.
    known = EchelonForm[int](xor)
    known.add((1 << len(support)) - 1, 1 << count)
    for qubit in range(count):
        column = int.from_bytes(np.packbits(support >> qubit & 1, bitorder="little"), "little")
        if (relation := known.add(column, 1 << qubit)) is None:
            free.append(qubit)
            continue
        if relation >> count:
            sums += [GateRotation("Y", (qubit,), math.pi / 2)]
        sums += [
            r for k in range(qubit) if relation >> k & 1 for r in controlled_pauli("X", k, qubit)
        ]
    values = np.zeros(2 ** len(free), dtype=complex)
    values[sum((support >> qubit & 1) << k for k, qubit in enumerate(free))] = amplitudes[support]
    phase = float(np.angle(values[abs(values).argmax()]))
    values *= np.exp(-1j * phase)
    is_real = abs(values.imag).max() < _NEGLIGIBLE
    sizes, phases = values.real if is_real else abs(values), np.angle(values) * (not is_real)
    for k in reversed(range(len(free))):
        (low, high), (first, second) = sizes.reshape(2, -1), phases.reshape(2, -1)
        turns = [] if is_real else list(_multiplexed("Z", (second - first) / 2, free[:k], free[k]))
        rotations[:0] = [*_multiplexed("Y", np.arctan2(high, low), free[:k], free[k]), *turns]
        sizes, phases = np.hypot(low, high), (first + second) / 2
    return GateList(count, (GateRotation("", (), -phase - float(phases[0])), *rotations, *sums))


def _multiplexed(
    letter: str, angles: Array, controls: Sequence[int], target: int
) -> Iterator[GateRotation]:
    """Yield exp(-i·angles[c]·P) on the target for each value c of the controls, by a Gray code."""
    values = np.arange(len(angles))
    codes = (values ^ values >> 1).tolist()
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        signs = np.where(np.bitwise_count(values & code) & 1, -1, 1)
        if abs(angle := float(signs @ angles) / len(angles)) > 1e-15:
            yield GateRotation(letter, (target,), angle)
        if controls:
            yield from controlled_pauli("X", controls[(code ^ following).bit_length() - 1], target)
