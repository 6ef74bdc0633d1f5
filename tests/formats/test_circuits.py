import re
import warnings

import cases
import fock
import numpy as np
import pytest
from qiskit import qasm2, qasm3, qpy
from qiskit.circuit import Parameter, ParameterVector, QuantumCircuit
from qiskit.circuit.library import ECRGate, HamiltonianGate, RZZGate
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.support.backends import load_backend
from fermicirc.synthesis.gates.lowering import BASES


def load(path, kind):
    if kind == "qpy":
        with open(path, "rb") as stream:
            return qpy.load(stream)[0]
    return qasm2.loads(path.read_text(), strict=True) if kind == "qasm2" else qasm3.load(path)


def phase_in_comment(path):
    return float(re.search(r'leave out the global phase "(.*)"', path.read_text())[1])


@pytest.mark.parametrize("kind", ["qasm2", "qasm3", "qpy"])
@pytest.mark.parametrize(
    "options", [*({"basis": b} for b in BASES), {"backend": "fake_nairobi"}], ids=str
)
def test_reloaded_circuit_gives_the_same_state(kind, options, tmp_path):
    evolution = fc.trotterize(cases.MODELS["3x2"], "lsfs", steps=1, **options)
    fc.write_circuit(evolution, tmp_path / "out", format=kind)
    loaded = load(tmp_path / "out", kind)
    if kind == "qasm3" and "backend" in options:
        loaded.global_phase = phase_in_comment(tmp_path / "out")
    overlap = Statevector(loaded).inner(Statevector(evolution.circuit))
    assert abs((abs(overlap) if kind == "qasm2" else overlap) - 1) < 1e-12


@pytest.mark.parametrize("kind", ["qasm2", "qasm3"])
@pytest.mark.parametrize("time", [1e-6, 1e-14])
def test_tiny_angles_survive(kind, time, tmp_path):
    evolution = fc.trotterize(cases.MODELS["2x2"], time=time, steps=1)
    fc.write_circuit(evolution, tmp_path / "out", format=kind)
    angles = [[g.params for g in c.data] for c in (load(tmp_path / "out", kind), evolution.circuit)]
    assert angles[0][2 * (kind == "qasm3") :] == angles[1]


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
    assert Statevector(bound) == Statevector(evolution.circuit.assign_parameters([0.3]))
    evolution.verify(load(tmp_path / "out.qasm", "qasm3"))


def test_a_symbolic_phase_survives(tmp_path):
    evolution = fc.trotterize(fc.hubbard(fc.grid(2)), time=Parameter("time"))
    fc.write_circuit(evolution, tmp_path / "out.qasm3")
    bound = load(tmp_path / "out.qasm3", "qasm3").assign_parameters([0.7])
    amplitude = Statevector(evolution.preparation).inner(Statevector(bound))
    start = fock.basis_state([1, 0, 0, 1])
    exact = start @ expm(-0.7j * fock.matrix(evolution.model.hamiltonian, 4)) @ start
    assert exact == pytest.approx(0.786 + 0.251j, abs=5e-3)
    assert amplitude == pytest.approx(exact, abs=5e-3)


@pytest.mark.parametrize(
    "options", [*({"basis": b} for b in BASES), {"backend": "fake_manila"}], ids=str
)
def test_other_readers_load_the_files(options, tmp_path):
    import cirq
    from cirq.contrib.qasm_import import circuit_from_qasm
    from pytket.qasm import circuit_from_qasm_str

    evolution = fc.trotterize(cases.MODELS["dimer"], steps=1, **options)
    expected, width = Statevector(evolution.circuit), evolution.circuit.num_qubits
    qubits = [cirq.NamedQubit(f"q_{k}") for k in reversed(range(width))]
    for kind in ("qasm2", "qasm3"):
        fc.write_circuit(evolution, tmp_path / kind, format=kind)
        loaded = circuit_from_qasm((tmp_path / kind).read_text())
        assert expected.equiv(loaded.final_state_vector(qubit_order=qubits, dtype=complex))
    tket = circuit_from_qasm_str((tmp_path / "qasm2").read_text())
    assert expected.reverse_qargs().equiv(tket.get_statevector())
    # This reader follows no gate definition, so it must be told of those outside stdgates.inc.
    native = [qasm3.CustomGate(ECRGate, "ecr", 0, 2), qasm3.CustomGate(RZZGate, "rzz", 1, 2)]
    gates = [*qasm3.STDGATES_INC_GATES, *native] if options.get("basis") in ("ecr", "rzz") else None
    with warnings.catch_warnings(action="ignore"):
        loaded = qasm3.load_experimental(str(tmp_path / "qasm3"), custom_gates=gates)
    assert Statevector(loaded).equiv(expected)
    if "backend" in options:
        loaded.global_phase = phase_in_comment(tmp_path / "qasm3")
    assert options.get("basis") == "ecr" or Statevector(loaded) == expected


