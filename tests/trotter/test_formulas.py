import cases
import fock
import numpy as np
import oracle
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.synthesis.gates.lowering import BASES


@pytest.mark.parametrize("label", ["2x2", "triangles", "p-wave", "molecule"])
@pytest.mark.parametrize("order", [1, 2, 4])
def test_schedule_is_hermitian_terms_that_add_up_to_the_hamiltonian(label, order):
    model = cases.MODELS[label]
    schedule = list(fc.trotterize(model, time=0.7, steps=2, order=order).schedule)
    total = sum(operator * duration for operator, duration in schedule)
    count = model.num_modes
    assert np.allclose(fock.matrix(total, count), 0.7 * fock.matrix(model.hamiltonian, count))
    for operator, _ in schedule[:20]:
        matrix = fock.matrix(operator, count)
        assert np.allclose(matrix, matrix.conj().T)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("label", ["dimer", "triangles", "p-wave", "s-wave", "molecule"])
def test_unitary_and_global_phase(label, basis):
    model = cases.MODELS[label]
    evolution = fc.trotterize(model, steps=2, basis=basis, ordering="paper", prepare="none")
    expected = oracle.product_formula(evolution, np.eye(2**model.num_modes))
    assert abs(Operator(evolution.circuit).data - expected).max() < 1e-10


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_return_amplitude_has_the_right_phase(name):
    model, pattern = cases.disordered(fc.grid(3, 2)), [1, 0, 1, 1, 0, 0]
    evolution = fc.trotterize(model, name, steps=2, initial=pattern)
    amplitude = Statevector(evolution.preparation).inner(Statevector(evolution.circuit))
    start = fock.basis_state(pattern)
    assert abs(amplitude - np.vdot(start, oracle.product_formula(evolution, start))) < 1e-10


@pytest.mark.parametrize("name", ["jw", "bk", "sbk", "lsfs", "af", "compact"])
@pytest.mark.parametrize(("order", "steps"), [(1, 16), (2, 8), (4, 4)])
def test_error_falls_with_the_order(name, order, steps):
    model = fc.hubbard(fc.grid(3, 2), spinless=True, v=2.0, epsilon=np.arange(6) / 3)
    runs = (
        fc.trotterize(model, name, order=order, steps=n, initial="110100")
        for n in (steps, 2 * steps)
    )
    coarse, fine = (np.sqrt(fc.simulate(run, samples=1).infidelity[-1]) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("is_ramp", [False, True])
def test_blanes_moan_is_of_fourth_order_and_beats_suzuki(is_ramp):
    model = fc.hubbard(fc.grid(3), u=4)
    model = fc.ramp(fc.hubbard(fc.grid(3), u=0), model) if is_ramp else model
    coarse, fine = (fc.trotterize(model, order=4, formula="blanes-moan", steps=n) for n in (4, 8))
    coarse.verify()
    oracle.assert_follows_schedule(coarse, fock.basis_state([1, 0, 1, 0, 1, 0]))
    errors = [evolution.trotter_error().measured for evolution in (coarse, fine)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.2)
    assert errors[0] < fc.trotterize(model, order=4, steps=5).trotter_error().measured
    assert fc.simulate(coarse).infidelity.max() < 4 * errors[0] ** 2
    with pytest.raises(ValueError, match="order=4"):
        fc.trotterize(model, formula="blanes-moan")


@pytest.mark.parametrize("order", [1, 2, 4])
def test_steps_by_the_measured_error_are_the_fewest(order):
    model, start = cases.MODELS["2x2"], fock.basis_state([1, 0, 0, 1, 0, 1, 1, 0])
    exact = expm(-1j * fock.matrix(model.hamiltonian, 8)) @ start
    accuracy = 0.3 / 4**order
    chosen = fc.trotterize(model, order=order, accuracy=accuracy, accuracy_by="measured")
    fewer = fc.trotterize(model, order=order, steps=chosen.steps - 1)
    errors = [np.linalg.norm(oracle.product_formula(e, start) - exact) for e in (chosen, fewer)]
    assert errors[0] <= accuracy < errors[1]
    with pytest.raises(ValueError, match="cannot be measured"):
        fc.trotterize(fc.hubbard(fc.grid(6, 6)), accuracy=0.1, accuracy_by="measured")


def test_the_schedule_lists_no_term_that_vanishes():
    ramp = fc.ramp(fc.hubbard(fc.grid(2), u=-1), fc.hubbard(fc.grid(2), u=1))
    for evolution in (fc.trotterize(ramp, steps=1), fc.trotterize(cases.MODELS["3x2"], steps=1)):
        for operator, _ in evolution.schedule:
            for term, value in operator.terms.items():
                assert fock.matrix(fc.FermionOperator({term: value}), 6).any()


def test_sixth_order():
    runs = (fc.trotterize(cases.MODELS["dimer"], order=6, steps=n) for n in (3, 6))
    coarse, fine = (run.trotter_error().measured for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(6, abs=0.3)


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_huge_steps_conserve_each_spin_and_the_stabilizers(name):
    model = cases.disordered(fc.grid(2, 2), spinless=False)
    up, down = (sum(fc.number(m) for m in modes) for modes in (range(4), range(4, 8)))
    off_sector = (up - 3) * (up - 3) + (down - 1) * (down - 1)
    evolution = fc.trotterize(model, name, time=37.0, steps=3, order=1, initial="2uu0")
    result = fc.simulate(evolution, observables={"off": off_sector})
    assert abs(result.observables["off"]).max() < 1e-10
    assert np.allclose(result.stabilizers, 1, atol=1e-10)


@pytest.mark.parametrize("name", ["jw", "bk", "af", "lsfs", "compact"])
def test_touching_half_steps_merge(name):
    model = fc.hubbard(fc.grid(4, 4))
    one, two, three = (fc.trotterize(model, name, steps=n, prepare="none") for n in (1, 2, 3))
    first_order = fc.trotterize(model, name, steps=1, order=1, prepare="none")
    added = two.two_qubit_gates - one.two_qubit_gates
    assert three.two_qubit_gates - two.two_qubit_gates == added
    assert added < one.two_qubit_gates < 2 * first_order.two_qubit_gates


@pytest.mark.parametrize("name", ["jw", "lsfs"])
def test_time_may_be_a_parameter(name):
    model, time = cases.MODELS["3x2"], Parameter("t")
    symbolic = fc.trotterize(model, name, time=time, steps=2)
    assert symbolic.verify().rotations
    numeric = fc.trotterize(model, name, time=0.8, steps=2)
    bound = symbolic.circuit.assign_parameters({time: 0.8})
    assert np.allclose(Statevector(bound).data, Statevector(numeric.circuit).data, atol=1e-12)


@pytest.mark.parametrize("name", cases.ENCODINGS)
def test_tiny_steps_keep_every_rotation(name):
    model = fc.hubbard(fc.grid(3, 2))
    usual, tiny = (fc.trotterize(model, name, time=time, steps=1) for time in (0.1, 1e-6))
    assert tiny.circuit.count_ops() == usual.circuit.count_ops()
    assert tiny.verify() == usual.verify()


@pytest.mark.parametrize("name", cases.ENCODINGS)
@pytest.mark.parametrize("spinless", [True, False])
def test_slater_determinant_is_the_free_ground_state(name, spinless):
    lattice = fc.grid(3, 2) if spinless else fc.grid(2, 2)
    free = cases.disordered(lattice, spinless=spinless, **{"v" if spinless else "u": 0})
    state = fc.slater(free, electrons=3 if spinless else (2, 1))
    evolution = fc.trotterize(free, name, initial=state, steps=1, time=0.0)
    assert evolution.verify().rotations
    one_body = fock.matrix(free.hamiltonian, free.num_modes)
    singles = 2 ** np.arange(lattice.num_sites)
    levels = np.linalg.eigvalsh(one_body[np.ix_(singles, singles)])
    expected = levels[:3].sum() if spinless else levels[:2].sum() + levels[0]
    energy = Statevector(evolution.preparation).expectation_value(
        evolution.observable(free.hamiltonian)
    )
    assert energy == pytest.approx(expected, abs=1e-10)


def test_quench_from_the_free_ground_state():
    result = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(4)), "lsfs", initial="slater", steps=20))
    assert result.double_occupancy[0] == pytest.approx(0.25)
    assert result.infidelity[0] < 1e-12
    assert result.infidelity[-1] < 1e-4


