"""Ops: rotations about one or two Pauli letters, the form that gates have during synthesis.

An op is a tuple (a, letter on a, b, letter on b, turns, ref), with qubit -1 and letter 0 for
"none". With P the product of its letters, it is

    exp(-i·turns·(π/4)·P)          if ref is CLIFFORD,
    exp(-i·turns·angle[ref]·P)     otherwise.

So `ref` is the index of an angle that is filled in last. A Clifford op on two qubits is called an
entangler. It is one CX, CZ or ECR, up to one-qubit gates: (0, Z, 1, X, -1, CLIFFORD) is a CX from
qubit 0 to qubit 1 in that sense. Two ops can be seen to commute from their letters alone, and every
identity that is used keeps the global phase.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fermicirc.encodings.paulis import PRODUCT_PHASE, X, Y, Z

Op = tuple[int, int, int, int, int, int]
# Its fields. As a NamedTuple, ops made a 16x16 jw build take 0.17 s of CPU time in place of 0.13 s.
FIRST, FIRST_LETTER, SECOND, SECOND_LETTER, TURNS, REF = range(6)
CLIFFORD = -1


def turn(qubit: int, letter: int, turns: int) -> Op:
    """Return the one-qubit Clifford rotation exp(-i·turns·(π/4)·letter)."""
    return (qubit, letter, -1, 0, turns, CLIFFORD)


def phase(turns: int) -> Op:
    """Return the global phase exp(-i·turns·π/4)."""
    return (-1, 0, -1, 0, turns, CLIFFORD)


def controlled(control: int, target: int, letter: int) -> list[Op]:
    """Return a CX, CY or CZ, as the letter says."""
    entangler = (control, Z, target, letter, -1, CLIFFORD)
    return [entangler, turn(control, Z, 1), turn(target, letter, 1), phase(-1)]


def swap(a: int, b: int) -> list[Op]:
    """Return a SWAP, as three entanglers that commute."""
    return [*((a, letter, b, letter, 1, CLIFFORD) for letter in (X, Y, Z)), phase(-1)]


def inverse(ops: Sequence[Op]) -> list[Op]:
    """Return the adjoint of a list of ops."""
    return [(a, p, b, q, -turns, ref) for a, p, b, q, turns, ref in reversed(ops)]


def moved(ops: Iterable[Op], physical: Sequence[int]) -> list[Op]:
    """Return the ops with each qubit q renamed to physical[q]."""
    place = [*physical, -1]
    return [(place[a], p, place[b], q, turns, ref) for a, p, b, q, turns, ref in ops]


def turned_letter(axis: int, letter: int) -> tuple[int, int]:
    """Return (letter', sign) with R·letter·R† = sign·letter', where R = exp(-i·(π/4)·axis)."""
    return axis ^ letter, 2 - PRODUCT_PHASE[axis][letter]


@dataclass(frozen=True, order=True)
class GateCount:
    """The number of two-qubit gates, and their depth."""

    gates: int
    depth: int

    def rank(self, objective: str) -> tuple[int, int]:
        """Return a key by which the better cost for that objective sorts first."""
        return (self.gates, self.depth) if objective == "count" else (self.depth, self.gates)


def cost(pairs: Iterable[tuple[int, int]]) -> GateCount:
    """Return the cost of gates on these pairs of qubits, in this order."""
    finished: dict[int, int] = defaultdict(int)
    gates = 0
    for a, b in pairs:
        finished[a] = finished[b] = max(finished[a], finished[b]) + 1
        gates += 1
    return GateCount(gates, max(finished.values(), default=0))


def cost_of(ops: Iterable[Op]) -> GateCount:
    """Return the cost of the two-qubit ops."""
    return cost((op[FIRST], op[SECOND]) for op in ops if op[SECOND] >= 0)
