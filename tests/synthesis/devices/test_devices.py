import copy

import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_ibm_runtime.utils import validate_isa_circuits

import fermicirc as fc
from fermicirc.support.backends import load_backend
from fermicirc.support.faces import record_of


def assert_valid(evolution, target):
    circuit = evolution.measured_circuit()
    validate_isa_circuits([circuit], target)
    for gate in circuit.data:
        if len(gate.qubits) == 2:
            assert (
                target[gate.name][tuple(circuit.find_bit(q).index for q in gate.qubits)].error < 0.5
            )
    assert evolution.verify().gates == len(evolution.circuit)


@pytest.mark.parametrize(
    ("device", "side", "gates", "depth", "second_order"),
    [
        ("fez", 4, 232, 19, 428),
        ("fez", 6, 728, 27, 1376),
        ("miami", 4, 180, 22, 284),
        ("miami", 6, 569, 31, 909),
    ],
)
@pytest.mark.slow
def test_square_lattices(device, side, gates, depth, second_order, request):
    backend, model = request.getfixturevalue(device), fc.hubbard(fc.grid(side, side))
    first = fc.trotterize(model, steps=1, order=1, backend=backend)
    assert_valid(first, backend.target)
    assert first.two_qubit_gates <= gates
    assert first.two_qubit_depth <= depth
    second = fc.trotterize(model, steps=3, backend=backend)
    assert_valid(second, backend.target)
    assert second.two_qubit_gates - record_of(second).after(2).cost.gates <= second_order


def test_chain_of_30_on_heavy_hex(fez):
    two, three = (fc.trotterize(fc.hubbard(fc.grid(30)), steps=n, backend=fez) for n in (2, 3))
    assert_valid(three, fez.target)
    assert three.two_qubit_gates - two.two_qubit_gates <= 296
    assert three.two_qubit_depth - two.two_qubit_depth <= 10


@pytest.mark.parametrize("name", ["jw", "bk", "lsfs", "af", "compact", "ternary"])
@pytest.mark.parametrize(
    ("device", "order"), [("fake_fez", 1), ("fake_miami", 2), ("fake_cairo", 1)]
)
def test_an_asymmetric_state_is_read_right_on_scattered_qubits(name, device, order):
    backend, pattern = load_backend(device), [1, 1, 0, 1, 0, 1, 0, 0]
    model = cases.disordered(fc.grid(2, 2), spinless=False)
    evolution = fc.trotterize(model, name, order=order, steps=3, initial=pattern, backend=backend)
    assert_valid(evolution, backend.target)
    state, used = oracle.assert_follows_schedule(evolution, fock.basis_state(pattern))
    expected = abs(oracle.product_formula(evolution, fock.basis_state(pattern))) ** 2
    occupations = [expected @ (np.arange(256) >> mode & 1) for mode in range(8)]
    measured = [used.index(wire) for wire in record_of(evolution).end.wires]
    assert np.allclose(evolution.decode(state.probabilities_dict(measured)), occupations)
    parities = [oracle.expectation(state, used, parity) for parity in evolution.parities]
    assert np.allclose(parities, 1 - 2 * np.array(occupations))


@pytest.mark.parametrize(
    "label", ["next-nearest", "p-wave", "s-wave", "molecule", "disconnected", "one site"]
)
def test_other_models_on_a_device(label, miami):
    model = cases.MODELS[label]
    pattern = cases.patterns(model)[0]
    evolution = fc.trotterize(model, steps=2, initial=pattern, backend=miami)
    assert_valid(evolution, miami.target)
    oracle.assert_follows_schedule(evolution, fock.basis_state(pattern))


def test_slater_state_is_routed_and_simulated(fez):
    evolution = fc.trotterize(
        fc.hubbard(fc.grid(4)), initial="slater", order=1, steps=31, backend=fez
    )
    assert_valid(evolution, fez.target)
    infidelity = fc.simulate(evolution).infidelity
    assert infidelity[0] < 1e-12
    assert infidelity.max() < 2e-3


def test_fractional_rzz_is_used_within_its_range(fez):
    target = copy.deepcopy(fez.target)
    target.add_instruction(
        RZZGate(Parameter("angle")),
        {k: InstructionProperties(error=p.error) for k, p in target["cz"].items()},
    )
    model, pattern = cases.disordered(fc.grid(4), spinless=False), [1, 0, 0, 1, 0, 1, 1, 1]
    evolution = fc.trotterize(model, time=9.0, steps=2, initial=pattern, backend=target)
    assert_valid(evolution, target)
    angles = [gate.params[0] for gate in evolution.circuit.data if gate.name == "rzz"]
    assert 0 <= min(angles) <= max(angles) <= np.pi / 2
    oracle.assert_follows_schedule(evolution, fock.basis_state(pattern))
    symbolic = fc.trotterize(model, time=Parameter("t"), steps=1, backend=target)
    assert "rzz" not in symbolic.circuit.count_ops()


@pytest.mark.parametrize("initial", [[1, 0, 0, 1, 0, 1, 1, 1], "slater"])
def test_rzz_is_used_on_its_live_couplers_and_links_on_the_rest(initial):
    target = GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), seed=1).target
    model = cases.disordered(fc.grid(4), spinless=False)
    plain = fc.trotterize(model, steps=2, initial=initial, backend=target)
    # One way round only; missing on (6, 7), and dead on a coupler of each kind of term.
    errors = {(q + 1, q): 1.0 if q in (1, 2) else 0.003 for q in range(6)}
    properties = {pair: InstructionProperties(error=error) for pair, error in errors.items()}
    target.add_instruction(RZZGate(Parameter("angle")), properties)
    evolution = fc.trotterize(model, steps=2, initial=initial, backend=target)
    assert_valid(evolution, target)
    circuit = evolution.circuit
    used = {tuple(circuit.find_bit(q).index for q in g.qubits) for g in circuit if g.name == "rzz"}
    # The hops on every other coupler; the on-site terms between them fuse with swaps.
    assert {(4, 3), (6, 5)} <= used <= {pair for pair, error in errors.items() if error < 1}
    assert evolution.two_qubit_gates <= plain.two_qubit_gates
    if initial != "slater":
        oracle.assert_follows_schedule(evolution, fock.basis_state(initial))


@pytest.mark.parametrize("gates", [["cx", "rz", "sx", "x"], ["cx", "u"], ["cz", "rx", "ry", "rz"]])
def test_any_backend(gates):
    backend = GenericBackendV2(10, gates, coupling_map=CouplingMap.from_ring(10), seed=1)
    evolution = fc.trotterize(cases.MODELS["2x2"], steps=2, backend=backend)
    assert_valid(evolution, backend.target)
    oracle.assert_follows_schedule(
        evolution, fock.basis_state(record_of(evolution).state.occupations)
    )


def test_the_best_qubits_are_chosen():
    backend = GenericBackendV2(12, coupling_map=CouplingMap.from_line(12), seed=1)
    for pair in backend.target["cx"]:
        backend.target["cx"][pair].error = 0.001 if min(pair) >= 6 and max(pair) <= 9 else 0.05
    evolution = fc.trotterize(cases.MODELS["dimer"], backend=backend)
    assert record_of(evolution).end.wires == [6, 7, 8, 9]


def test_too_many_qubits(fez):
    with pytest.raises(ValueError, match=r"af needs 252 qubits and fake_fez has 15\d usable"):
        fc.trotterize(fc.hubbard(fc.grid(8, 8)), "af", backend=fez)
