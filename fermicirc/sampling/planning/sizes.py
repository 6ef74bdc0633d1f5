"""Refusing a run whose circuits would not fit in memory, before they are built.

Each sampled time has circuits of its own with all the steps before it, so the gates grow as the
steps times the samples. Qiskit ends the whole process when it runs out of memory.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.sampling.record import Setting
from fermicirc.support.memory import require_memory

MAX_EVOLUTIONS = 10_000
# Reading the free memory takes time, so it is done only after so many more gates.
_GATES_BETWEEN_CHECKS = 200_000
_REMEDY = "take fewer samples, steps, observables or evolutions"


@dataclass(frozen=True)
class Footprint:
    """The measured bytes that a plain circuit takes in a plan, with all that is made from it."""

    bytes_a_gate: int
    bytes_a_circuit: int

    def require_room(self, gates: float, circuits: int) -> None:
        """Refuse so many plain circuits, with these gates in all, unless they fit."""
        size = self.bytes_a_gate * gates + self.bytes_a_circuit * circuits
        require_memory(size, f"planning {circuits:,} circuits with {gates:,.0f} gates", _REMEDY)

    def while_they_fit(
        self, readouts: Iterable[tuple[QuantumCircuit, Setting]], gates: float, times: int
    ) -> Iterator[tuple[QuantumCircuit, Setting]]:
        """Pass an evolution's circuits on, and refuse the rest as soon as they cannot fit.

        One circuit for each of its `times` has these `gates`. Observables may need several.
        """
        at_start = unchecked = 0
        for count, (circuit, setting) in enumerate(readouts):
            if setting.time_index == 0:
                at_start += 1
            elif count == at_start:
                self.require_room(at_start * gates, at_start * times)
            # The energy adds an unknown number at the last time.
            unchecked += len(circuit)
            if unchecked > _GATES_BETWEEN_CHECKS:
                self.require_room(2 * unchecked, 2)
                unchecked = 0
            yield circuit, setting


PLAIN = Footprint(180, 10_000)
TWIRLED = Footprint(700, 100_000)
MITIGATED = Footprint(4000, 150_000)


def sampled_gates(compiled: Compiled, steps: Sequence[int]) -> float:
    """Estimate the gates of one circuit for each of these steps, from one step of each piece."""
    ends, gates = [0], [len(compiled.initialization.circuit)]
    for piece in compiled.pieces:
        typical = piece.step_circuits(piece.steps // 2, compiled.idle_in(piece))
        ends.append(ends[-1] + piece.steps)
        gates.append(gates[-1] + piece.steps * sum(map(len, typical)))
    return float(np.interp(steps, ends, gates).sum())
