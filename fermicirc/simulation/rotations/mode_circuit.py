"""A compiled circuit as rotations of the modes, from one sampled time to the next."""

import math
from collections.abc import Iterator, Sequence

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.rotations.clifford_angles import clifford_rotations
from fermicirc.simulation.rotations.clifford_frame import GateReader, instructions_of
from fermicirc.simulation.rotations.mode_map import ModeMap
from fermicirc.simulation.rotations.paulis import Rotation
from fermicirc.support.memory import collection_paused


class ModeCircuit:
    """Reads a compiled circuit once, from its start to its end.

    Attributes:
        mode_map: The map to the modes after the preparation. It also gives the stabilizer state
            that the preparation's Clifford gates make.
        preparation: The rotations that turn that stabilizer state into the initial state.
    """

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._reader = compiled, GateReader(compiled.hardware.width)
        with collection_paused():
            rotations = self._reader.follow(instructions_of(compiled.initialization.circuit))
        self.mode_map = ModeMap(self._reader, compiled.start)
        self.preparation = _on_modes(rotations, self.mode_map)

    def slices(self, steps: Sequence[int]) -> Iterator[list[Rotation]]:
        """Yield the rotations that take the state from each of `steps` to the next."""
        mode_map, ahead, read = self.mode_map, list[QuantumCircuit](), self._reader.follow_gates
        for step, one_slice in zip(steps[1:], self._compiled.slices(steps), strict=True):
            with collection_paused():
                rotations = [one for part in (*ahead, *one_slice.circuits) for one in read(part)]
                ahead = [] if one_slice.overshoot is None else [one_slice.overshoot]
                rotations += [one for part in ahead for one in read(part, backwards=True)]
                now = ModeMap(self._reader, self._compiled.after(step).end)
                rotations, turns = _on_modes(rotations, mode_map), clifford_rotations(mode_map, now)
            mode_map = now if turns else mode_map
            yield rotations + [Rotation(axis, math.pi / 4) for axis in turns]


def _on_modes(rotations: Sequence[Rotation], mode_map: ModeMap) -> list[Rotation]:
    axes = mode_map.preimages(axis for axis, _ in rotations)
    return [Rotation(axis, angle) for axis, (_, angle) in zip(axes, rotations, strict=True)]
