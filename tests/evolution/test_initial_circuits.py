"""Initial circuits in other encodings and layouts, and gates that their definitions approximate."""

import io
import json

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate, XXPlusYYGate
from qiskit.quantum_info import SparsePauliOp, Statevector, random_unitary
from qiskit.synthesis import MatrixExponential, QDrift, SuzukiTrotter
from qiskit_nature.second_q import mappers
from qiskit_nature.second_q.circuit.library import UCCSD, HartreeFock, SlaterDeterminant
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel
from qiskit_nature.second_q.hamiltonians.lattices import LineLattice

import fermicirc as fc

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning", "ignore::scipy.sparse.SparseEfficiencyWarning"
)

PAIR, CHAIN, SQUARE = (fc.hubbard(fc.grid(*shape)) for shape in ((2,), (3,), (2, 2)))
DISORDERED, PATTERN = cases.disordered(fc.grid(3, 2)), [1, 0, 0, 1, 1, 0]
JW, BK, PARITY = mappers.JordanWignerMapper, mappers.BravyiKitaevMapper, mappers.ParityMapper


def assert_starts_from(vector, model, circuit, name="jw"):
    """Both the emitted gates and the exact reference must have the state, with every sign."""
    evolution = fc.trotterize(model, name, time=0.2, steps=1, initial=circuit)
    evolution.verify()
    oracle.assert_follows_schedule(evolution, vector)
    count = model.num_modes
    hops = np.random.default_rng(0).normal(size=(count, count, 2)) @ [1, 1j]
    probe = fc.FermionOperator({((j, 1), (k, 0)): h for (j, k), h in np.ndenumerate(hops)})
    probe = probe + probe.adjoint()
    result = fc.simulate(evolution, observables={"probe": probe})
    expected = np.vdot(vector, fock.sparse_matrix(probe, count) @ vector).real
    assert result.observables["probe"][0] == pytest.approx(expected, abs=1e-9)
    assert result.exact_observables["probe"][0] == pytest.approx(expected, abs=1e-9)
    return result


def start_of(model, circuit, name="jw"):
    return fc.simulate(fc.trotterize(model, name, time=0.0, steps=1, initial=circuit))


def final_vector(evolution, pattern=PATTERN):
    return oracle.product_formula(evolution, fock.basis_state(pattern))


def nature_model():
    lattice = LineLattice(3).uniform_parameters(-1.0, 0.0)
    return fc.as_model(FermiHubbardModel(lattice, onsite_interaction=4.0))


def tapered():
    from qiskit.quantum_info import Pauli, Z2Symmetries

    symmetry = Z2Symmetries([Pauli("IIIZZZ")], [Pauli("IIIIIX")], [0], [-1])
    return mappers.TaperedQubitMapper(JW(), symmetry)


MAPPERS = {
    "jw": JW(),
    "bk": BK(),
    "parity": PARITY(),
    "reduced parity": PARITY((2, 1)),
    "interleaved": mappers.InterleavedQubitMapper(JW()),
    "interleaved bk": mappers.InterleavedQubitMapper(BK()),
}


@pytest.mark.parametrize(
    "mapper", [*(m for m in MAPPERS.values()), tapered()], ids=[*MAPPERS, "z2"]
)
def test_hartree_fock_is_the_same_state_in_every_mapper(mapper):
    result = start_of(nature_model(), HartreeFock(3, (1, 1), mapper), "lsfs")
    assert result.energy[0] == pytest.approx(4)
    assert result.occupations[0] == pytest.approx([1, 0, 0, 1, 0, 0])
    assert any("HartreeFock" in note and "pattern 200" in note for note in result.notes)
    assert not any("default state" in note for note in result.notes)


def ucc(mapper, start=None):
    ansatz = UCCSD(3, (2, 1), mapper, initial_state=HartreeFock(3, (2, 1), start or mapper))
    return ansatz.assign_parameters(np.random.default_rng(1).normal(size=ansatz.num_parameters))


@pytest.mark.parametrize("name", MAPPERS)
def test_ucc_is_the_same_state_in_every_mapper(name):
    assert_starts_from(Statevector(ucc(JW())).data, CHAIN, ucc(MAPPERS[name]))


