"""The same work in Qiskit, pytket, ffsim, OpenFermion and Qiskit Nature."""

import itertools

import ffsim
import numpy as np
import openfermion
from pytket import Circuit, OpType
from pytket.circuit import PauliExpBox
from pytket.passes import AutoRebase, GreedyPauliSimp
from pytket.pauli import Pauli
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler.passes import HLSConfig
from qiskit_nature.second_q.operators import FermionicOp

import fermicirc as fc

PLUGINS = ("default", "mcts", "rustiq")


def cost(circuit):
    """Two-qubit gates and two-qubit depth."""
    return circuit.num_nonlocal_gates(), circuit.depth(lambda gate: len(gate.qubits) == 2)


def compiled(circuit, backend=None, **options):
    target = {"backend": backend} if backend else {"basis_gates": ["cx", "rz", "sx", "x"]}
    return transpile(circuit, optimization_level=3, seed_transpiler=1, **target, **options)


def qiskit_circuit(
    operator, plugin="default", *, time=0.1, order=1, steps=1, backend=None, reorder=True
):
    """Qiskit's own synthesis of a qubit Hamiltonian."""
    options = {"reps": steps, "preserve_order": not reorder}
    formula = LieTrotter(**options) if order == 1 else SuzukiTrotter(order=order, **options)
    circuit = QuantumCircuit(operator.num_qubits)
    circuit.append(PauliEvolutionGate(operator, time, synthesis=formula), circuit.qubits)
    config = HLSConfig(PauliEvolution=[(plugin, {"preserve_order": not reorder})])
    return compiled(circuit, backend, hls_config=config)


def qiskit_best(operators, plugins=PLUGINS, **options):
    """The least cost over these operators and plugins, with the terms as given or reordered."""
    return min(
        cost(qiskit_circuit(operator, plugin, reorder=reorder, **options))
        for operator, plugin, reorder in itertools.product(operators, plugins, (False, True))
    )


def pytket_cost(operator, **options):
    """One first-order step by GreedyPauliSimp, which may leave the qubits permuted."""
    circuit = Circuit(operator.num_qubits)
    for letters, qubits, value in operator.to_sparse_list():
        if qubits:
            half_turns = 2 * 0.1 * value.real / np.pi
            circuit.add_gate(PauliExpBox([Pauli[letter] for letter in letters], half_turns), qubits)
    GreedyPauliSimp(**options).apply(circuit)
    AutoRebase({OpType.CX, OpType.TK1}).apply(circuit)
    return circuit.n_2qb_gates(), circuit.depth_2q()


def pytket_best(operators):
    """The least cost over these operators, with no weight on depth and two discount rates."""
    return min(
        pytket_cost(operator, depth_weight=0.0, discount_rate=rate)
        for operator, rate in itertools.product(operators, (0.5, 0.7))
    )


def term_orders(operator):
    """The terms as given, and sorted in the ways that a search at 4x4 found best for the peers."""
    x, z = operator.paulis.x, operator.paulis.z
    weight, first = (x | z).sum(axis=1), (x | z).argmax(axis=1)
    is_hop, has_y = x.any(axis=1), (x & z).any(axis=1)
    yield operator
    yield operator[np.argsort(weight, kind="stable")]
    for keys in (
        (weight, first % 2),
        (weight > 2, first % 2, weight),
        (weight > 2, first % 2, is_hop),
        (has_y, weight, is_hop),
    ):
        yield operator[np.lexsort((first, *keys[::-1]))]


def hardest_variants(model):
    """Every order of the terms, with the modes row by row, as a snake, and in our own order."""
    operators = (jordan_wigner(model, ordering) for ordering in ("paper", "snake", "cheapest"))
    return [variant for operator in operators for variant in term_orders(operator)]


def jordan_wigner(model, ordering="paper"):
    return fc.get_encoding("jw", model, ordering=ordering).encode(model.hamiltonian)


def jordan_wigner_variants(model):
    """Row by row and as a snake; the terms sorted by modes, and by weight."""
    for ordering in ("paper", "snake"):
        operator = jordan_wigner(model, ordering)
        yield operator
        yield operator[
            np.argsort((operator.paulis.x | operator.paulis.z).sum(axis=1), kind="stable")
        ]


def ffsim_circuit(width, height, *, time=0.1, order=1, steps=1):
    """ffsim's split-operator formula for the open Hubbard model at t = 1, U = 4."""
    sites = width * height
    hamiltonian = ffsim.DiagonalCoulombHamiltonian.from_fermion_operator(
        ffsim.fermi_hubbard_2d(width, height, 1.0, 4.0)
    )
    circuit = QuantumCircuit(2 * sites)
    gate = ffsim.qiskit.SimulateTrotterDiagCoulombSplitOpJW(
        hamiltonian, time, n_steps=steps, order=order - 1
    )
    circuit.append(gate, circuit.qubits)
    return compiled(ffsim.qiskit.PRE_INIT.run(circuit))


def as_openfermion(model):
    result = openfermion.FermionOperator()
    result.terms = dict(model.hamiltonian.terms)
    return result


def as_qiskit_nature(model):
    labels = {
        " ".join(f"{'-+'[creates]}_{mode}" for mode, creates in term): value
        for term, value in model.hamiltonian.terms.items()
    }
    return FermionicOp(labels, num_spin_orbitals=model.num_modes)


def random_integrals(orbitals, seed=0):
    rng = np.random.default_rng(seed)
    one_body = ffsim.random.random_real_symmetric_matrix(orbitals, seed=rng)
    return one_body, ffsim.random.random_two_body_tensor(orbitals, seed=rng, dtype=float)
