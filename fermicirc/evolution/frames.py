"""Proof without a statevector that gates equal a product of Pauli rotations.

Clifford gates go into a tableau. Each other gate is pulled back through it to a rotation on the
input qubits, which must be next in the schedule up to commutation and stabilizers.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from fermicirc.encodings.paulis import Paulis
from fermicirc.encodings.stabilizer_group import StabilizerGroup, from_strings, mask_of, strings
from fermicirc.fermions.gate_lists import GateList
from fermicirc.support.memory import require_memory
from fermicirc.support.safe_stim import stim

_QUARTER = math.pi / 4
_TOLERANCE = 1e-11
_CLIFFORDS = {
    "h": "H", "s": "S", "sdg": "S_DAG", "x": "X", "y": "Y", "z": "Z", "sx": "SQRT_X",
    "sxdg": "SQRT_X_DAG", "cx": "CX", "cz": "CZ", "swap": "SWAP", "id": "I",
}  # fmt: skip
_ROTATIONS = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z", "rzz": "ZZ"}
_INVERSES: dict[int, tuple[stim.Tableau, stim.Tableau]] = {}

# A tableau or the letters of a rotation exp(-i·angle·P), its qubits, and its angle.
Action = tuple[stim.Tableau | str, Sequence[int], float]


class VerificationError(ValueError):
    """A circuit does not do what its schedule says."""


def actions(operation: Any, qubits: Sequence[int]) -> Iterator[Action]:
    """A gate as Cliffords and rotations that are not Clifford."""
    name = operation.name
    if name in _CLIFFORDS or name == "ecr":
        yield _tableau(name), qubits, 0.0
    elif name in _ROTATIONS:
        yield _rotation(_ROTATIONS[name], operation.params[0], qubits)
    elif name == "u":
        theta, phi, lam = operation.params
        yield from (_rotation(*part, qubits) for part in (("Z", lam), ("Y", theta), ("Z", phi)))
    elif definition := getattr(operation, "definition", None):
        for inner in definition.data:
            places = [qubits[definition.find_bit(qubit).index] for qubit in inner.qubits]
            yield from actions(inner.operation, places)
    elif name != "barrier":
        raise VerificationError(f"cannot verify a circuit with the instruction {name!r}")


def inverse(action: Action) -> Action:
    """What undoes it."""
    what, qubits, angle = action
    return (what, qubits, -angle) if isinstance(what, str) else (_inverted(what), qubits, 0.0)


def _inverted(tableau: stim.Tableau) -> stim.Tableau:
    """Actions share a few tableaus, and inverting one takes longer than applying it."""
    if id(tableau) not in _INVERSES:
        _INVERSES[id(tableau)] = tableau, tableau.inverse()
    return _INVERSES[id(tableau)][1]


def _rotation(letters: str, gate_angle: float, qubits: Sequence[int]) -> Action:
    angle = float(gate_angle) / 2
    turns = _quarter_turns(angle, abs(angle))
    return (letters, qubits, angle) if turns is None else (_turn(letters, turns % 4), qubits, 0.0)


class Frame:
    """The Clifford gates so far, through which strings are pulled back to the circuit's input.

    `inverse` is the tableau that undoes them.
    """

    def __init__(self, width: int) -> None:
        self.inverse = stim.Tableau(width)

    def apply(self, action: Action) -> stim.PauliString | None:
        """Take in a Clifford, or give the string on the input that a rotation turns about."""
        what, qubits, _ = action
        if isinstance(what, str):
            return self.letters_on_input(what, qubits)
        self.inverse.prepend(_inverted(what), qubits)
        return None

    def on_input(self, string: stim.PauliString) -> stim.PauliString:
        """C†·string·C, for the product C of the gates."""
        return self.inverse(string)

    def letters_on_input(self, letters: str, qubits: Sequence[int]) -> stim.PauliString:
        """`on_input` for a short string."""
        string = stim.PauliString(len(self.inverse))
        for letter, qubit in zip(letters, qubits, strict=True):
            string *= getattr(self.inverse, f"{letter.lower()}_output")(qubit)
        return string

    def take_out(self, string: stim.PauliString, turns: int) -> None:
        """Remove quarter turns about a string on the input."""
        qubits = string.pauli_indices()
        letters = "".join("_XYZ"[string[qubit]] for qubit in qubits)
        self.inverse.append(_turn(letters, turns * int(string.sign.real) % 4), qubits)

    def measure(self, qubit: int) -> bool:
        """Collapse the gates' image of |0...0⟩, to the outcome 0 wherever that is possible."""
        simulator = stim.TableauSimulator(seed=0)
        simulator.set_inverse_tableau(self.inverse)
        outcome = simulator.peek_z(qubit) < 0
        simulator.postselect_z(qubit, desired_value=outcome)
        self.inverse = simulator.current_inverse_tableau()
        return outcome


