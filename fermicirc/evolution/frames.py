"""Proving without a statevector that gates equal a product of Pauli rotations.

The Clifford frame C is the product of the Clifford gates read so far, kept as a stabilizer tableau.
A rotation that follows them can be moved before them:

    exp(-iθP) · C = C · exp(-iθ C†PC).

A whole circuit is therefore a list of rotations on its input qubits, and then one Clifford. It is
right if that list is the scheduled one and the Clifford only moves the modes as promised. Rotations
that commute may come in either order, and strings that differ by a stabilizer count as equal.

For example, in cx(0, 1), rz(2θ) on qubit 1, cx(0, 1), the rotation is about C†Z₁C = Z₀Z₁ and the
last frame is the identity. The three gates are exp(-iθZ₀Z₁).

`Frame` is a deliberate twin of the tracker with which `synthesis.gates` follows Pauli strings
through Clifford gates. It is built on stim and shares no code with that, so that one mistake cannot
both make a wrong circuit and approve it.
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
    """Yield a Qiskit gate as Clifford tableaus and Pauli rotations that are not Clifford."""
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
    """Return the action that undoes `action`."""
    what, qubits, angle = action
    return (what, qubits, -angle) if isinstance(what, str) else (_inverted(what), qubits, 0.0)


def _inverted(tableau: stim.Tableau) -> stim.Tableau:
    """Return the inverse, from a cache: inverting a tableau takes longer than applying it."""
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
        """Add a Clifford to the frame, or return the axis of a rotation on the input qubits."""
        what, qubits, _ = action
        if isinstance(what, str):
            return self.letters_on_input(what, qubits)
        self.inverse.prepend(_inverted(what), qubits)
        return None

    def on_input(self, string: stim.PauliString) -> stim.PauliString:
        """Return C†·string·C, where C is the product of the Clifford gates so far."""
        return self.inverse(string)

    def letters_on_input(self, letters: str, qubits: Sequence[int]) -> stim.PauliString:
        """Return `on_input` of the string with these `letters` on these `qubits`."""
        string = stim.PauliString(len(self.inverse))
        for letter, qubit in zip(letters, qubits, strict=True):
            string *= getattr(self.inverse, f"{letter.lower()}_output")(qubit)
        return string

    def take_out(self, string: stim.PauliString, turns: int) -> None:
        """Divide the frame by exp(-i·turns·π/4·string), for a string on the input."""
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
    """Rewrite a user's circuit on the qubits `wires` as rotations on its input.

    Return the axes and the angles of its rotations that are not Clifford, and the Jordan-Wigner
    Majoranas of its output, all as strings on the input.
    """
    frame, axes, angles = Frame(width), [], []
    for letters, qubits, angle in (rotation for rotation in own.rotations if rotation.letters):
        string = frame.apply(_rotation(letters, 2 * angle, [wires[qubit] for qubit in qubits]))
        if string is not None:
            axes.append(string)
            angles.append(angle)
    majoranas = [
        frame.letters_on_input("Z" * mode + letter, wires[: mode + 1])
        for mode in range(len(wires))
        for letter in "XY"
    ]
    return from_strings(axes, width), angles, from_strings(majoranas, width)


class FrameCheck:
    """Compares a circuit, gate by gate, with a scheduled list of `rotations`.

    Each is a row of `paulis` and an angle, in the order in which they should act. Rows with the
    same string share one queue, numbered by the first such row (its `axis`). A rotation is due when
    no earlier one that anticommutes with it is still waiting.
    """

    def __init__(
        self, paulis: Paulis, rotations: Iterable[tuple[int, float]], stabilizers: Paulis
    ) -> None:
        self._stabilizers = stabilizers
        self._frame = Frame(paulis.num_qubits)
        self._strings = strings(paulis)
        self._exact: dict[int, int] = {}
        axes = [self._exact.setdefault(mask_of(s), row) for row, s in enumerate(self._strings)]
        sharing = np.bincount(paulis.letters.indices).astype(float)
        pairs = min(sharing @ sharing, len(paulis) ** 2)
        require_memory(24 * pairs, "verifying this circuit", "verify a smaller model")
        self._clashes = paulis.anticommutes(paulis)
        # For each distinct string, its rotations still to come: [place in the schedule, angle].
        self._queues: list[deque[list[Any]]] = [deque() for _ in axes]
        self._next_place = np.full(len(axes), np.inf)
        signs = paulis.signs.tolist()
        self._has_cliffords = False
        for place, (row, angle) in enumerate(rotations):
            if angle and self._strings[row].weight:
                axis = axes[row]
                self._queues[axis].append([place, angle * signs[row] * signs[axis]])
                self._next_place[axis] = self._queues[axis][0][0]
                self._has_cliffords |= _quarter_turns(angle, abs(angle)) is not None
        self.matched = 0
        self._absorb_cliffords(range(len(axes)))

    def apply(self, action: Action) -> None:
        """Read one more gate, and raise `VerificationError` if it is a rotation that is not due."""
        string = self._frame.apply(action)
        if string is None or (found := self._identify(string)) is None:
            return
        axis, sign = found
        if not self._is_due(axis, self._next_place[axis]):
            raise VerificationError(f"the rotation about {_label(string)} is not due at this point")
        queue, angle = self._queues[axis], action[2] * sign
        # Several terms can share one string, and then come in any order: prefer an exact match.
        for entry in itertools.takewhile(lambda entry: self._is_due(axis, entry[0]), queue):
            if _quarter_turns(entry[1] - angle, abs(angle)) is not None:
                entry[1], queue[0][1] = queue[0][1], entry[1]
                break
        scale = max(abs(angle), abs(queue[0][1]))
        queue[0][1] -= angle
        while _quarter_turns(queue[0][1], scale) is None:
            if len(queue) < 2 or not self._is_due(axis, queue[1][0]):
                return
            merged = queue.popleft()[1]
            queue[0][1] += merged
            self._next_place[axis] = queue[0][0]
        self.matched += 1
        self._retire(axis, scale)
        self._absorb_cliffords([axis, *self._anticommuting(axis)] if self._has_cliffords else ())

    def finish(self, before: Paulis, after: Paulis, stabilizers: Paulis) -> None:
        """Require that no rotation is left, and that the frame is the expected Clifford.

        It must take each string of `before` to that of `after`, and the codespace to that of
        `stabilizers`.
        """
        if len(self._next_place) and self._next_place.min() < np.inf:
            axis = int(self._next_place.argmin())
            raise VerificationError(
                f"the rotation about {_label(self._strings[axis])} is off by the angle "
                f"{self._queues[axis][0][1]:.3g}"
            )
        for start, end in zip(strings(before), strings(after), strict=True):
            image = self._frame.on_input(end)
            if image != start and not self._group.contains(image * start):
                raise VerificationError(f"the Clifford gates do not restore {_label(start)}")
        for start, end in zip(strings(self._stabilizers), strings(stabilizers), strict=True):
            image = self._frame.on_input(end)
            if image != start and not self._group.contains(image):
                raise VerificationError(f"the circuit leaves the codespace of {_label(end)}")

    def _anticommuting(self, axis: int) -> Any:
        return self._clashes.indices[self._clashes.indptr[axis] : self._clashes.indptr[axis + 1]]

    def _is_due(self, axis: int, place: float) -> bool:
        return bool(place < self._next_place[self._anticommuting(axis)].min(initial=np.inf))

    def _retire(self, axis: int, scale: float) -> None:
        """Drop the first rotation about an axis, and take what is left of it out of the frame."""
        queue = self._queues[axis]
        turns = (_quarter_turns(queue.popleft()[1], scale) or 0) % 4
        self._next_place[axis] = queue[0][0] if queue else np.inf
        if turns:
            self._frame.take_out(self._strings[axis], turns)

    def _absorb_cliffords(self, axes: Iterable[int]) -> None:
        """Retire due rotations by Clifford angles, which the circuit shows as Clifford gates."""
        waiting = list(axes) if self._has_cliffords else []
        while waiting:
            axis = waiting.pop()
            if self._queues[axis]:
                place, angle = self._queues[axis][0]
                if _quarter_turns(angle, abs(angle)) is not None and self._is_due(axis, place):
                    self._retire(axis, abs(angle))
                    waiting += [axis, *self._anticommuting(axis)]

    def _identify(self, string: stim.PauliString) -> tuple[int, float] | None:
        """Return the scheduled axis equal to `string` and their relative sign; None for a phase."""
        axis = self._exact.get(mask_of(string))
        if axis is not None:
            return axis, (string.sign * self._strings[axis].sign).real
        reduced = self._group.reduced(string)
        if not reduced.weight:
            return None
        if mask_of(reduced) not in self._equivalent:
            raise VerificationError(f"the schedule has no rotation about {_label(string)}")
        axis, sign = self._equivalent[mask_of(reduced)]
        return axis, (reduced.sign / sign).real

    @cached_property
    def _equivalent(self) -> dict[int, tuple[int, complex]]:
        reduced = {axis: self._group.reduced(self._strings[axis]) for axis in self._exact.values()}
        return {mask_of(string): (axis, string.sign) for axis, string in reduced.items()}

    @cached_property
    def _group(self) -> StabilizerGroup:
        return StabilizerGroup(self._stabilizers)


def _quarter_turns(angle: float, scale: float) -> int | None:
    """Return angle / (π/4) if that is a whole number, to round-off in `scale`."""
    turns = round(angle / _QUARTER)
    return turns if abs(angle - turns * _QUARTER) <= _TOLERANCE * scale else None


def _label(string: stim.PauliString) -> str:
    return " ".join(f"{'_XYZ'[string[qubit]]}{qubit}" for qubit in string.pauli_indices())


@cache
def _tableau(name: str) -> stim.Tableau:
    if name == "ecr":
        return _turn("ZX", 1).then(stim.PauliString("X_").to_tableau())
    return stim.Tableau.from_named_gate(_CLIFFORDS[name])


@cache
def _turn(letters: str, turns: int) -> stim.Tableau:
    """Return the tableau of exp(-i·turns·π/4·P), where P has these `letters`.

    One turn takes a string Q that anticommutes with P to iQP. stim's own gate for this, SPP, is the
    identity in stim 1.14.0.
    """
    axis, identity = stim.PauliString(letters), stim.Tableau(len(letters))
    xs, zs = (
        [q if q.commutes(axis) else 1j * q * axis for q in map(output, range(len(letters)))]
        for output in (identity.x_output, identity.z_output)
    )
    return stim.Tableau.from_conjugated_generators(xs=xs, zs=zs) ** turns
