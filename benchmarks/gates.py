"""Two-qubit gates and depth, beside other tools. Every circuit of ours is verified first."""

import itertools
from functools import partial

import numpy as np
import peers
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeMiami
from scipy.sparse.linalg import expm_multiply

import fermicirc as fc
from fermicirc.support.faces import record_of
from fermicirc.trotter.bounds import error_bound

SIDES = (3, 4, 6, 8, 16)
PEER_SIDES = SIDES[:-1]
ENCODINGS = ("jw", "bk", "sbk", "lsfs", "af", "compact", "parity", "ternary")
INFIDELITY = 1e-3


def ours(model, encoding, *, steps=1, order=1, **options):
    evolution = fc.trotterize(
        model, encoding, time=0.1 * steps, steps=steps, order=order, prepare="none", **options
    )
    evolution.verify()
    return peers.cost(evolution.circuit)


def added_step(model, encoding, **options):
    """What one more second-order step adds."""
    longer, shorter = (ours(model, encoding, steps=n, order=2, **options) for n in (3, 2))
    return longer[0] - shorter[0], longer[1] - shorter[1]


def cell(cost):
    return f"{cost[0]}/{cost[1]}"


def square(side):
    return fc.hubbard(fc.grid(side, side))


def all_to_all():
    """One first-order step on all-to-all qubits: gates/depth"""
    yield ["", *(f"{side}x{side}" for side in SIDES)]
    for name in ENCODINGS:
        rows = [
            [cell(ours(square(side), name, objective=objective)) for side in SIDES]
            for objective in ("count", "depth")
        ]
        yield [name, *rows[0]]
        if rows[1] != rows[0]:
            yield [f"{name}, least depth", *rows[1]]
    yield ["jw, native RZZ", *(cell(ours(square(side), "jw", basis="rzz")) for side in SIDES)]


def beside_peers():
    """One first-order step in Jordan-Wigner, beside the best settings found for other tools"""
    models = [square(side) for side in PEER_SIDES]
    variants = [peers.hardest_variants(model) for model in models]
    yield ["", *(f"{side}x{side}" for side in PEER_SIDES)]
    yield ["pytket GreedyPauliSimp, tuned", *(cell(peers.pytket_best(each)) for each in variants)]
    costs = (min(map(peers.pytket_cost, each)) for each in variants)
    yield ["pytket GreedyPauliSimp, its defaults", *map(cell, costs)]
    for plugin in peers.PLUGINS:
        yield [f"Qiskit {plugin}", *(cell(peers.qiskit_best(each, [plugin])) for each in variants)]
    yield ["ffsim", *(cell(peers.cost(peers.ffsim_circuit(n, n))) for n in PEER_SIDES)]


def odd_lattices():
    """Lattices that are not bipartite, in jw on all-to-all qubits: gates/depth"""
    tori = {(a, b): fc.grid(a, b, periodic=True) for a, b in ((7, 4), (9, 9), (15, 15))}
    extra = fc.graph([*fc.grid(8, 8).edges.tolist(), (9, 54), (20, 29), (3, 40)])
    cases = {f"{a}x{b} torus": fc.hubbard(lattice) for (a, b), lattice in tori.items()}
    cases["12x12 triangular"] = fc.hubbard(fc.triangular(12, 12))
    cases["8x8 with t2"] = fc.hubbard(fc.grid(8, 8), t2=0.3)
    cases["8x8 with 3 extra bonds"] = fc.hubbard(extra)
    yield ["", "one first-order step", "least depth", "4 second-order steps, RZZ"]
    settings = ({}, {"objective": "depth"}, {"steps": 4, "order": 2, "basis": "rzz"})
    for label, model in cases.items():
        yield [label, *(cell(ours(model, "jw", **options)) for options in settings)]


