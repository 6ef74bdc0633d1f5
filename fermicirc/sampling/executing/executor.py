"""What every way of executing circuits must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qiskit.circuit import QuantumCircuit

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.observables import Named
from fermicirc.sampling.executing.jobs import Job, Sampling
from fermicirc.sampling.record import Record
from fermicirc.sampling.record_file import RecordFile
from fermicirc.support.progress import Progress
from fermicirc.synthesis.devices.calibration import Device


class Source(NamedTuple):
    """An evolution, the Trotter `steps` after which it is measured, and the user's observables."""

    compiled: Compiled
    steps: Sequence[int]
    observables: Named


@dataclass(frozen=True)
class Circuits:
    """The circuits of a record. Twirled copies are many, so each is built only when it is needed.

    Attributes:
        builders: For each setting, a function that returns its circuit.
        typical: For each setting, the first twirled copy of its circuit. The others differ from it
            only in one-qubit gates, so it serves to check them and to estimate their cost.
    """

    builders: Sequence[Callable[[], QuantumCircuit]]
    typical: Sequence[QuantumCircuit]

    def part(self, indices: Sequence[int]) -> "Circuits":
        """Return those at the `indices`."""
        return Circuits([self.builders[k] for k in indices], [self.typical[k] for k in indices])

    def __iter__(self) -> Iterator[QuantumCircuit]:
        return (build() for build in self.builders)


@dataclass
class Executor(ABC):
    """Runs the circuits of one record on one backend: first `prepare`, then `execute`.

    Attributes:
        device: The backend, with its calibration.
        circuits: One for each of the record's settings.
        sampling: The shots and the sampler's options.
        progress: Is told what is being done.
        sources: The evolutions. Simulators use them to work on the fermionic modes, and to find the
            values without noise.
    """

    device: Device
    circuits: Circuits
    sampling: Sampling
    progress: Progress
    sources: Sequence[Source]

    @staticmethod
    @abstractmethod
    def accepts(backend: Any) -> bool:
        """Return whether this is a way to run circuits on the backend."""

    @abstractmethod
    def prepare(self, record: Record) -> tuple[Record, Job]:
        """Refuse what cannot run, and spend nothing yet.

        Returns:
            The record with its `execution` filled in, and the job for the user to confirm.
        """

    @abstractmethod
    def execute(self, file: RecordFile) -> None:
        """Run the circuits, and update the file with their counts as these arrive."""