def test_a_mapper_is_found_inside_another_circuit():
    from qiskit.circuit.library import RealAmplitudes

    inner = HartreeFock(3, (2, 1), BK())
    gate = Gate("start", 6, [])
    gate.definition = inner
    outer, shifted = QuantumCircuit(6), QuantumCircuit(6)
    outer.append(gate, range(6))
    ansatz = RealAmplitudes(6, reps=0, initial_state=inner).assign_parameters(np.zeros(6))
    for circuit in (outer, ansatz):
        assert start_of(CHAIN, circuit).occupations[0] == pytest.approx([1, 1, 0, 1, 0, 0])
    shifted.append(gate, range(6)[::-1])
    for circuit in (shifted, ucc(JW(), BK())):
        with pytest.raises(ValueError, match="one mapper"):
            fc.trotterize(CHAIN, initial=circuit)


def test_gates_after_hartree_fock_count():
    circuit = HartreeFock(3, (1, 1), MAPPERS["interleaved"])
    circuit.x(2)
    assert start_of(CHAIN, circuit).occupations[0] == pytest.approx([1, 1, 0, 1, 0, 0])
    circuit = HartreeFock(3, (1, 1), tapered())
    circuit.x(2)
    with pytest.raises(ValueError, match=r"TaperedQubitMapper.*JordanWignerMapper"):
        fc.trotterize(CHAIN, initial=circuit)


def test_a_plain_circuit_on_an_interleaved_model_must_state_its_spins():
    model, orbitals = nature_model(), random_unitary(6, seed=1).data[:3]
    circuit = SlaterDeterminant(orbitals)
    with pytest.raises(ValueError, match='"spins": "interleaved"'):
        fc.trotterize(model, initial=circuit)
    for spins, modes in (("interleaved", [0, 3, 1, 4, 2, 5]), ("blocked", range(6))):
        vector = fock.basis_state([0] * 6)
        for row in orbitals:
            creation = fc.FermionOperator({((m, 1),): c for m, c in zip(modes, row, strict=True)})
            vector = fock.sparse_matrix(creation, 6) @ vector
        circuit.metadata = {"spins": spins}
        assert any(spins in note for note in assert_starts_from(vector, model, circuit).notes)

    pattern = QuantumCircuit(6)
    pattern.x([0, 5])
    assert start_of(model, pattern).occupations[0] == pytest.approx([1, 0, 0, 0, 0, 1])
    pattern.x(1)
    with pytest.raises(ValueError, match="which qubits are spin up"):
        start_of(model, pattern)
    assert "qubit k as mode k. It makes the pattern uud." in start_of(CHAIN, pattern).notes[-1]


def test_bits_and_vectors_on_an_interleaved_model_are_refused_where_the_readings_differ():
    model, bits = nature_model(), [1, 1, 0, 0, 0, 0]
    with pytest.raises(ValueError, match="'uu0' if the first half are, or '200' if the even"):
        fc.trotterize(model, initial=bits)
    vector = Statevector(0.6 * fock.basis_state(bits) + 0.8 * fock.basis_state(bits[::-1]))
    with pytest.raises(ValueError, match="prepare_state"):
        fc.trotterize(model, initial=vector)
    circuit = QuantumCircuit(6, metadata={"spins": "interleaved"})
    circuit.prepare_state(vector)
    assert start_of(model, circuit).charge[0] == pytest.approx([0.72, 0, 1.28])
    # The first and the last mode are the same in both layouts.
    ends = QuantumCircuit(6)
    ends.x(0)
    ends.append(XXPlusYYGate(np.pi / 2), [0, 5])
    for initial in (ends, Statevector(ends)):
        assert start_of(model, initial).occupations[0] == pytest.approx([0.5, 0, 0, 0, 0, 0.5])
    assert start_of(model, [1, 0, 0, 0, 0, 1]).charge[0] == pytest.approx([1, 0, 1])


