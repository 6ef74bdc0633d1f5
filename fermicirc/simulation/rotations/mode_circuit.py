"""A compiled run's gates as rotations of the modes, from one reading to the next."""

import math
from collections.abc import Iterator, Sequence

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.rotations.clifford_angles import hidden_turns
from fermicirc.simulation.rotations.clifford_frame import Reader, steps_of
from fermicirc.simulation.rotations.mode_map import Dictionary
from fermicirc.simulation.rotations.paulis import Rotation
from fermicirc.support.memory import collection_paused


class ModeCircuit:
    """The state that the preparation's Clifford gates make is known to `dictionary`. The
    rotations of `preparation` make the initial state of it, and `slices` follow, once."""

    def __init__(self, compiled: Compiled) -> None:
        self._compiled, self._reader = compiled, Reader(compiled.hardware.width)
        with collection_paused():
            rotations = self._reader.follow(steps_of(compiled.initialization.circuit))
        self.dictionary = Dictionary(self._reader, compiled.start)
        self.preparation = _on_modes(rotations, self.dictionary)

    def slices(self, steps: Sequence[int]) -> Iterator[list[Rotation]]:
        """What takes the state from each of `steps` to the next."""
        dictionary, ahead, read = self.dictionary, list[QuantumCircuit](), self._reader.follow_gates
        for step, one_slice in zip(steps[1:], self._compiled.slices(steps), strict=True):
            with collection_paused():
                rotations = [one for part in (*ahead, *one_slice.circuits) for one in read(part)]
                ahead = [] if one_slice.overshoot is None else [one_slice.overshoot]
                rotations += [one for part in ahead for one in read(part, backwards=True)]
                now = Dictionary(self._reader, self._compiled.after(step).end)
                rotations, turns = _on_modes(rotations, dictionary), hidden_turns(dictionary, now)
            dictionary = now if turns else dictionary
            yield rotations + [Rotation(axis, math.pi / 4) for axis in turns]


def _on_modes(rotations: Sequence[Rotation], dictionary: Dictionary) -> list[Rotation]:
    axes = dictionary.preimages(axis for axis, _ in rotations)
    return [Rotation(axis, angle) for axis, (_, angle) in zip(axes, rotations, strict=True)]