def test_slow_ramp_reaches_the_interacting_ground_state():
    model = fc.ramp(fc.hubbard(fc.grid(4), u=0), fc.hubbard(fc.grid(4), u=4))
    evolution = fc.trotterize(model, "bk", initial="slater", time=16, steps=120)
    assert evolution.verify().rotations
    assert fc.simulate(evolution, samples=2).energy[-1] == pytest.approx(-1.953145309, abs=5e-3)


@pytest.mark.parametrize(("order", "steps"), [(1, 16), (2, 8), (4, 4)])
def test_ramps_keep_the_order(order, steps):
    lattice = fc.grid(4, periodic=True)
    start, end = (cases.disordered(lattice, seed) for seed in (1, 2))
    model = fc.ramp(start, end, profile=lambda s: np.sin(2 * s))
    runs = [fc.trotterize(model, order=order, steps=n, initial="1100") for n in (steps, 2 * steps)]
    oracle.assert_follows_schedule(runs[0], fock.basis_state([1, 1, 0, 0]))
    coarse, fine = (np.sqrt(fc.simulate(run, samples=2).infidelity[-1]) for run in runs)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 0}, "steps must be"),
        ({"steps": 2.5}, "steps must be"),
        ({"steps": 10**12}, "past the limit"),
        ({"order": 3}, "order must be"),
        ({"time": float("nan")}, "finite"),
        ({"accuracy": 0}, "above 0"),
        ({"accuracy": 1e-300}, "limit|too many"),
        ({"accuracy": 0.1, "steps": 2}, "not both"),
        ({"accuracy": 0.1, "order": 4}, "orders 1 and 2"),
        ({"objective": "speed"}, "count, depth"),
        ({"basis": "cz", "backend": "aer"}, "not both"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        fc.trotterize(cases.MODELS["2x2"], **options)


def test_non_hermitian_hamiltonian_is_refused():
    with pytest.raises(ValueError, match=r"not Hermitian.*\[0, 1\]"):
        fc.trotterize(fc.Model(fc.creation(0) * fc.annihilation(1), 2, spinful=False))


def test_encoding_of_the_wrong_parity_is_refused():
    model = cases.MODELS["2x2"]
    with pytest.raises(ValueError, match="other particle-number parity"):
        fc.trotterize(model, fc.get_encoding("lsfs", model, initial="uddu"), initial="u000")
