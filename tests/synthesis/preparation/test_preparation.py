import numpy as np
import pytest
import stim
from qiskit import qasm3

import fermicirc as fc
from fermicirc.synthesis.gates.emission import circuit_cost

LOCAL = ["lsfs", "af", "compact"]
STIM_NAMES = {"sdg": "S_DAG", "rz": "Z"}


def prepared(name, side, **options):
    model = fc.hubbard(fc.grid(side, side))
    pattern = np.random.default_rng(side).integers(2, size=model.num_modes)
    return fc.trotterize(model, name, steps=1, order=1, initial=pattern, **options), pattern


def run_on_stim(circuit, seed):
    simulator, bits = stim.TableauSimulator(seed=seed), {}
    for gate in circuit.data:
        qubits, name = [circuit.find_bit(qubit).index for qubit in gate.qubits], gate.name
        if name == "measure":
            bits[gate.clbits[0]] = simulator.measure(qubits[0])
        elif name != "if_else" or bits[gate.clbits[0]]:
            name = gate.operation.blocks[0][0].name if name == "if_else" else name
            simulator.do_circuit(
                stim.Circuit(f"{STIM_NAMES.get(name, name)} {' '.join(map(str, qubits))}")
            )
    return simulator


def value(simulator, operator):
    string = stim.PauliString(operator.paulis[0].to_label()[::-1])
    return simulator.peek_observable_expectation(string) * operator.coeffs[0].real


@pytest.mark.parametrize("kind", ["unitary", "measured"])
@pytest.mark.parametrize("name", [*LOCAL, "bk", "ternary"])
def test_12x12_on_a_stabilizer_simulator(name, kind):
    evolution, pattern = prepared(name, 12, prepare=kind)
    encoding, simulator = evolution.encoding, run_on_stim(evolution.preparation, seed=5)
    assert [value(simulator, parity) for parity in encoding.parities] == list(1 - 2 * pattern)
    assert all(value(simulator, stabilizer) == 1 for stabilizer in encoding.stabilizers)


@pytest.mark.parametrize("side", [12, 21])
@pytest.mark.parametrize("name", LOCAL)
def test_gates_follow_the_plaquettes_and_depth_the_side(name, side):
    cost = circuit_cost(prepared(name, side)[0].preparation)
    assert cost.gates <= 4.2 * 2 * (side - 1) ** 2
    assert cost.depth <= 4 * side


@pytest.mark.parametrize("side", [6, 13])
@pytest.mark.parametrize("name", LOCAL)
def test_measured_preparation_has_constant_depth(name, side):
    evolution = prepared(name, side, prepare="measured")[0]
    assert circuit_cost(evolution.preparation).depth <= 13
    assert evolution.verify().rotations


@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.slow
def test_measured_preparation_simulates_and_reloads_from_qasm3(name, tmp_path):
    model = fc.hubbard(fc.grid(3, 3), spinless=True, v=1.0)
    evolution = fc.trotterize(model, name, steps=1, time=0.1, prepare="measured")
    fc.write_circuit(evolution, tmp_path / "dynamic.qasm")
    reloaded = qasm3.load(tmp_path / "dynamic.qasm")
    assert reloaded.count_ops()["if_else"]
    assert evolution.verify(reloaded).rotations
    assert fc.simulate(evolution).infidelity[-1] < 1e-4
    with pytest.raises(ValueError, match="feed-forward"):
        fc.write_circuit(evolution, tmp_path / "old.qasm", format="qasm2")


def test_dynamic_circuits_need_a_device_that_has_them(fez, miami):
    model = fc.hubbard(fc.grid(3, 2))
    assert fc.trotterize(model, "lsfs", steps=1, prepare="measured", backend=fez).verify().rotations
    with pytest.raises(ValueError, match="fake_miami has no dynamic circuits"):
        fc.trotterize(model, "lsfs", prepare="measured", backend=miami)
