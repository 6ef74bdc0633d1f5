"""Sharing a run's circuits among jobs, so that each fits in IBM's request and in memory."""

from collections.abc import Sequence

from qiskit.circuit import QuantumCircuit

from fermicirc.sampling.executing.jobs import packed
from fermicirc.sampling.record import Setting
from fermicirc.support.checks import TooLargeError
from fermicirc.support.memory import require_memory
from fermicirc.support.resources import available_bytes

# From IBM's guide "Maximum execution time".
MAX_REQUEST_BYTES = 300_000_000
# Upper estimates for client 0.52, whose requests are compressed. Measured with circuits of 4 to 120
# qubits on a device of 156, a request has up to 4.7 bytes a gate and 400 a circuit, and making it
# takes up to 490 bytes of memory a gate.
_BYTES_A_GATE, _BYTES_A_CIRCUIT = 6, 600
_MEMORY_A_REQUEST_BYTE, _MEMORY_TO_START = 80, 50_000_000
# To decouple, the client fills the gaps on every qubit of the device, used or not.
_DECOUPLING_FACTOR, _DECOUPLING_BYTES_A_QUBIT = 2, 50
# Other programs may take some of the free memory before the last job is sent.
_SHARE_OF_FREE_MEMORY = 0.8
_REMEDY = "take fewer steps, or leave out mitigation"


def request_bytes(circuit: QuantumCircuit, is_decoupled: bool) -> int:
    """Return an upper estimate of the bytes that a circuit adds to a job's request."""
    size = _BYTES_A_CIRCUIT + _BYTES_A_GATE * len(circuit)
    if is_decoupled:
        return _DECOUPLING_FACTOR * size + _DECOUPLING_BYTES_A_QUBIT * int(circuit.num_qubits)
    return size


def split(
    sizes: Sequence[int],
    settings: Sequence[Setting],
    shares: Sequence[Sequence[float]],
) -> list[list[int]]:
    """Return the indices of each job's circuits. Refuse a circuit that is too large even alone.

    `sizes` has the `request_bytes` of each circuit, and `shares` its share of each other limit.
    """
    if (largest := max(sizes)) > MAX_REQUEST_BYTES:
        raise TooLargeError(
            f"the longest circuit alone makes a request of about {largest / 1e6:,.0f} MB, and IBM "
            f"takes {MAX_REQUEST_BYTES / 1e6:,.0f} MB; {_REMEDY}"
        )
    # The circuit that is being written out is held twice.
    needed = _MEMORY_TO_START + 2 * _MEMORY_A_REQUEST_BYTE * largest
    require_memory(needed, "preparing the longest circuit", _REMEDY)
    room = _SHARE_OF_FREE_MEMORY * available_bytes() - _MEMORY_TO_START
    most = min(MAX_REQUEST_BYTES, max(room / _MEMORY_A_REQUEST_BYTE - largest, 1))
    return packed([[size / most, *own] for size, own in zip(sizes, shares, strict=True)], settings)