def test_a_plain_circuit_on_a_model_from_openfermion():
    import openfermion

    model = fc.as_model(openfermion.fermi_hubbard(3, 1, 1.0, 4.0), spins="interleaved")
    circuit = QuantumCircuit(6, metadata={"fermicirc": "a remark of the user's"})
    circuit.x([0, 1])
    with pytest.raises(ValueError, match="which qubits are spin up"):
        start_of(model, circuit)
    circuit.metadata["spins"] = "blocked"
    assert start_of(model, circuit).energy[0] == pytest.approx(0)
    circuit.metadata["spins"] = "interleaved"
    assert start_of(model, circuit).energy[0] == pytest.approx(4)


def test_ffsim_gates_have_blocked_spins():
    from ffsim.qiskit import PrepareHartreeFockJW

    circuit = QuantumCircuit(6)
    circuit.append(PrepareHartreeFockJW(3, (1, 1)), range(6))
    assert start_of(nature_model(), circuit).energy[0] == pytest.approx(4)


def test_only_a_default_state_that_is_used_is_named():
    def named(evolution):
        return [note for note in fc.simulate(evolution).notes if "default" in note]

    model = nature_model()
    assert len(named(fc.trotterize(model, steps=1))) == 1
    assert not named(fc.trotterize(model, steps=1, initial="2u0"))
    assert "'alternating'" in named(fc.trotterize(fc.Model(CHAIN.hamiltonian, 3), steps=1))[0]
    assert not named(fc.trotterize(CHAIN, steps=1).then(model))
    assert named(fc.trotterize(model, steps=1, initial="slater")) == [
        "The Slater determinant has the default filling: 2 up and 1 down."
    ]


def test_an_evolution_starts_where_another_ends():
    first = fc.trotterize(SQUARE, steps=3, order=1, initial="2u00")
    result = start_of(SQUARE, first.circuit)
    assert result.occupations[0][2:4] == pytest.approx([0.396, 0.519], abs=1e-3)
    assert result.exact_occupations[0] == pytest.approx(fc.simulate(first).occupations[-1])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("jw", "bk", "sbk", "parity", "ternary", "bk-seeley")),
        ("jw", {"ordering": [3, 0, 5, 1, 4, 2], "restore": True}),
        ("bk", {"ordering": "snake", "basis": "ecr"}),
        ("jw", {"backend": "fake_guadalupe"}),
    ],
    ids=str,
)
def test_our_own_circuits_in_any_layout(name, options):
    first = fc.trotterize(DISORDERED, name, time=0.6, steps=1, order=1, initial=PATTERN, **options)
    assert_starts_from(final_vector(first), DISORDERED, first.circuit, "bk")


def test_the_metadata_survives_pieces_binding_and_qpy():
    time = Parameter("time")
    first = fc.trotterize(DISORDERED, time=time, steps=1, order=1, initial=PATTERN)
    both = first.then(cases.disordered(fc.grid(3, 2), 1), time=0.4, order=2)
    bound, stream = both.bind({time: 0.3}), io.BytesIO()
    assert json.loads(json.dumps(bound.circuit.metadata)) == bound.circuit.metadata
    qpy.dump(both.circuit, stream)
    reloaded = qpy.load(io.BytesIO(stream.getvalue()))[0].assign_parameters([0.3])
    reloaded.barrier()
    for circuit in (bound.circuit, reloaded):
        assert_starts_from(final_vector(bound), DISORDERED, circuit)


def test_modes_that_are_in_order_already_are_not_sorted_twice():
    first = fc.trotterize(SQUARE, steps=1, initial="2u00")
    second = fc.trotterize(SQUARE, steps=1, initial=first.circuit)
    step = fc.trotterize(SQUARE, steps=1, prepare="none").two_qubit_gates
    assert second.two_qubit_gates <= first.two_qubit_gates + step


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_a_preparation(name):
    pattern = fc.trotterize(SQUARE, name, steps=1, initial="2u0d").preparation
    assert start_of(SQUARE, pattern, "af").occupations[0] == pytest.approx([1, 1, 0, 0, 1, 0, 0, 1])
    singlets = fc.trotterize(SQUARE, name, steps=1, initial="singlets")
    if name in ("lsfs", "af", "compact", "compact-shared"):
        for circuit in (singlets.preparation, singlets.circuit):
            with pytest.raises(ValueError, match=rf"is in {name}.*then\(\)"):
                fc.trotterize(SQUARE, initial=circuit)
    else:
        again = fc.trotterize(SQUARE, steps=1, initial=singlets.preparation)
        expected = fc.simulate(singlets).exact_double_occupancy
        assert fc.simulate(again).exact_double_occupancy == pytest.approx(expected)


