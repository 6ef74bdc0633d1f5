"""Our encodings as mappers of Qiskit Nature. Only this module imports that library."""

import inspect

from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers.fermionic_mapper import FermionicMapper
from qiskit_nature.second_q.operators import FermionicOp

from fermicirc.encodings.code import Code
from fermicirc.fermions.interop import operator_for
from fermicirc.support.checks import NotApplicableError

_SOLVERS = "qiskit_nature.second_q.algorithms"
_STATES = "qiskit_nature.second_q.circuit.library.initial_states"


class EncodingMapper(FermionicMapper):
    """Maps Qiskit Nature's fermionic operators as the `code` maps ours.

    Every operator is read in one layout of `spins`, whatever it conserves: that of the Nature
    operator that the model was made from, or else Nature's usual one.
    """

    def __init__(self, code: Code) -> None:
        super().__init__()
        self.code = code
        self.spins = (code.model.source_spins or "blocked") if code.model.spinful else "none"

    def _map_single(
        self, second_q_op: FermionicOp, *, register_length: int | None = None
    ) -> SparsePauliOp:
        code, count = self.code, register_length or second_q_op.num_spin_orbitals
        if count not in (None, code.model.num_modes):
            raise ValueError(
                f"the operator has {count} spin orbitals, and this {code.name} encoding was made "
                f"for {code.model.num_modes}; get the encoding of this problem's model"
            )
        parities, is_stabilized = code.parities, len(code.stabilizers) > 0
        if is_stabilized and _is_called_from(_SOLVERS):
            raise NotApplicableError(
                f"{code.name} holds the fermions only where its stabilizers are +1, and Nature's "
                "solvers would search all states of the qubits; use jw, bk or sbk, or solve "
                "mapper.map(H) + encoding.penalty(gap, shifted=True) yourself"
            )
        is_vacuum = parities.is_diagonal and not parities.phases.any() and not is_stabilized
        if not is_vacuum and _is_called_from(_STATES):
            raise NotApplicableError(
                f"Nature makes its initial states by flipping bits, and in {code.name} the vacuum "
                "is not |0...0⟩; use the preparation of an evolution from trotterize"
            )
        return code.encode(operator_for(code.model, second_q_op, self.spins)).to_sparse_pauli_op()


def _is_called_from(package: str) -> bool:
    """Return whether a module of that package is asking.

    Nature tells a mapper nothing of its purpose, and has no notion of a codespace. The same
    operator is right in a user's hands and gives a wrong answer in these parts of Nature.
    """
    frame = inspect.currentframe()
    while frame and not frame.f_globals.get("__name__", "").startswith(package):
        frame = frame.f_back
    return frame is not None
