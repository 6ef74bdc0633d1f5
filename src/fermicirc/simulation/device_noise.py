"""A snapshot's noise, on just the qubits that a job uses."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel


def used_qubits(circuit: QuantumCircuit) -> set[int]:
    """The qubits that any instruction acts on."""
    return {circuit.find_bit(qubit).index for qubit in {q for g in circuit.data for q in g.qubits}}


def noisy_simulator(backend: Any, circuits: Sequence[QuantumCircuit]) -> AerSimulator:
    """Aer would otherwise spend seconds on each circuit loading the noise of idle qubits."""
    used, whole = set().union(*map(used_qubits, circuits)), backend.target
    part = Target(num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties)
    for name in whole.operation_names:
        kept = {qubits: p for qubits, p in whole[name].items() if qubits and used >= set(qubits)}
        if kept:
            part.add_instruction(whole.operation_from_name(name), kept, name=name)
    return AerSimulator.from_backend(backend, noise_model=NoiseModel.from_backend(_Described(part)))


class _Described(BackendV2):
    """Aer builds noise models from backends alone, so this one carries a target and no more."""

    max_circuits = None

    def __init__(self, target: Target) -> None:
        super().__init__()
        self._target = target

    @property
    def target(self) -> Target:
        return self._target

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise NotImplementedError("this backend only describes a device")