def changed_circuits(circuit):
    appended, nested = circuit.copy(), QuantumCircuit(circuit.num_qubits)
    appended.append(XXPlusYYGate(0.3), [0, 1])
    nested.append(circuit, nested.qubits)
    yield from (appended, nested, circuit.compose(circuit), circuit.inverse())
    yield from (circuit.reverse_bits(), circuit.reverse_ops())
    yield transpile(circuit, basis_gates=["u", "cz"], seed_transpiler=0)


def test_stale_metadata_is_refused():
    circuit = fc.trotterize(SQUARE, steps=1, order=1).circuit
    for changed in changed_circuits(circuit):
        with pytest.raises(ValueError, match=r"where (the|its) modes end"):
            fc.trotterize(SQUARE, initial=changed)
    with pytest.raises(ValueError, match="8 modes and the model 6"):
        fc.trotterize(CHAIN, initial=circuit)


def test_gates_may_be_added_where_qubit_k_is_mode_k():
    plain = fc.trotterize(DISORDERED, steps=1, order=1, ordering="paper", restore=True).circuit
    appended, nested, *_ = changed_circuits(plain)
    for circuit in (appended, nested):
        assert_starts_from(Statevector(circuit).data, DISORDERED, circuit)


HOP_AND_FIELD = SparsePauliOp(["XX", "YY", "IZ"], [0.5, 0.5, 1])


def after_two_electrons(gate):
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    circuit.append(gate, [2, 0, 1] if gate.num_qubits == 3 else [0, 1])
    return circuit


def wrapped(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit.to_gate()


def test_a_gate_that_its_definition_only_approximates_is_refused():
    gate = PauliEvolutionGate(HOP_AND_FIELD)
    for each in (
        *(gate, gate.inverse(), gate.control(), gate.power(2)),
        *(wrapped(gate), wrapped(gate).inverse(), wrapped(gate).inverse(annotated=True)),
        *(wrapped(gate).control(annotated=annotated) for annotated in (False, True)),
        PauliEvolutionGate([HOP_AND_FIELD[:2], HOP_AND_FIELD[2]]),
        PauliEvolutionGate(HOP_AND_FIELD, synthesis=SuzukiTrotter(reps=4)),
        PauliEvolutionGate(SparsePauliOp(["XX", "YY"], [0.3, 0.7]), synthesis=QDrift(seed=1)),
    ):
        with pytest.raises(ValueError, match="only approximates"):
            fc.trotterize(PAIR, initial=after_two_electrons(each))


def test_the_remedies_and_the_exact_evolution_gates_are_read():
    gate = PauliEvolutionGate(HOP_AND_FIELD)
    exact = after_two_electrons(UnitaryGate(gate.to_matrix()))
    assert start_of(PAIR, exact).occupations[0][0] == pytest.approx(0.512, abs=1e-3)
    for each in (
        gate.definition,
        PauliEvolutionGate(HOP_AND_FIELD, synthesis=MatrixExponential()),
        PauliEvolutionGate(HOP_AND_FIELD[:2]).control(),
        # The terms do not commute one by one, but their two sums do.
        PauliEvolutionGate([HOP_AND_FIELD[:2], SparsePauliOp(["IZ", "ZI"])]),
    ):
        circuit = after_two_electrons(each)
        assert_starts_from(Statevector(circuit).data, PAIR, circuit)


def test_a_small_error_of_synthesis_is_reported():
    circuit = after_two_electrons(PauliEvolutionGate(HOP_AND_FIELD, 1e-3))
    made = Statevector(circuit.decompose("PauliEvolution"))
    error = np.linalg.norm(made.data - Statevector(circuit).data)
    reported = float(start_of(PAIR, circuit).notes[-1].split()[-1].rstrip("."))
    assert error / 2 < reported < 2 * error
