import cases
import numpy as np
import pytest
from qiskit import qasm2, qasm3, qpy
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import fermicirc as fc
from fermicirc.synthesis.gates.lowering import BASES


def load(path, kind):
    if kind == "qpy":
        with open(path, "rb") as stream:
            return qpy.load(stream)[0]
    return qasm2.loads(path.read_text(), strict=True) if kind == "qasm2" else qasm3.load(path)


@pytest.mark.parametrize("kind", ["qasm2", "qasm3", "qpy"])
@pytest.mark.parametrize(
    "options", [*({"basis": b} for b in BASES), {"backend": "fake_nairobi"}], ids=str
)
def test_reloaded_circuit_gives_the_same_state(kind, options, tmp_path):
    evolution = fc.trotterize(cases.MODELS["3x2"], "lsfs", steps=1, **options)
    fc.write_circuit(evolution, tmp_path / "out", format=kind)
    overlap = Statevector(load(tmp_path / "out", kind)).inner(Statevector(evolution.circuit))
    assert abs((abs(overlap) if kind == "qasm2" else overlap) - 1) < 1e-12


@pytest.mark.parametrize("kind", ["qasm2", "qasm3"])
@pytest.mark.parametrize("time", [1e-6, 1e-14])
def test_tiny_angles_survive(kind, time, tmp_path):
    evolution = fc.trotterize(cases.MODELS["2x2"], time=time, steps=1)
    fc.write_circuit(evolution, tmp_path / "out", format=kind)
    angles = [[g.params for g in c.data] for c in (load(tmp_path / "out", kind), evolution.circuit)]
    assert angles[0] == angles[1]


def test_measurements_match_decode(tmp_path):
    evolution = fc.trotterize(
        cases.MODELS["2x2"], steps=1, order=1, time=0.0, initial="2u0d", backend="fake_guadalupe"
    )
    fc.write_circuit(evolution, tmp_path / "out.qasm", measure=True)
    circuit = qasm2.load(tmp_path / "out.qasm").decompose("sx")
    counts = AerSimulator().run(circuit, shots=10).result().get_counts()
    assert evolution.decode(counts).tolist() == [1, 1, 0, 0, 1, 0, 0, 1]
    everything = evolution.circuit.measure_all(inplace=False)
    counts = AerSimulator().run(everything, shots=10).result().get_counts()
    assert evolution.decode(counts).tolist() == [1, 1, 0, 0, 1, 0, 0, 1]
    with pytest.raises(ValueError, match="8 or 16 bits"):
        evolution.decode({"01": 1})


def test_a_parameter_goes_to_qasm3(tmp_path):
    evolution = fc.trotterize(cases.MODELS["dimer"], time=Parameter("t"), steps=1)
    fc.write_circuit(evolution, tmp_path / "out.qasm")
    bound = load(tmp_path / "out.qasm", "qasm3").assign_parameters([0.3])
    assert Statevector(bound).equiv(Statevector(evolution.circuit.assign_parameters([0.3])))


@pytest.mark.parametrize("kind", ["qasm2", "qasm3"])
def test_a_name_cannot_add_gates(kind, tmp_path):
    model = fc.Model(fc.number(0), 1, spinful=False, name="a\nx q[0];\r*/ \u2028x q[0];")
    evolution = fc.trotterize(model, initial="0")
    fc.write_circuit(evolution, tmp_path / "out", format=kind)
    assert np.allclose(Statevector(load(tmp_path / "out", kind)).probabilities(), [1, 0])