def test_a_circuit_without_preparation_says_what_it_expects(tmp_path):
    model = fc.hubbard(fc.grid(2, 2))
    evolution = fc.trotterize(model, "lsfs", steps=1, prepare="none", initial="udd0")
    assert evolution.circuit.metadata["parity_sectors"] == [
        {"modes": [0, 1, 2, 3], "parity": "odd"},
        {"modes": [4, 5, 6, 7], "parity": "even"},
    ]
    fc.write_circuit(evolution, tmp_path / "out.qasm")
    assert "// Parity sector: modes 0-3 must hold an odd" in (tmp_path / "out.qasm").read_text()
    with pytest.warns(UserWarning, match="other parity"):
        fc.trotterize(model, "lsfs", prepare="none")

    evolution = fc.trotterize(model, steps=1, order=1, time=0.0, prepare="none")
    fc.write_circuit(evolution, tmp_path / "out.qasm")
    text = (tmp_path / "out.qasm").read_text()
    places = [tuple(map(int, m)) for m in re.findall(r"// mode \d+: Z(\d+) -> Z(\d+)", text)]
    assert [[start] for start, _ in places] == [
        t[1] for t in evolution.circuit.metadata["initial_parities"]
    ]
    for mode, (start, end) in enumerate(places):
        state = Statevector.from_int(1 << start, 256).evolve(evolution.circuit)
        assert state.probabilities()[1 << end] == pytest.approx(1)
        assert evolution.decode(f"{1 << end:08b}")[mode] == 1


def test_a_picture_is_not_filled_with_qasm(tmp_path):
    with pytest.raises(ValueError, match=r"not as \.png"):
        fc.write_circuit(fc.trotterize(cases.MODELS["dimer"]), tmp_path / "a.png")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["qasm2", "qasm3"])
def test_a_name_cannot_add_gates(kind, tmp_path):
    model = fc.Model(fc.number(0), 1, spinful=False, name="a\nx q[0];\r*/ \u2028x q[0];")
    evolution = fc.trotterize(model, initial="0")
    fc.write_circuit(evolution, tmp_path / "out", format=kind)
    assert np.allclose(Statevector(load(tmp_path / "out", kind)).probabilities(), [1, 0])


def timed_by(times):
    """Pieces that do not commute, so that the order of their times matters."""
    models = [fc.hubbard(fc.grid(2), t=1 + k % 3, u=k) for k in range(len(times))]
    evolution = fc.trotterize(models[0], time=times[0], steps=1, order=1)
    for model, time in zip(models[1:], times[1:], strict=True):
        evolution = evolution.then(model, time=time)
    return evolution


@pytest.mark.parametrize(
    "times",
    [
        ParameterVector("θ", 12),
        [*ParameterVector("beta", 2), Parameter("alpha"), Parameter("gamma")],
        [*ParameterVector("a", 2), *ParameterVector("a1", 2)],
        [Parameter(name) for name in ("t", "t1", "U", "U2", "2nd", "a b", "aB")],
    ],
    ids=["vector", "mixed", "two vectors", "reserved names"],
)
def test_reloaded_parameters_take_the_same_list_of_values(times, tmp_path):
    evolution, values = timed_by(times), np.random.default_rng(0).random(len(times))
    fc.write_circuit(evolution, tmp_path / "out.qasm3")
    loaded = load(tmp_path / "out.qasm3", "qasm3")
    states = [Statevector(c.assign_parameters(values)) for c in (loaded, evolution.circuit)]
    assert states[0].inner(states[1]) == pytest.approx(1, abs=1e-12)
    evolution.verify(loaded)


