"""The statevector engine: all 2ⁿ amplitudes of the circuit's n qubits, on Aer."""

from fermicirc.evolution.compiled import Compiled
from fermicirc.simulation.aer.recording import AerRecording, aer_result
from fermicirc.simulation.costs import AER_UPDATES_PER_SECOND, STATEVECTOR_BYTES
from fermicirc.simulation.engine import (
    Engine,
    EngineRun,
    Obstacle,
    ReferenceStates,
    SimulationJob,
    Task,
)
from fermicirc.simulation.references import any_reference
from fermicirc.support.checks import TooLargeError
from fermicirc.support.resources import available_bytes

# At this size a thousand two-qubit gates already take a quarter of an hour or so.
MAX_QUBITS = 28


class _StatevectorEngine(Engine):
    name, is_exact, runs_on_qubits = "statevector", True, True
    reference = staticmethod(any_reference)

    def obstacle(self, task: Task) -> Obstacle:
        most = min(MAX_QUBITS, (available_bytes() // STATEVECTOR_BYTES).bit_length() - 1)
        if task.qubits <= most:
            return None
        return TooLargeError(
            f"{task.encoding} on {task.qubits} qubits is too large for a statevector, which here "
            f"holds at most {most}"
        )

    def memory(self, task: Task) -> float:
        return STATEVECTOR_BYTES << task.qubits

    def seconds(self, compiled: Compiled, task: Task, readings: int) -> float:
        return (compiled.cost.gates << task.qubits) / AER_UPDATES_PER_SECOND

    def run(self, job: SimulationJob, reference: ReferenceStates | None) -> EngineRun:
        recording = AerRecording(job, reference)
        data = aer_result([recording.circuit], method="statevector").data()
        return EngineRun(recording.expectations(data), recording.notes)


ENGINE: Engine = _StatevectorEngine()
