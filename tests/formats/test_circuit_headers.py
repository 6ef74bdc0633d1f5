"""A written circuit can be read with nothing but its header."""

import re

import numpy as np
import pytest
from qiskit import qasm2, qpy, transpile
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparseObservable
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

import fermicirc as fc

SQUARE = fc.hubbard(fc.grid(2, 2))
# At time 0 a first-order step still moves the modes.
STILL = {"time": 0.0, "steps": 1, "order": 1, "initial": "2u0d"}
OCCUPATIONS = [1, 1, 0, 0, 1, 0, 0, 1]


def one_shot(path):
    """The bits of `meas`, with bit 0 first."""
    circuit = qasm2.load(path).decompose("sx")
    (outcome,) = AerSimulator().run(circuit, shots=1).result().get_counts()
    return [int(bit) for bit in reversed(outcome.split()[0])]


def occupations_by_header(header, bits):
    formulas = re.findall(r"mode \d+: .*, n = (.*)", header)
    values = {"0": 0, "1": 1} | {f"meas[{k}]": bit for k, bit in enumerate(bits)}
    return [sum(values[word] for word in formula.split(" ^ ")) % 2 for formula in formulas]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in fc.encoding_names()),
        ("lsfs", {"prepare": "measured"}),
        pytest.param("jw", {"backend": "fake_guadalupe"}, marks=pytest.mark.slow),
        pytest.param("lsfs", {"backend": "fake_guadalupe"}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_header_decodes_a_shot(name, options, tmp_path):
    evolution, path = fc.trotterize(SQUARE, name, **STILL, **options), tmp_path / "out.qpy"
    fc.write_circuit(evolution, path, measure=True)
    with path.open("rb") as stream:
        (circuit,) = qpy.load(stream)
    (outcome,) = AerSimulator().run(circuit, shots=1).result().get_counts()
    bits = [int(bit) for bit in reversed(outcome.split()[0])]
    assert (
        occupations_by_header("\n".join(circuit.metadata["fermicirc_header"]), bits) == OCCUPATIONS
    )
    assert "fermicirc_header" not in evolution.circuit.metadata
    assert len(circuit.metadata["parities"]) == len(circuit.metadata["initial_parities"]) == 8
    fc.write_circuit(evolution.measured_circuit(), path, format="qasm3")
    assert occupations_by_header(path.read_text(), bits) == OCCUPATIONS


@pytest.mark.slow
@pytest.mark.parametrize("name", ["jw", "lsfs"])
def test_the_headers_of_an_experiment_decode_its_twirled_circuits(name, tmp_path):
    evolution = fc.trotterize(SQUARE, name, **STILL)
    fc.experiment(evolution, twirling=True, shots=8, seed=0).export(tmp_path / "out")
    decoded = []
    for path in sorted((tmp_path / "out").glob("*.qasm")):
        header = path.read_text()
        assert "// Measured bits: meas[0] is qubit" in header
        if '{"basis": "occupations"}' in header:
            decoded.append(occupations_by_header(header, one_shot(path)))
    assert len(decoded) > 2
    assert decoded == [OCCUPATIONS] * len(decoded)


def test_the_header_places_the_modes_at_both_ends(tmp_path):
    evolution, path = fc.trotterize(SQUARE, **STILL), tmp_path / "out.qasm"
    places = []
    for circuit in (evolution.preparation, evolution.circuit):
        fc.write_circuit(circuit.measure_all(inplace=False), path)
        places.append(one_shot(path))
    fc.write_circuit(evolution, path)
    qubits = np.array(re.findall(r"// mode \d+: Z(\d+) -> Z(\d+)\n", path.read_text()), dtype=int)
    assert (qubits[:, 0] != qubits[:, 1]).any()
    assert np.take_along_axis(np.transpose(places), qubits, 0).T.tolist() == [OCCUPATIONS] * 2


def test_a_transpiled_circuit_does_not_claim_the_old_places(tmp_path):
    circuit = fc.trotterize(SQUARE, **STILL).circuit
    moved = transpile(circuit, coupling_map=CouplingMap.from_line(8), optimization_level=0)
    for each, has_places in ((circuit, True), (moved, False)):
        fc.write_circuit(each, tmp_path / "out.qasm3")
        assert ("// mode 0: " in (tmp_path / "out.qasm3").read_text()) == has_places


def test_qpy_has_the_oldest_version_that_holds_the_circuit(tmp_path):
    stretched, path = QuantumCircuit(1), tmp_path / "out.qpy"
    stretched.delay(stretched.add_stretch("gap"), 0)
    projected = QuantumCircuit(2)
    projected.append(PauliEvolutionGate(SparseObservable("X+"), 0.3), [0, 1])
    ours = fc.trotterize(SQUARE, steps=1).circuit
    for circuit, version in ((ours, 13), (stretched, 14), (projected, 17)):
        fc.write_circuit(circuit, path)
        with path.open("rb") as stream:
            assert qpy.get_qpy_version(stream) == version
            assert qpy.load(stream) == [circuit]