def test_names_that_already_sort_rightly_are_kept(tmp_path):
    fc.write_circuit(timed_by([*ParameterVector("a", 2), Parameter("b")]), tmp_path / "out.qasm3")
    names = [p.name for p in load(tmp_path / "out.qasm3", "qasm3").parameters]
    assert names == ["_a_0_", "_a_1_", "b"]


@pytest.mark.parametrize("name", ["fake_manila", "fake_sherbrooke", "fake_fez"])
def test_a_reloaded_device_circuit_is_native(name, tmp_path):
    from qiskit_ibm_runtime.utils.utils import is_isa_circuit

    evolution = fc.trotterize(cases.MODELS["dimer"], time=Parameter("t"), steps=1, backend=name)
    for each in (evolution, evolution.bind({"t": 0.3})):
        fc.write_circuit(each, tmp_path / "out.qasm3", measure=True)
        loaded = load(tmp_path / "out.qasm3", "qasm3")
        assert is_isa_circuit(loaded, load_backend(name).target) == ""


@pytest.mark.parametrize("kind", ["qasm2", "qasm3", "qpy"])
@pytest.mark.parametrize("backend", [None, "fake_nairobi"])
def test_a_controlled_circuit_is_written(kind, backend, tmp_path):
    evolution = fc.trotterize(cases.MODELS["dimer"], steps=1, backend=backend)
    circuit = evolution.controlled(beside=True)
    fc.write_circuit(circuit, tmp_path / "out", format=kind)
    loaded, start = load(tmp_path / "out", kind), Statevector.from_label("+" * circuit.num_qubits)
    assert start.evolve(loaded).equiv(start.evolve(circuit))
    assert loaded.count_ops() == circuit.count_ops() or not backend
    evolution.verify(loaded)
    said = f'"control":{circuit.metadata["control"]}'.encode()
    assert said in (tmp_path / "out").read_bytes().replace(b" ", b"")


def test_a_circuit_of_the_users_own(tmp_path):
    circuit, path = QuantumCircuit(2), tmp_path / "out.qasm"
    circuit.h(0)
    circuit.measure_all()
    fc.write_circuit(circuit, path)
    assert load(path, "qasm2").count_ops() == circuit.count_ops()
    circuit.cp(0.1, 0, 1)
    fc.write_circuit(circuit, path)
    assert load(path, "qasm3").count_ops() == circuit.count_ops()
    with pytest.raises(ValueError, match="add measurements"):
        fc.write_circuit(circuit, path, measure=True)
    circuit.append(HamiltonianGate(np.eye(2), 1.0), [0])
    with pytest.raises(ValueError, match="not a standard gate"):
        fc.write_circuit(circuit, path)
    with pytest.raises(ValueError, match="expected an Evolution"):
        fc.write_circuit(cases.MODELS["dimer"], path)


def test_pytket_needs_maxwidth_for_more_than_32_measured_bits(tmp_path):
    from pytket.qasm import circuit_from_qasm
    from pytket.qasm.qasm import QASMUnsupportedError

    evolution, path = fc.trotterize(fc.hubbard(fc.grid(17)), steps=1), tmp_path / "out.qasm"
    fc.write_circuit(evolution, path, measure=True)
    with pytest.raises(QASMUnsupportedError, match="maxwidth"):
        circuit_from_qasm(path)
    loaded = circuit_from_qasm(path, maxwidth=34)
    assert (loaded.n_bits, loaded.n_2qb_gates()) == (
        34,
        evolution.measured_circuit().num_nonlocal_gates(),
    )
