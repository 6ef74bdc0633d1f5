"""A user's circuit as plain Pauli rotations, read without importing Qiskit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import rustworkx as rx

from fermicirc.fermions.lattices import as_graph
from fermicirc.support.arrays import Array
from fermicirc.support.checks import finite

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


class Sharpness(IntEnum):
    """What has a definite value in a state, or is conserved by a Hamiltonian."""

    NOTHING = 0
    PARITY = 1
    NUMBER = 2
    SPIN_NUMBERS = 3


class Rotation(NamedTuple):
    """exp(-i·angle·P), for P the `letters` on the `qubits`. Without any it is a phase."""

    letters: str
    qubits: tuple[int, ...]
    angle: float

    @property
    def turns(self) -> int | None:
        """The angle in units of π/4, if that is whole and the gate therefore Clifford."""
        turns = round(self.angle / _QUARTER)
        return turns if math.isclose(self.angle, turns * _QUARTER, rel_tol=1e-14) else None


@dataclass(frozen=True, eq=False)
class GateList:
    """The state that `rotations` make from |0...0⟩, with qubit k as mode k of Jordan-Wigner."""

    num_qubits: int
    rotations: tuple[Rotation, ...]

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
        """Whether it is a single basis state."""
        return bool(self.clusters) and all(len(_support(a)) == 1 for _, a in self.clusters or ())

    @property
    def settled(self) -> dict[int, int]:
        """The modes that one-qubit Clifford gates leave surely empty (0) or full (1)."""
        busy = {q for r in self.rotations if len(r.qubits) > 1 or r.turns is None for q in r.qubits}
        supports = {
            q: _support(self._amplitudes([q])) for q in range(self.num_qubits) if q not in busy
        }
        return {qubit: int(states[0]) for qubit, states in supports.items() if len(states) == 1}

    @property
    def likeliest_pattern(self) -> Array:
        """All 0 if that is not known."""
        pattern = np.zeros(self.num_qubits, dtype=np.uint8)
        for qubits, amplitudes in self.clusters or ():
            pattern[qubits] = abs(amplitudes).argmax() >> np.arange(len(qubits)) & 1
        return pattern

    def sharpness(self, num_sites: int) -> Sharpness:
        """Found from the amplitudes, cluster by cluster."""
        levels = [Sharpness.SPIN_NUMBERS if self.clusters else Sharpness.NOTHING]
        for qubits, amplitudes in self.clusters or ():
            states = _support(amplitudes)
            total = np.bitwise_count(states)
            up = np.bitwise_count(states & (1 << int((qubits < num_sites).sum())) - 1)
            levels += [Sharpness(k) for k, n in enumerate((total % 2, total, up)) if np.ptp(n)]
        return min(levels)

    def _amplitudes(self, qubits: list[int]) -> Array:
        axis = {qubit: len(qubits) - 1 - place for place, qubit in enumerate(qubits)}
        state = np.zeros((2,) * len(qubits), dtype=complex)
        state.flat[0] = 1
        for letters, targets, angle in self.rotations:
            if targets and targets[0] in axis:
                image = state
                for letter, qubit in zip(letters, targets, strict=True):
                    image = image if letter == "Z" else np.flip(image, axis[qubit])
                    signs = {"X": (1, 1), "Y": (-1j, 1j), "Z": (1, -1)}[letter]
                    image = image * np.reshape(signs, (2,) + (1,) * qubits.index(qubit))
                state = math.cos(angle) * state - 1j * math.sin(angle) * image
        return state.ravel()


def read_circuit(circuit: Any, num_modes: int) -> GateList:
    """Refuse a circuit that makes no one state of the modes."""
    if circuit.num_qubits != num_modes:
        raise ValueError(
            f"the initial circuit has {circuit.num_qubits} qubits and the model {num_modes} modes; "
            "qubit k must be mode k"
        )
    if circuit.num_parameters:
        raise ValueError("the initial circuit has parameters; assign them first")
    if circuit.layout and circuit.layout.final_index_layout() != list(range(num_modes)):
        raise ValueError(
            "the initial circuit was transpiled and its qubits moved; give the original"
        )
    rotations: list[Rotation] = []
    used: set[int] = set()
    for rotation in _rotations(circuit, range(num_modes), used):
        if finite("an angle of the initial circuit", rotation.angle):
            rotations.append(rotation)
            used.update(rotation.qubits)
    return GateList(num_modes, tuple(rotations))


def _rotations(circuit: Any, wires: Sequence[int], used: set[int]) -> Iterator[Rotation]:
    yield Rotation("", (), -float(circuit.global_phase))
    for instruction in circuit.data:
        operation, name = instruction.operation, instruction.name
        qubits = tuple(wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
        # A user's own gate may borrow a standard name.
        standard = name if instruction.is_standard_gate() else None
        if standard in ("rx", "ry", "rz"):
            yield Rotation(name[1].upper(), qubits, float(operation.params[0]) / 2)
        elif standard == "u":
            theta, phi, lam = (float(angle) / 2 for angle in operation.params)
            yield Rotation("", (), -phi - lam)
            yield from (Rotation(p, qubits, a) for p, a in (("Z", lam), ("Y", theta), ("Z", phi)))
        elif standard == "cx":
            yield from (Rotation("ZX", qubits, -_QUARTER), Rotation("", (), -_QUARTER))
            yield from (Rotation(p, (q,), _QUARTER) for p, q in zip("ZX", qubits, strict=True))
        elif (definition := getattr(operation, "definition", None)) is not None:
            yield from _rotations(definition, qubits, used)
        # `initialize` starts with resets, which do nothing to a fresh qubit.
        elif name not in ("barrier", "delay", "id") and (name != "reset" or qubits[0] in used):
            raise ValueError(
                f"the initial circuit has the instruction {name!r}; it must be made of gates with "
                "a definition, and measure nothing"
            )


def _support(amplitudes: Array) -> Array:
    return np.flatnonzero(abs(amplitudes) ** 2 > _NEGLIGIBLE)