def pulled_back(
    own: GateList, wires: Sequence[int], width: int
) -> tuple[Paulis, list[float], Paulis]:
    """A user's circuit on `wires`, seen from its input: the strings and angles of its rotations
    that are not Clifford, and the Jordan-Wigner Majoranas of its output."""
    frame, turning, angles = Frame(width), [], []
    for letters, qubits, angle in (rotation for rotation in own.rotations if rotation.letters):
        string = frame.apply(_rotation(letters, 2 * angle, [wires[qubit] for qubit in qubits]))
        if string is not None:
            turning.append(string)
            angles.append(angle)
    majoranas = [
        frame.letters_on_input("Z" * mode + letter, wires[: mode + 1])
        for mode in range(len(wires))
        for letter in "XY"
    ]
    return from_strings(turning, width), angles, from_strings(majoranas, width)


class FrameCheck:
    """Compares gates with `rotations`: (row of `paulis`, angle) in the order they should act."""

    def __init__(
        self, paulis: Paulis, rotations: Iterable[tuple[int, float]], stabilizers: Paulis
    ) -> None:
        self._stabilizers = stabilizers
        self._frame = Frame(paulis.num_qubits)
        self._strings = strings(paulis)
        self._exact: dict[int, int] = {}
        kinds = [self._exact.setdefault(mask_of(s), row) for row, s in enumerate(self._strings)]
        sharing = np.bincount(paulis.letters.indices).astype(float)
        pairs = min(sharing @ sharing, len(paulis) ** 2)
        require_memory(24 * pairs, "verifying this circuit", "verify a smaller model")
        self._clashes = paulis.anticommutes(paulis)
        # For each distinct string, its rotations still to come: [place in the schedule, angle].
        self._queues: list[deque[list[Any]]] = [deque() for _ in kinds]
        self._front = np.full(len(kinds), np.inf)
        signs = paulis.signs.tolist()
        self._has_cliffords = False
        for place, (row, angle) in enumerate(rotations):
            if angle and self._strings[row].weight:
                kind = kinds[row]
                self._queues[kind].append([place, angle * signs[row] * signs[kind]])
                self._front[kind] = self._queues[kind][0][0]
                self._has_cliffords |= _quarter_turns(angle, abs(angle)) is not None
        self.matched = 0
        self._absorb_cliffords(range(len(kinds)))

    def apply(self, action: Action) -> None:
        """Take in one more gate."""
        string = self._frame.apply(action)
        if string is None or (found := self._identify(string)) is None:
            return
        kind, sign = found
        if not self._is_next(kind, self._front[kind]):
            raise VerificationError(f"the rotation about {_short(string)} is not due at this point")
        queue, angle = self._queues[kind], action[2] * sign
        # Several terms can share one string, and then come in any order: prefer an exact match.
        for entry in itertools.takewhile(lambda entry: self._is_next(kind, entry[0]), queue):
            if _quarter_turns(entry[1] - angle, abs(angle)) is not None:
                entry[1], queue[0][1] = queue[0][1], entry[1]
                break
        scale = max(abs(angle), abs(queue[0][1]))
        queue[0][1] -= angle
        while _quarter_turns(queue[0][1], scale) is None:
            if len(queue) < 2 or not self._is_next(kind, queue[1][0]):
                return
            merged = queue.popleft()[1]
            queue[0][1] += merged
            self._front[kind] = queue[0][0]
        self.matched += 1
        self._retire(kind, scale)
        self._absorb_cliffords([kind, *self._neighbours(kind)] if self._has_cliffords else ())

    def finish(self, before: Paulis, after: Paulis, stabilizers: Paulis) -> None:
        """Require the schedule to be used up, and the frame to take `before` to `after` and the
        codespace to that of `stabilizers`."""
        if len(self._front) and self._front.min() < np.inf:
            kind = int(self._front.argmin())
            raise VerificationError(
                f"the rotation about {_short(self._strings[kind])} is off by the angle "
                f"{self._queues[kind][0][1]:.3g}"
            )
        for start, end in zip(strings(before), strings(after), strict=True):
            image = self._frame.on_input(end)
            if image != start and not self._group.contains(image * start):
                raise VerificationError(f"the Clifford gates do not restore {_short(start)}")
        for start, end in zip(strings(self._stabilizers), strings(stabilizers), strict=True):
            image = self._frame.on_input(end)
            if image != start and not self._group.contains(image):
                raise VerificationError(f"the circuit leaves the codespace of {_short(end)}")

    def _neighbours(self, kind: int) -> Any:
        return self._clashes.indices[self._clashes.indptr[kind] : self._clashes.indptr[kind + 1]]

    def _is_next(self, kind: int, place: float) -> bool:
        return bool(place < self._front[self._neighbours(kind)].min(initial=np.inf))

    def _retire(self, kind: int, scale: float) -> None:
        """Drop the first rotation of a kind, moving what is left of it into the frame."""
        queue = self._queues[kind]
        turns = (_quarter_turns(queue.popleft()[1], scale) or 0) % 4
        self._front[kind] = queue[0][0] if queue else np.inf
        if turns:
            self._frame.take_out(self._strings[kind], turns)

    def _absorb_cliffords(self, kinds: Iterable[int]) -> None:
        """A scheduled rotation by a Clifford angle looks like any other Clifford in the circuit."""
        waiting = list(kinds) if self._has_cliffords else []
        while waiting:
            kind = waiting.pop()
            if self._queues[kind]:
                place, angle = self._queues[kind][0]
                if _quarter_turns(angle, abs(angle)) is not None and self._is_next(kind, place):
                    self._retire(kind, abs(angle))
                    waiting += [kind, *self._neighbours(kind)]

    def _identify(self, string: stim.PauliString) -> tuple[int, float] | None:
        """The scheduled string that this one is, and their relative sign; None for a phase."""
        kind = self._exact.get(mask_of(string))
        if kind is not None:
            return kind, (string.sign * self._strings[kind].sign).real
        reduced = self._group.reduced(string)
        if not reduced.weight:
            return None
        if mask_of(reduced) not in self._equivalent:
            raise VerificationError(f"the schedule has no rotation about {_short(string)}")
        kind, sign = self._equivalent[mask_of(reduced)]
        return kind, (reduced.sign / sign).real

    @cached_property
    def _equivalent(self) -> dict[int, tuple[int, complex]]:
        reduced = {kind: self._group.reduced(self._strings[kind]) for kind in self._exact.values()}
        return {mask_of(string): (kind, string.sign) for kind, string in reduced.items()}

    @cached_property
    def _group(self) -> StabilizerGroup:
        return StabilizerGroup(self._stabilizers)


