"""Error against gates, with fitted angles and without. As a script it also draws the figure."""

import itertools
import sys
import time as clock

import ffsim
import numpy as np
import peers
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc

TARGETS = (0.03, 0.003)
PLAIN = ((2, "suzuki"), (4, "suzuki"), (4, "blanes-moan"))
MOST_STEPS = {2: 100, 4: 20}


def _errors(evolution):
    result = fc.simulate(evolution, samples=evolution.steps, method="sector")
    misses = result.occupations - result.exact_occupations
    doubles = abs(result.double_occupancy - result.exact_double_occupancy)
    return result.infidelity[1:], np.sqrt(np.mean(misses**2, axis=1))[1:], doubles[1:]


def same_gates():
    """Errors at the last time with Trotter's angles → with fitted ones"""
    yield ["lattice, time, steps", "gates", "infidelity", "RMS of occupations", "double occupancy"]
    rows = (
        ((10,), 4, 2, 6),
        ((10,), 4, 2, 8),
        ((10,), 8, 2, 8),
        ((4, 3), 4, 1, 3),
        ((4, 3), 4, 1, 4),
    )
    for backend, (shape, u, time, steps) in itertools.product((None, FakeFez()), rows):
        model, options = fc.hubbard(fc.grid(*shape), u=u), {"time": time, "steps": steps}
        pair = [
            fc.trotterize(model, formula=f, backend=backend, **options)
            for f in ("suzuki", "fitted")
        ]
        pair[1].verify()
        cells = (f"{a[-1]:.2g} → {b[-1]:.2g}" for a, b in zip(*map(_errors, pair), strict=True))
        label = f"{'x'.join(map(str, shape))}{' at U = 8' * (u == 8)}, {time}, {steps}"
        yield [label + ", fake_fez" * bool(backend), str(pair[1].two_qubit_gates), *cells]


def fit_seconds():
    """Seconds to compile with fitted angles, and the estimated share of the infidelity left"""
    yield ["lattice, time, steps", "seconds", "estimated share"]
    for shape, time, steps, backend in (
        ((60,), 3, 15, FakeFez()),
        ((8, 8), 1, 4, None),
        ((8, 8), 1, 10, None),
    ):
        model, start = fc.hubbard(fc.grid(*shape)), clock.perf_counter()
        fitted = fc.trotterize(model, time=time, steps=steps, formula="fitted", backend=backend)
        seconds = clock.perf_counter() - start
        label = f"{'x'.join(map(str, shape))}, {time}, {steps}" + ", fake_fez" * bool(backend)
        yield [label, f"{seconds:.0f}", f"{fitted.trotter_error().fitted_ratio:.2g}"]


def fit_limits():
    """Where a fit gains little or nothing: gates and last infidelity, Trotter's → fitted"""
    yield ["", "gates", "infidelity"]
    chain, doped = fc.hubbard(fc.grid(10)), fc.hubbard(fc.grid(12))
    cases = {
        "chain of 10, time 8, 24 steps": (chain, {"time": 8, "steps": 24}),
        "chain of 10, 6 steps of order 1": (chain, {"steps": 6, "order": 1}),
        "doped chain of 12, time 2, 6 steps": (
            doped,
            {"time": 2, "steps": 6, "initial": "u0d2ud00udu0"},
        ),
        "chain of 10, 30 fitted steps against 5 of blanes-moan": (chain, {"steps": 30}),
    }
    for label, (model, options) in cases.items():
        other = {"steps": 5, "order": 4, "formula": "blanes-moan"} if "blanes" in label else options
        pair = fc.trotterize(model, **other), fc.trotterize(model, formula="fitted", **options)
        errors = (fc.simulate(one, samples=1, method="sector").infidelity[-1] for one in pair)
        gates = " → ".join(str(one.two_qubit_gates) for one in pair)
        yield [label, gates, " → ".join(f"{error:.2g}" for error in errors)]


def _held_out():
    """Models, states and times that played no part in choosing the fit's constants."""
    energies = np.random.default_rng(7).uniform(-3, 3, 10)
    return {
        "5x2 ladder, U = 6": (fc.hubbard(fc.grid(5, 2), u=6), "ud" * 5, 1.5),
        "chain of 10, U = -3, pairs": (fc.hubbard(fc.grid(10), u=-3), "20" * 5, 2.0),
        "chain of 10, strong disorder": (
            fc.hubbard(fc.grid(10), u=2, epsilon=energies),
            "ud" * 5,
            1.5,
        ),
        "5x2 ladder, doped, with t2": (fc.hubbard(fc.grid(5, 2), u=5, t2=-0.3), "u0duddu0du", 1.0),
        "ring of 8, U = 2, time 6": (fc.hubbard(fc.grid(8, periodic=True), u=2), "uudd" * 2, 6.0),
    }


def _curve(point, most, ratio=1.25):
    """Gates and infidelity for ever more steps, until the last target is passed."""
    points, steps = [], 1
    while steps <= most and not (points and points[-1][1] < TARGETS[-1]):
        points.append(point(steps))
        steps = max(steps + 1, round(steps * ratio))
    return points


def _ours(model, initial, time, order, formula):
    def point(steps):
        options = {"time": time, "steps": steps, "order": order, "initial": initial}
        evolution = fc.trotterize(model, formula=formula, **options)
        result = fc.simulate(evolution, samples=1, method="sector")
        return evolution.two_qubit_gates, result.infidelity[-1]

    return _curve(point, MOST_STEPS[order])