def other_models():
    """One first-order step of other models: our gates / Qiskit's / pytket's on the same operator"""
    rng = np.random.default_rng(0)
    pairs = list(itertools.combinations(range(14), 2))
    models = {
        "4x4 torus": fc.hubbard(fc.grid(4, 4, periodic=True)),
        "5x5 torus": fc.hubbard(fc.grid(5, 5, periodic=True)),
        "3x3x3": fc.hubbard(fc.grid(3, 3, 3)),
        "4x4 triangular": fc.hubbard(fc.triangular(4, 4)),
        "3x3 honeycomb": fc.hubbard(fc.honeycomb(3, 3)),
        "3x2 kagome": fc.hubbard(fc.kagome(3, 2)),
        "4x4 with t2 and V": fc.hubbard(fc.grid(4, 4), t2=0.3, v=1),
        "4x4 with flux": fc.hubbard(fc.grid(4, 4), flux=0.2),
        "random graph": fc.hubbard([pairs[k] for k in rng.permutation(len(pairs))[:24]]),
        "4 dense orbitals": fc.molecule(*peers.random_integrals(4)),
    }
    names = ENCODINGS[:5]
    yield ["", *names]
    for label, model in models.items():
        row = [label]
        for name in names:
            operator = fc.get_encoding(name, model).encode(model.hamiltonian)
            qiskit, pytket = (
                peers.qiskit_best([operator]),
                peers.pytket_best(peers.term_orders(operator)),
            )
            row.append(f"{ours(model, name)[0]} / {qiskit[0]} / {pytket[0]}")
        yield row


def accuracy():
    """Gates to reach infidelity 0.001 at time 1 from the Néel state, order 2: gates (steps)"""
    shapes = ((3, 2), (3, 3))
    yield ["", *(f"{width}x{height}" for width, height in shapes)]
    for name in ("jw", "compact"):
        row = [name]
        for shape in shapes:
            model = fc.hubbard(fc.grid(*shape))
            for steps in itertools.count(1):
                evolution = fc.trotterize(model, name, steps=steps)
                # The distance is quick, and never below the root of the infidelity.
                is_near = evolution.trotter_error().measured < 2 * INFIDELITY**0.5
                if is_near and fc.simulate(evolution, samples=1).infidelity[-1] <= INFIDELITY:
                    break
            evolution.verify()
            row.append(f"{evolution.two_qubit_gates} ({steps})")
        yield row

    def suzuki(shape, steps, reorder):
        operator = peers.jordan_wigner(fc.hubbard(fc.grid(*shape)))
        return peers.qiskit_circuit(operator, time=1.0, order=2, steps=steps, reorder=reorder)

    def split(shape, steps):
        return peers.ffsim_circuit(*shape, time=1.0, order=2, steps=steps)

    variants = [partial(suzuki, reorder=reorder) for reorder in (False, True)]
    for label, builds in (("Qiskit SuzukiTrotter, JW", variants), ("ffsim", [split])):
        best = (min(_peer_to_accuracy(build, shape) for build in builds) for shape in shapes)
        yield [label, *(f"{gates} ({steps})" for gates, steps in best)]


def fourth_order():
    """Gates to reach infidelity 1e-6 at time 4 on 3x2 in jw, order 4: gates (steps)"""
    model = fc.hubbard(fc.grid(3, 2))
    yield ["", "by infidelity", "by a measured error of 0.001"]
    for formula in ("suzuki", "blanes-moan"):
        build = partial(fc.trotterize, model, time=4.0, order=4, formula=formula)
        fewest = chosen = build(accuracy=1e-3, accuracy_by="measured")
        # The error counts the global phase and the infidelity does not, so fewer steps reach it.
        while fc.simulate(fewer := build(steps=fewest.steps - 1), samples=1).infidelity[-1] <= 1e-6:
            fewest = fewer
        fewest.verify()
        chosen.verify()
        yield [formula, *(f"{e.two_qubit_gates} ({e.steps})" for e in (fewest, chosen))]


def error_bounds():
    """The bound on one step over dt^(order + 1), and the steps for an error of 0.03 at time 1"""
    lattices = [fc.grid(3, 2), fc.grid(3, 3), *(fc.grid(n, n, periodic=True) for n in (4, 6, 8))]
    models = [fc.hubbard(lattice) for lattice in lattices]
    yield ["", "3x2", "3x3", "4x4 torus", "6x6 torus", "8x8 torus"]
    for order, dt in ((1, 0.03), (2, 1.0), (2, 0.1), (2, 0.03)):
        steps = (fc.trotterize(model, time=dt, steps=1, order=order) for model in models)
        formulas = (record_of(step).pieces[0].timetable.formula for step in steps)
        bounds = (error_bound(formula, dt, 1) / dt ** (order + 1) for formula in formulas)
        yield [f"order {order}, dt = {dt:g}", *(f"{bound:.0f}" for bound in bounds)]
    yield ["steps by the bound", *(str(fc.trotterize(m, accuracy=0.03).steps) for m in models)]
    measured = (fc.trotterize(m, accuracy=0.03, accuracy_by="measured") for m in models[:2])
    yield ["steps by the measured error", *(str(e.steps) for e in measured), "", "", ""]


