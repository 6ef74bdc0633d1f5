"""Fitted angles, judged by simulating the whole model and never by the fit's own figures."""

import fock
import numpy as np
import oracle
import pytest
from qiskit import qasm2
from qiskit.circuit import Parameter
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc
from fermicirc.fitting.errors import KINDS, SolvedPatch
from fermicirc.fitting.patches import choose_patches
from fermicirc.support.faces import record_of

CHAIN = fc.hubbard(fc.grid(4), epsilon=[0.3, 0, -0.2, 0])
NEEL = [1, 0, 1, 0, 0, 1, 0, 1]


def errors(evolution):
    """The infidelity and the RMS error of the occupations after every step."""
    result = fc.simulate(evolution, samples=evolution.steps, method="sector")
    misses = result.occupations - result.exact_occupations
    doubles = abs(result.double_occupancy - result.exact_double_occupancy)
    return result.infidelity[1:], np.sqrt(np.mean(misses**2, axis=1))[1:], doubles[1:]


def both(model, *arguments, **options):
    return (fc.trotterize(model, *arguments, formula=f, **options) for f in ("suzuki", "fitted"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "u", "time", "steps"),
    [((10,), 4, 2, 6), ((10,), 4, 2, 8), ((10,), 8, 2, 8), ((4, 3), 4, 1, 3), ((4, 3), 4, 1, 4)],
)
def test_a_fit_on_patches_cuts_the_error_of_the_whole_lattice(shape, u, time, steps):
    plain, fitted = both(fc.hubbard(fc.grid(*shape), u=u), time=time, steps=steps)
    before, after = errors(plain), errors(fitted)
    assert fitted.two_qubit_gates <= plain.two_qubit_gates
    assert after[0][-1] < before[0][-1] / 4 and after[1][-1] < before[1][-1] / 2
    assert after[2][-1] < before[2][-1]
    assert (after[0] < before[0]).all() and (after[1] < before[1]).all()
    assert ("estimate from other patches" in fitted.notes[-1]) == (len(shape) == 2)
    assert 0.5 < fitted.trotter_error().fitted_ratio * before[0][-1] / after[0][-1] < 2