def _filled(initial):
    sites = len(initial)
    return [
        k + sites * spin for spin in (0, 1) for k, c in enumerate(initial) if c in ("ud"[spin], "2")
    ]


def _qiskit(model, initial, time, order, reorder):
    operator, count = peers.jordan_wigner(model), model.num_modes
    hamiltonian, sizes, start = _in_ffsim(model, initial)
    state = expm_multiply(-1j * time * ffsim.linear_operator(hamiltonian, *sizes), start, traceA=0)
    exact = ffsim.qiskit.ffsim_vec_to_qiskit_vec(state, *sizes)

    def point(steps):
        body = peers.qiskit_circuit(operator, time=time, order=order, steps=steps, reorder=reorder)
        circuit = QuantumCircuit(count)
        circuit.x(_filled(initial))
        circuit.compose(body, inplace=True)
        circuit.save_statevector()
        found = AerSimulator(precision="single").run(circuit).result().get_statevector().data
        # The transpiler may leave the qubits permuted.
        wires = body.layout.final_index_layout() if body.layout else range(count)
        found = found.reshape([2] * count).transpose([count - 1 - w for w in reversed(wires)])
        return peers.cost(body)[0], 1 - abs(np.vdot(exact, found.ravel())) ** 2

    return _curve(point, MOST_STEPS[order], 1.6)


def _in_ffsim(model, initial):
    sites, kinds = model.num_sites, ((ffsim.des_a, ffsim.cre_a), (ffsim.des_b, ffsim.cre_b))
    terms = {
        tuple(kinds[mode // sites][creates](mode % sites) for mode, creates in term): value
        for term, value in model.hamiltonian.terms.items()
    }
    operator = ffsim.FermionOperator(terms)
    filled = [[m % sites for m in _filled(initial) if m // sites == spin] for spin in (0, 1)]
    sizes = sites, tuple(map(len, filled))
    hamiltonian = ffsim.DiagonalCoulombHamiltonian.from_fermion_operator(operator)
    return hamiltonian, sizes, ffsim.slater_determinant(sites, filled)


def _ffsim(model, initial, time, order):
    hamiltonian, (sites, electrons), start = _in_ffsim(model, initial)
    matrix = ffsim.linear_operator(hamiltonian, sites, electrons)
    exact = expm_multiply(-1j * time * matrix, start, traceA=0)

    def point(steps):
        options = {"n_steps": steps, "order": order // 2}
        circuit = QuantumCircuit(2 * sites)
        gate = ffsim.qiskit.SimulateTrotterDiagCoulombSplitOpJW(hamiltonian, time, **options)
        circuit.append(gate, circuit.qubits)
        state = ffsim.simulate_trotter_diag_coulomb_split_op(
            start, hamiltonian, time, norb=sites, nelec=electrons, **options
        )
        gates = peers.cost(peers.compiled(ffsim.qiskit.PRE_INIT.run(circuit)))[0]
        return gates, 1 - abs(np.vdot(exact, state)) ** 2

    return _curve(point, MOST_STEPS[order])


def _all_curves(case):
    return {
        "fitted": [_ours(*case, 2, "fitted")],
        "our best plain formula": [_ours(*case, *formula) for formula in PLAIN],
        "ffsim": [_ffsim(*case, order) for order in (2, 4)],
        "Qiskit": [_qiskit(*case, *way) for way in itertools.product((2, 4), (False, True))],
    }


def _gates_for(curves, target):
    """The fewest gates at which any curve reaches the target, between its points on log axes."""
    found = []
    for curve in curves:
        for before, after in itertools.pairwise([curve[0], *curve]):
            if after[1] <= target:
                ends = np.log([after, before])
                found.append(np.exp(np.interp(np.log(target), ends[:, 1], ends[:, 0])))
                break
    return f"{min(found):.0f}" if found else "–"


def gates_for_an_error(drawn=None):
    """Two-qubit gates for an infidelity of 0.03 / 0.003, on models that the fit was not tuned on"""
    yield ["", "fitted", "our best plain formula", "ffsim", "Qiskit"]
    for label, case in _held_out().items():
        curves = _all_curves(case)
        if drawn is not None:
            drawn[label] = curves
        cells = (
            " / ".join(_gates_for(own, target) for target in TARGETS) for own in curves.values()
        )
        yield [label, *cells]


def draw(path):
    from matplotlib.figure import Figure

    drawn = {}
    for row in gates_for_an_error(drawn):
        print(f"| {' | '.join(row)} |", flush=True)
    figure = Figure(figsize=(9.6, 5.6), layout="constrained")
    *panels, spare = figure.subplots(2, 3, sharey=True).flat
    for axes, (label, curves) in zip(panels, drawn.items(), strict=True):
        for (name, own), marker in zip(curves.items(), "osD^", strict=True):
            points = sorted(itertools.chain(*own))
            # Each tool is drawn at its best: only points that no cheaper one beats.
            best = [p for k, p in enumerate(points) if all(p[1] < q[1] for q in points[:k])]
            axes.loglog(*np.transpose(best), marker=marker, markersize=4, label=name)
        axes.set(title=label, xlabel="two-qubit gates", ylim=(1e-3, 1))
        axes.tick_params(which="minor", labelbottom=False)
    for axes in panels[::3]:
        axes.set_ylabel("infidelity")
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    spare.axis("off")
    figure.savefig(path, dpi=110)


TABLES = (same_gates, gates_for_an_error, fit_limits, fit_seconds)

if __name__ == "__main__":
    draw(sys.argv[1])
