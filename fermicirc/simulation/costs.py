"""The one model of the time and memory that a simulation takes, and the limits put on them.

A time is a count of basic operations times the seconds that one core takes for each, and a size is
a count of stored numbers times the bytes of each. Each engine or sampler counts its own
operations. The rates here are rough: they serve to choose and to refuse, and enter no result.
The exact reference makes its own estimates.
"""

from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit

from fermicirc.simulation.device_noise import used_qubits
from fermicirc.support.backends import distinct_circuits
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import shortage

# Aer updates this many amplitudes a second, counting each once for each gate.
AER_UPDATES_PER_SECOND = 3e8
# With noise it first converts the noise model for each circuit, and the error of each gate.
AER_NOISY_CIRCUIT_SECONDS, AER_NOISY_GATE_SECONDS = 0.08, 2e-4
# Rewriting the circuit as rotations of the modes, for each two-qubit gate.
REWRITE_SECONDS = 4e-5
# One term on one state of a sector. With both spins conserved a hop acts on whole rows or columns
# of the amplitudes, and otherwise each state's partner is looked up in a list.
FACTORED_TERM_SECONDS, LISTED_TERM_SECONDS = 5e-10, 1e-8
# A product of two n × n matrices, for each of its n³ terms.
MATRIX_PRODUCT_SECONDS = 1e-10
# One amplitude of a noisy trajectory: applying a group of rotations, and drawing the outcome.
TRAJECTORY_PASS_SECONDS, TRAJECTORY_DRAW_SECONDS = 3e-10, 2e-9
# One entry of a covariance matrix: changing it by a Givens rotation, and by a measurement.
GIVENS_SECONDS, COLLAPSE_SECONDS = 1e-9, 3e-10

# One amplitude on Aer: in a statevector, while shots are sampled, and in a matrix product state.
STATEVECTOR_BYTES, AER_SAMPLING_BYTES, MPS_BYTES = 24, 32, 32
# One Fock state whose amplitude is read off Aer, with its index and phase among the qubits.
DECODING_BYTES = 64
# One amplitude of a sector. A listed one is kept with its occupations, partners and signs.
FACTORED_BYTES, LISTED_BYTES = 16, 96
# One amplitude of an initial state while it is still a list of Fock states.
SPARSE_BYTES = 300
# One entry of the matrix of two-point functions, with the matrices from which it is made.
TWO_POINT_BYTES = 120
# One amplitude of the sixteen noisy trajectories that a thread follows together.
TRAJECTORY_BYTES = 128

# The sector engine and Pauli noise refuse work past this. It is about two hours on two cores.
MAX_SECONDS = 4 * 3600
# Up to this, `simulate` prefers an engine that runs the qubits to a quicker one that does not.
QUICK_ON_QUBITS_SECONDS = 5
# Up to this, a run with shots also finds its noiseless values without being asked.
QUICK_NOISELESS_SECONDS = 20
# Aer is preferred for noisy shots up to the first (13 s), and refused past the second (an hour).
QUICK_AER_SECONDS, MAX_AER_SECONDS = 4e9 / AER_UPDATES_PER_SECOND, 1e12 / AER_UPDATES_PER_SECOND


def aer_sampling_seconds(circuits: Sequence[QuantumCircuit], shots: int, is_noisy: bool) -> float:
    """Return roughly the time that Aer needs to sample the circuits.

    With feed-forward it runs each shot on its own. With noise it does the same or evolves a density
    matrix, whichever is less work. Otherwise one statevector serves every shot.
    """
    updates, gates = 0, 0
    for circuit, count in zip(*distinct_circuits(circuits), strict=True):
        # The cap keeps a hopeless circuit's time within the range of a float.
        states = 2 ** min(len(used_qubits(circuit)), 256)
        repeats = shots if circuit.has_control_flow_op() else min(shots, states) if is_noisy else 1
        updates += count * len(circuit) * repeats * states
        gates += count * len(circuit)
    overhead = len(circuits) * AER_NOISY_CIRCUIT_SECONDS + gates * AER_NOISY_GATE_SECONDS
    return updates / AER_UPDATES_PER_SECOND + is_noisy * overhead


def beyond_memory(size: float, work: str) -> TooLargeError | None:
    """Return the error for `work` that needs `size` bytes, if fewer than that are free."""
    return TooLargeError(reason) if (reason := shortage(size, work)) else None


def too_long(work: str, remedy: str) -> TooLargeError:
    """Return the error for `work` that is past `MAX_SECONDS`."""
    hours = MAX_SECONDS // 3600
    return TooLargeError(f"{work} would take more than {hours} hours of one core; {remedy}")