ENERGIES = np.random.default_rng(0).uniform(-2, 2, 11)
UNTUNED = {
    "doped": (fc.hubbard(fc.grid(11)), {"initial": "u0d2ud00udu"}),
    "disordered": (fc.hubbard(fc.grid(11), epsilon=ENERGIES), {}),
    "attractive": (fc.hubbard(fc.grid(10), u=-8), {}),
    "strong": (fc.hubbard(fc.grid(10), u=12), {}),
    "ring": (fc.hubbard(fc.grid(10, periodic=True)), {}),
    "singlets": (fc.hubbard(fc.grid(10), epsilon=ENERGIES[:10]), {"initial": "singlets"}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", UNTUNED)
def test_no_step_gets_worse_on_other_models(name):
    model, options = UNTUNED[name]
    before, after = map(errors, both(model, time=1.5, steps=5, **options))
    assert (after[0] < before[0]).all() and (after[1] < before[1]).all()


@pytest.mark.parametrize("name", ["jw", "bk", "lsfs", "af", "compact"])
def test_the_gates_follow_the_fitted_schedule_in_every_encoding(name):
    model, pattern = fc.hubbard(fc.grid(2, 2), flux=0.1), [1, 0, 0, 1, 0, 1, 1, 0]
    plain, fitted = both(model, name, time=1.2, steps=3)
    start = fock.basis_state(pattern)
    oracle.assert_follows_schedule(fitted, start)
    exact = expm_multiply(-1.2j * fock.sparse_matrix(model.hamiltonian, 8), start)
    before, after = (
        np.linalg.norm(oracle.product_formula(e, start) - exact) for e in (plain, fitted)
    )
    assert after < 0.6 * before and fitted.two_qubit_gates <= plain.two_qubit_gates
    error = fitted.trotter_error()
    assert (error.bound, error.measured) == (None, pytest.approx(after))
    assert fitted.verify().rotations and fitted.verify(fitted.controlled()).rotations
    with pytest.raises(ValueError, match="rotation"):
        fitted.verify(plain.circuit)


def test_the_gradient_is_that_of_finite_differences():
    model = fc.ramp(fc.hubbard(fc.grid(3), u=1), fc.hubbard(fc.grid(3), t=1j, u=5))
    compiled = record_of(fc.trotterize(model, steps=2))
    timetables, rng = [compiled.pieces[0].timetable], np.random.default_rng(0)
    patch = SolvedPatch(choose_patches([model], timetables, compiled.state)[0][0], timetables)
    circuit, weights = patch.circuit(timetables[0]), rng.random((2, len(KINDS)))
    point, direction = 0.05 * rng.normal(size=(2, 4, circuit.features.shape[1]))

    def loss(at):
        return (weights * patch.errors(circuit.states(patch.start, at))).sum()

    gradient = patch.gradient(circuit, point, circuit.states(patch.start, point), weights)
    slope = (loss(point + 1e-5 * direction) - loss(point - 1e-5 * direction)) / 2e-5
    assert (gradient * direction).sum() == pytest.approx(slope, rel=1e-6)


def test_a_fit_is_deterministic_shows_progress_and_survives_export(tmp_path):
    tasks = []
    first = fc.trotterize(
        fc.hubbard(fc.grid(4)),
        formula="fitted",
        steps=3,
        progress=lambda task, *_: tasks.append(task),
    )
    second = fc.trotterize(fc.hubbard(fc.grid(4)), formula="fitted", steps=3)
    assert first.circuit == second.circuit and "fitting angles" in tasks
    fc.write_circuit(first, tmp_path / "c.qasm")
    assert first.verify(qasm2.load(tmp_path / "c.qasm")).rotations
    assert "fitted for the state 'neel' and the time 1" in (tmp_path / "c.qasm").read_text()


def test_later_pieces_are_fitted_too_and_an_echo_is_exact():
    plain, fitted = both(CHAIN, time=1, steps=3)
    other = fc.hubbard(fc.grid(4), u=8)
    before, after = (errors(one.then(other))[0] for one in (plain, fitted))
    assert (after < before).all() and after[-1] < before[-1] / 2
    echo = fitted.then(time=-1)
    assert errors(echo)[0][-1] < 1e-12 and "retrace" in echo.notes[-1]
    assert echo.verify().rotations


def test_a_ramp_is_fitted_to_its_true_time_dependence():
    before, after = map(errors, both(fc.ramp(fc.hubbard(fc.grid(4), u=0), CHAIN), time=2, steps=4))
    assert after[0][-1] < before[0][-1] / 2


@pytest.mark.parametrize(
    ("model", "options", "reason"),
    [
        (CHAIN, {"time": Parameter("t")}, "needs a numeric time"),
        (fc.hubbard(fc.grid(16)), {"initial": "slater"}, "cannot be cut into patches"),
        (fc.hubbard(fc.grid(2), u=0), {}, "exact"),
        (CHAIN, {"initial": "empty"}, "exact"),
        (CHAIN, {"time": 0}, "exact"),
        (fc.hubbard([(i, j) for i in range(24) for j in range(i)]), {}, "no patch"),
    ],
)
def test_where_no_fit_is_possible_the_angles_stay_and_a_note_says_why(model, options, reason):
    plain, fitted = both(model, steps=2, **options)
    assert fitted.circuit == plain.circuit
    assert any("Trotter's and not fitted" in note and reason in note for note in fitted.notes)


def test_fewer_steps_reach_a_measured_accuracy_and_compare_says_so(cli):
    options = {"accuracy": 0.03, "accuracy_by": "measured", "time": 2}
    plain, fitted = both(CHAIN, **options)
    assert fitted.trotter_error().measured <= 0.03 and fitted.steps < 0.75 * plain.steps
    fewer = fc.trotterize(CHAIN, time=2, steps=fitted.steps - 1, formula="fitted")
    assert fewer.trotter_error().measured > 0.03
    (row,) = fc.compare(CHAIN, "jw", accuracy=0.03, time=2).rows
    assert (row.fewest_two_qubit_gates, row.fitted_two_qubit_gates) == (
        plain.two_qubit_gates,
        fitted.two_qubit_gates,
    )
    (row,) = fc.compare(CHAIN, "jw", formula="fitted", **options).rows
    assert (row.steps, row.total_two_qubit_gates) == (fitted.steps, fitted.two_qubit_gates)
    assert "--formula fitted" in cli("compare --lattice 4 -e jw,bk --accuracy 0.03")
    assert "does not hold" in cli("circuit --lattice 4 --formula fitted --accuracy 0.1", status=2)
    assert "Verified" in cli(
        "circuit --lattice 4 --formula fitted --accuracy 0.1 --accuracy-by measured --verify"
    )


def test_a_mitigated_run_of_fitted_angles_on_a_device(fez):
    plain, fitted = both(fc.hubbard(fc.grid(4)), time=1.2, steps=3, backend=fez)
    assert errors(fitted)[0][-1] < errors(plain)[0][-1] / 3
    samples = fc.run(fitted, shots=4000, mitigate=True, noise="pauli", energy="none", seed=1)
    state = oracle.product_formula(fitted, fock.basis_state(NEEL))
    wanted = abs(state) ** 2 @ (np.arange(256)[:, None] >> np.arange(8) & 1)
    assert samples.ideal_occupations[-1] == pytest.approx(wanted)
    assert (
        abs(samples.mitigated.occupations[-1] - wanted) < 3 * samples.mitigated.errors[-1]
    ).all()


@pytest.mark.parametrize("epsilon", [0, [1, -1, 1, -1], [0.5, 0, 0, 0.5]])
@pytest.mark.parametrize("backend", [None, "fake_guadalupe"])
def test_mitigation_averages_only_what_the_fitted_angles_keep_equal(epsilon, backend):
    from fermicirc.sampling.planning.symmetries import orbits_of

    model = fc.hubbard(fc.grid(4), epsilon=epsilon)
    fitted = fc.trotterize(model, steps=3, formula="fitted", backend=backend)
    values = fc.simulate(fitted).occupations[-1]
    values, labels = np.r_[values, 1 - values], np.array(orbits_of(record_of(fitted)))
    assert values == pytest.approx(values[labels], abs=1e-10)
    assert epsilon or backend or len(set(labels)) < 8


@pytest.mark.filterwarnings("ignore:the bond dimension")
@pytest.mark.parametrize("sites", [4, pytest.param(24, marks=pytest.mark.slow)])
def test_a_fit_after_a_kick(sites):
    # The first kick moves nothing. On the long chain the second lies outside some patches.
    hop = fc.creation(sites - 2) * fc.annihilation(sites - 1)
    model, errors = fc.hubbard(fc.grid(sites)), []
    for formula in ("suzuki", "fitted"):
        first = fc.trotterize(model, time=0.4, steps=2, formula=formula)
        evolution = first.kick(fc.number(0), 1.0).kick(hop + hop.adjoint(), 0.5).then()
        result = fc.simulate(evolution, method="mps", samples=1, bond_dimension=32)
        wanted = result.reference.occupations if result.reference else result.exact_occupations
        errors.append(abs(result.occupations - wanted).max())
    assert errors[1] < errors[0] / 2