def _quarter_turns(angle: float, scale: float) -> int | None:
    """The angle in quarter turns if it is a whole number of them, to round-off in `scale`."""
    turns = round(angle / _QUARTER)
    return turns if abs(angle - turns * _QUARTER) <= _TOLERANCE * scale else None


def _short(string: stim.PauliString) -> str:
    return " ".join(f"{'_XYZ'[string[qubit]]}{qubit}" for qubit in string.pauli_indices())


@cache
def _tableau(name: str) -> stim.Tableau:
    if name == "ecr":
        return _turn("ZX", 1).then(stim.PauliString("X_").to_tableau())
    return stim.Tableau.from_named_gate(_CLIFFORDS[name])


@cache
def _turn(letters: str, turns: int) -> stim.Tableau:
    """exp(-i·turns·π/4·P). One turn takes a string Q that anticommutes with P to iQP.

    stim's own gate for this, SPP, is the identity in stim 1.14.0.
    """
    axis, identity = stim.PauliString(letters), stim.Tableau(len(letters))
    xs, zs = (
        [q if q.commutes(axis) else 1j * q * axis for q in map(output, range(len(letters)))]
        for output in (identity.x_output, identity.z_output)
    )
    return stim.Tableau.from_conjugated_generators(xs=xs, zs=zs) ** turns
