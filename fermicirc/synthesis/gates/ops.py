"""The form that circuits take during synthesis: rotations about one or two Pauli letters.

An op is (a, letter on a, b, letter on b, turns, ref), with qubit -1 and letter 0 for "none".
With ref = CLIFFORD it is exp(-i·turns·π/4·P); on two qubits that is a *link*, which costs one
CX, CZ or ECR. Otherwise it is exp(-i·turns·angle[ref]·P). No op changes a basis, so two ops are
seen to commute from their letters alone, and every identity used keeps the global phase.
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
    """A one-qubit Clifford rotation."""
    return (qubit, letter, -1, 0, turns, CLIFFORD)


def phase(turns: int) -> Op:
    """The global phase exp(-i·turns·π/4)."""
    return (-1, 0, -1, 0, turns, CLIFFORD)


def controlled(control: int, target: int, letter: int) -> list[Op]:
    """CX, CY or CZ."""
    link = (control, Z, target, letter, -1, CLIFFORD)
    return [link, turn(control, Z, 1), turn(target, letter, 1), phase(-1)]


def swap(a: int, b: int) -> list[Op]:
    """SWAP, as three links that commute."""
    return [*((a, letter, b, letter, 1, CLIFFORD) for letter in (X, Y, Z)), phase(-1)]


def inverse(ops: Sequence[Op]) -> list[Op]:
    """The adjoint."""
    return [(a, p, b, q, -turns, ref) for a, p, b, q, turns, ref in reversed(ops)]


def moved(ops: Iterable[Op], wires: Sequence[int]) -> list[Op]:
    """The ops with qubit q on wires[q]."""
    place = [*wires, -1]
    return [(place[a], p, place[b], q, turns, ref) for a, p, b, q, turns, ref in ops]


def turned_letter(axis: int, letter: int) -> tuple[int, int]:
    """(letter', sign) with R·letter·R† = sign·letter', for R a quarter turn about another axis."""
    return axis ^ letter, 2 - PRODUCT_PHASE[axis][letter]


@dataclass(frozen=True, order=True)
class GateCount:
    """Two-qubit gates and two-qubit depth."""

    gates: int
    depth: int

    def rank(self, objective: str) -> tuple[int, int]:
        """Smaller is better."""
        return (self.gates, self.depth) if objective == "count" else (self.depth, self.gates)


def cost(pairs: Iterable[tuple[int, int]]) -> GateCount:
    """The cost of gates on these pairs of qubits, in this order."""
    finished: dict[int, int] = defaultdict(int)
    gates = 0
    for a, b in pairs:
        finished[a] = finished[b] = max(finished[a], finished[b]) + 1
        gates += 1
    return GateCount(gates, max(finished.values(), default=0))


def cost_of(ops: Iterable[Op]) -> GateCount:
    """The cost of the two-qubit ops."""
    return cost((op[FIRST], op[SECOND]) for op in ops if op[SECOND] >= 0)