def _peer_to_accuracy(build, shape):
    model = fc.hubbard(fc.grid(*shape))
    up = [(site % shape[0] + site // shape[0]) % 2 == 0 for site in range(model.num_sites)]
    filled = np.flatnonzero(up + [not is_up for is_up in up]).tolist()
    start = np.zeros(2**model.num_modes, dtype=complex)
    start[sum(1 << mode for mode in filled)] = 1
    exact = expm_multiply(-1j * peers.jordan_wigner(model).to_matrix(sparse=True), start)
    for steps in itertools.count(4):
        body = build(shape, steps)
        circuit = QuantumCircuit(model.num_modes)
        circuit.x(filled)
        circuit.compose(body, inplace=True)
        circuit.save_statevector()
        state = AerSimulator().run(circuit).result().get_statevector().data
        # The transpiler may leave the qubits permuted.
        wires = body.layout.final_index_layout() if body.layout else range(model.num_modes)
        axes = [model.num_modes - 1 - wire for wire in reversed(wires)]
        state = state.reshape([2] * model.num_modes).transpose(axes).ravel()
        if 1 - abs(np.vdot(exact, state)) ** 2 <= INFIDELITY:
            return peers.cost(body)[0], steps


def devices():
    """On device snapshots: gates/depth"""
    fez, miami, chain = FakeFez(), FakeMiami(), fc.hubbard(fc.grid(30))
    cases = [(square(side), backend) for backend in (fez, miami) for side in (4, 6)]
    cases.append((chain, fez))
    yield ["", *(f"{backend.name} {model.lattice}" for model, backend in cases)]
    for objective in ("count", "depth"):
        costs = (ours(m, "jw", backend=b, objective=objective) for m, b in cases)
        yield [f"jw, one first-order step, by {objective}", *map(cell, costs)]
    yield [
        "jw, each added second-order step",
        *(cell(added_step(m, "jw", backend=b)) for m, b in cases),
    ]
    yield [
        "compact, one first-order step",
        *(cell(ours(m, "compact", backend=b)) for m, b in cases),
    ]
    costs = (
        peers.qiskit_best(peers.jordan_wigner_variants(m), ["default"], backend=b) for m, b in cases
    )
    yield ["Qiskit default, JW, one first-order step", *map(cell, costs)]


def winners():
    """The best of the encodings for one first-order step, and the runner-up"""
    lattices = [fc.grid(30), *(fc.grid(side, side) for side in (4, 8, 12, 32))]
    lattices += [fc.grid(side, side, periodic=True) for side in (8, 9, 12)]
    lattices += [fc.triangular(4, 4), fc.triangular(12, 12), fc.grid(4, 4, 4), fc.grid(7, 7, 7)]
    cases = [(lattice, None) for lattice in lattices]
    cases += [(fc.grid(side, side), device()) for device in (FakeFez, FakeMiami) for side in (4, 6)]
    yield ["lattice", "qubits", "fewest gates", "least depth"]
    for lattice, backend in cases:
        model, row = fc.hubbard(lattice), [str(lattice), backend.name if backend else "all-to-all"]
        for place, objective in enumerate(("count", "depth")):
            options = {"objective": objective, "backend": backend}
            usable = [r for r in fc.compare(model, ENCODINGS[:6], **options).rows if not r.note]
            usable.sort(key=lambda r, place=place: (r.two_qubit_gates, r.two_qubit_depth)[place])
            best = (f"{r.encoding} {ours(model, r.encoding, **options)[place]}" for r in usable[:2])
            row.append(", ".join(best))
        yield row


def preparation():
    """Preparing the Néel state at 12x12: gates/depth"""
    yield ["", "unitary", "measured"]
    for name in ("lsfs", "af", "compact"):
        row = [name]
        for kind in ("unitary", "measured"):
            evolution = fc.trotterize(square(12), name, steps=1, order=1, prepare=kind)
            evolution.verify()
            row.append(cell(peers.cost(evolution.preparation)))
        yield row


TABLES = (
    all_to_all,
    beside_peers,
    odd_lattices,
    other_models,
    accuracy,
    fourth_order,
    error_bounds,
    devices,
    winners,
    preparation,
)
