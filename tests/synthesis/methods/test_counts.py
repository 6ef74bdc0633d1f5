"""Gate counts are deterministic, so the published ones are pinned as ceilings."""

import subprocess
import sys

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate

import fermicirc as fc

SIDES = (3, 4, 6, 8)
GATES = {
    "jw": (70, 144, 392, 800),
    "bk": (100, 198, 522, 1024),
    "sbk": (82, 170, 482, 964),
    "lsfs": (162, 336, 858, 1604),
    "af": (108, 220, 550, 1024),
    "compact": (90, 176, 456, 864),
}
DEPTH_AT_8 = {"jw": 15, "bk": 27, "sbk": 19, "lsfs": 34, "af": 15, "compact": 17}
DEPTH_AT_ANY_SIZE = {"lsfs": 47, "af": 15, "compact": 17}


def one_step(model, name, **options):
    evolution = fc.trotterize(model, name, time=0.1, steps=1, order=1, prepare="none", **options)
    assert evolution.verify().rotations
    return evolution


def square(side):
    return fc.hubbard(fc.grid(side, side))


@pytest.mark.parametrize("name", GATES)
def test_square_lattices(name):
    for side, ceiling in zip(SIDES, GATES[name], strict=True):
        evolution = one_step(square(side), name)
        assert evolution.two_qubit_gates == evolution.circuit.count_ops()["cx"] <= ceiling
    shallow = one_step(square(8), name, objective="depth")
    depth = shallow.circuit.depth(lambda gate: len(gate.qubits) == 2)
    assert shallow.two_qubit_depth == depth <= DEPTH_AT_8[name]


@pytest.mark.parametrize("name", DEPTH_AT_ANY_SIZE)
@pytest.mark.parametrize("shape", [(16, 16), (13, 18)])
def test_local_encodings_have_constant_depth(name, shape):
    evolution = one_step(fc.hubbard(fc.grid(*shape)), name, objective="depth")
    assert evolution.two_qubit_depth <= DEPTH_AT_ANY_SIZE[name]


def test_each_objective_gets_what_it_names():
    assert one_step(square(8), "jw").two_qubit_gates == 696
    shallow = one_step(square(8), "jw", objective="depth")
    assert (shallow.two_qubit_gates, shallow.two_qubit_depth) == (800, 15)


def test_running_parities_keep_jordan_wigner_linear():
    assert one_step(square(16), "jw").two_qubit_gates <= 3008


@pytest.mark.parametrize("name", ["jw", "lsfs", "af", "compact"])
def test_further_first_order_steps_cost_no_more(name):
    three = fc.trotterize(square(4), name, steps=3, order=1, prepare="none")
    assert three.verify().rotations
    assert three.two_qubit_gates <= 3 * GATES[name][1]


@pytest.mark.parametrize(("basis", "ceiling"), [("cz", 144), ("ecr", 144), ("rzz", 128)])
def test_native_gate_sets(basis, ceiling):
    circuit = one_step(square(4), "jw", basis=basis).circuit
    assert {gate.name for gate in circuit.data if len(gate.qubits) == 2} == {basis}
    assert circuit.count_ops()[basis] <= ceiling


@pytest.mark.parametrize(
    "lattice",
    [fc.grid(4, 4, periodic=True), fc.grid(3, 3, periodic=True), fc.grid(3, 2, 2), fc.kagome(2, 2)],
    ids=str,
)
@pytest.mark.parametrize("name", ["jw", "bk", "sbk", "lsfs", "af"])
def test_other_lattices_beat_qiskit_on_the_same_operator(name, lattice):
    model = fc.hubbard(lattice)
    evolution = one_step(model, name)
    theirs = QuantumCircuit(evolution.encoding.num_qubits)
    theirs.append(
        PauliEvolutionGate(evolution.encoding.encode(model.hamiltonian), 0.1), theirs.qubits
    )
    theirs = transpile(
        theirs, basis_gates=["cx", "rz", "sx"], optimization_level=3, seed_transpiler=1
    )
    assert evolution.two_qubit_gates < theirs.count_ops()["cx"]


@pytest.mark.parametrize(("shape", "steps", "ceiling"), [((3, 2), 8, 488), ((3, 3), 10, 1112)])
def test_gates_to_reach_an_infidelity_of_a_thousandth(shape, steps, ceiling):
    evolution = fc.trotterize(fc.hubbard(fc.grid(*shape)), steps=steps)
    assert evolution.two_qubit_gates <= ceiling
    assert fc.simulate(evolution, samples=1).infidelity[-1] < 1e-3


@pytest.mark.slow
def test_same_circuit_in_every_process(tmp_path, monkeypatch):
    command = [sys.executable, "-m", "fermicirc", "circuit", "--lattice", "3x3", "-e", "lsfs"]
    for seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        monkeypatch.setenv("RAYON_NUM_THREADS", seed)
        subprocess.run([*command, "--backend", "fake_miami", "-o", tmp_path / seed], check=True)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()
