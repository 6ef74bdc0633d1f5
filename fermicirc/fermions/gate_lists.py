"""A user's initial circuit as a list of Pauli rotations, and the state that they prepare."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import rustworkx as rx

from fermicirc.fermions.lattices import as_graph
from fermicirc.support.arrays import Array

MAX_LINKED_QUBITS = 22
# In probability: what round-off leaves outside a sector.
_NEGLIGIBLE = 1e-24
_QUARTER = math.pi / 4


@runtime_checkable
class CircuitLike(Protocol):
    """A Qiskit `QuantumCircuit`."""

    @property
    def num_qubits(self) -> int: ...

    def find_bit(self, bit: Any) -> Any: ...


class Definite(IntEnum):
    """Which quantities have a definite value in a state. Each level includes those below it."""

    NOTHING = 0
    PARITY = 1
    NUMBER = 2
    SPIN_NUMBERS = 3


class GateRotation(NamedTuple):
    """The gate exp(-i·angle·P), where P has the `letters` on the `qubits`.

    Without any letters it is a global phase.
    """

    letters: str
    qubits: tuple[int, ...]
    angle: float

    @property
    def turns(self) -> int | None:
        """The angle in units of π/4 if that is whole, which makes the gate Clifford; else None."""
        turns = round(self.angle / _QUARTER)
        return turns if math.isclose(self.angle, turns * _QUARTER, rel_tol=1e-14) else None


@dataclass(frozen=True, eq=False)
class GateList:
    """The state that `rotations` prepare from |0...0⟩, with qubit k as mode k of Jordan-Wigner.

    If the circuit had the modes in another order, the last rotations only supply the fermionic
    signs of sorting them. `unsorted` then holds the number of rotations before those, and each
    mode's position in the circuit's order.
    """

    num_qubits: int
    rotations: tuple[GateRotation, ...]
    unsorted: tuple[int, tuple[int, ...]] | None = field(default=None, compare=False)

    @cached_property
    def clusters(self) -> list[tuple[Array, Array]] | None:
        """Each set of qubits that gates link, with its amplitudes; None if one is too large."""
        links = np.array([r.qubits for r in self.rotations if len(r.qubits) == 2], dtype=int)
        sets = [sorted(s) for s in rx.connected_components(as_graph(self.num_qubits, links))]
        if max(map(len, sets)) > MAX_LINKED_QUBITS:
            return None
        return [(np.array(qubits), self._amplitudes(qubits)) for qubits in sets]

    @property
    def is_pattern(self) -> bool:
        """Whether the state is a single basis state."""
        return bool(self.clusters) and all(len(_support(a)) == 1 for _, a in self.clusters or ())

    @property
    def settled(self) -> dict[int, int]:
        """The occupation of each mode that only one-qubit Clifford gates act on, if definite."""
        busy = {q for r in self.rotations if len(r.qubits) > 1 or r.turns is None for q in r.qubits}
        supports = {
            q: _support(self._amplitudes([q])) for q in range(self.num_qubits) if q not in busy
        }
        return {qubit: int(states[0]) for qubit, states in supports.items() if len(states) == 1}

    @property
    def likeliest_pattern(self) -> Array:
        """The occupations with the largest amplitude, or all 0 if the amplitudes are not known."""
        pattern = np.zeros(self.num_qubits, dtype=np.uint8)
        for qubits, amplitudes in self.clusters or ():
            pattern[qubits] = abs(amplitudes).argmax() >> np.arange(len(qubits)) & 1
        return pattern

    def definite_quantities(self, num_sites: int) -> Definite:
        """Return which quantities have a definite value, from the amplitudes of each cluster."""
        levels = [Definite.SPIN_NUMBERS if self.clusters else Definite.NOTHING]
        for qubits, amplitudes in self.clusters or ():
            states = _support(amplitudes)
            total = np.bitwise_count(states)
            up = np.bitwise_count(states & (1 << int((qubits < num_sites).sum())) - 1)
            levels += [Definite(k) for k, n in enumerate((total % 2, total, up)) if np.ptp(n)]
        return min(levels)

    def _amplitudes(self, qubits: list[int]) -> Array:
        return applied(self.rotations, qubits, np.eye(1, 2 ** len(qubits), dtype=complex))


def applied(rotations: Iterable[GateRotation], qubits: list[int], start: Array) -> Array:
    """Return the amplitudes `start` of the `qubits`, after the rotations that act on them."""
    axis = {qubit: len(qubits) - 1 - place for place, qubit in enumerate(qubits)}
    state = start.reshape((2,) * len(qubits))
    for letters, targets, angle in rotations:
        if targets and targets[0] in axis:
            image = state
            for letter, qubit in zip(letters, targets, strict=True):
                image = image if letter == "Z" else np.flip(image, axis[qubit])
                signs = {"X": (1, 1), "Y": (-1j, 1j), "Z": (1, -1)}[letter]
                image = image * np.reshape(signs, (2,) + (1,) * qubits.index(qubit))
            state = math.cos(angle) * state - 1j * math.sin(angle) * image
    return state.ravel()


def controlled_pauli(letter: str, control: int, target: int) -> list[GateRotation]:
    """Return the rotations of a CX or a CZ gate, global phase included."""
    return [
        GateRotation("Z" + letter, (control, target), -_QUARTER),
        GateRotation("", (), -_QUARTER),
        GateRotation("Z", (control,), _QUARTER),
        GateRotation(letter, (target,), _QUARTER),
    ]


def exchanges(
    before: Sequence[int], after: Sequence[int], settled: Mapping[int, int]
) -> Iterator[tuple[int, ...]]:
    """Yield the gates that give the fermionic signs of a change of Jordan-Wigner order.

    Mode m moves from position before[m] to after[m]. A pair of modes stands for a CZ gate, and a
    single mode for a Z gate. The modes in `settled` have a known occupation, so they need no CZ.
    """
    for j, k in itertools.combinations(range(len(before)), 2):
        if (before[j] > before[k]) != (after[j] > after[k]):
            if j not in settled and k not in settled:
                yield j, k
            elif settled.get(j, 1) and settled.get(k, 1):
                yield (k if j in settled else j,)


def _support(amplitudes: Array) -> Array:
    return np.flatnonzero(abs(amplitudes) ** 2 > _NEGLIGIBLE)
