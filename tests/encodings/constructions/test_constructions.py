"""Each construction against the paper's worked values and other libraries."""

import cases
import numpy as np
import openfermion
import pytest
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit_nature.second_q.mappers import BravyiKitaevMapper, ParityMapper
from qiskit_nature.second_q.operators import FermionicOp

import fermicirc as fc
from fermicirc.encodings.locality import measure_locality
from fermicirc.support.faces import record_of


def chain(count):
    return fc.hubbard(fc.grid(count), spinless=True)


def majorana(mode):
    return fc.creation(mode) + fc.annihilation(mode)


def hop(j, k):
    return fc.creation(j) * fc.annihilation(k) + fc.creation(k) * fc.annihilation(j)


def by_string(operator):
    return {
        tuple(sorted(zip(qubits, letters, strict=True))): value
        for letters, qubits, value in operator.to_sparse_list()
    }


def random_operator(count):
    rng = np.random.default_rng(count)
    terms = (
        tuple(
            zip(rng.integers(count, size=n).tolist(), rng.integers(2, size=n).tolist(), strict=True)
        )
        for n in rng.integers(6, size=60)
    )
    return fc.FermionOperator({term: complex(*rng.normal(size=2)) for term in terms})


@pytest.mark.parametrize("count", [3, 5, 6, 7, 8])
@pytest.mark.parametrize(
    ("name", "transform"),
    [
        ("jw", lambda operator, count: openfermion.jordan_wigner(operator)),
        ("bk", openfermion.bravyi_kitaev_tree),
        ("bk-seeley", openfermion.bravyi_kitaev),
    ],
)
def test_equal_to_openfermion_term_by_term(name, transform, count):
    operator, theirs = random_operator(count), openfermion.FermionOperator()
    theirs.terms = dict(operator.terms)
    expected = {k: v for k, v in transform(theirs, count).terms.items() if abs(v) > 1e-12}
    assert by_string(fc.get_encoding(name, chain(count)).encode(operator)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("sites", [3, 4, 5])
@pytest.mark.parametrize(
    ("name", "mapper"), [("bk-seeley", BravyiKitaevMapper), ("parity", ParityMapper)]
)
def test_equal_to_qiskit_nature_term_by_term(name, mapper, sites):
    operator = random_operator(2 * sites)
    labels = {" ".join(f"{'-+'[c]}_{m}" for m, c in t): v for t, v in operator.terms.items()}
    expected = mapper().map(FermionicOp(labels, num_spin_orbitals=2 * sites))
    encoding = fc.get_encoding(name, fc.hubbard(fc.grid(sites)))
    assert by_string(encoding.encode(operator)) == pytest.approx(by_string(expected))


@pytest.mark.parametrize(
    ("count", "mode", "letters", "qubits"),
    [
        (7, 2, "ZXXX", [1, 2, 3, 6]),
        (7, 3, "ZZXX", [1, 2, 3, 6]),
        (16, 9, "ZZXXX", [7, 8, 9, 11, 15]),
    ],
)
def test_worked_bravyi_kitaev_majoranas(count, mode, letters, qubits):
    image = fc.get_encoding("bk", chain(count)).encode(majorana(mode))
    assert image.to_sparse_list() == [(letters, qubits, 1)]


def weights(encoding, count):
    parts = [(majorana(m), 1j * (fc.creation(m) - fc.annihilation(m))) for m in range(count)]
    return [len(encoding.encode(op).to_sparse_list()[0][0]) for pair in parts for op in pair]


def test_bravyi_kitaev_weight_at_a_power_of_two():
    assert set(weights(fc.get_encoding("bk", chain(16)), 16)[::2]) == {5}


@pytest.mark.parametrize("count", [1, 2, 4, 5, 13, 14, 27, 40, 41])
def test_ternary_weight_is_optimal(count):
    least = next(depth for depth in range(9) if 3**depth >= 2 * count + 1)
    assert max(weights(fc.get_encoding("ternary", chain(count)), count)) == least


def test_worked_lsfs_operators():
    model = fc.hubbard(fc.grid(4, 4), spinless=True)
    encoding = fc.get_encoding("lsfs", model, ordering="paper")
    qubit = {tuple(edge): index for index, edge in enumerate(model.lattice.edges.tolist())}

    def string(**letters):
        return tuple(sorted((qubit[e], letter) for letter, edges in letters.items() for e in edges))

    plaquette = string(X=[(5, 6), (9, 10)], Y=[(5, 9), (6, 10)], Z=[(6, 7), (8, 9)])
    assert {plaquette: 1} in [by_string(stabilizer) for stabilizer in encoding.stabilizers]
    around = [(4, 5), (5, 6), (1, 5), (8, 9), (9, 10), (9, 13)]
    assert by_string(encoding.encode(hop(5, 9))) == {
        string(Y=[(5, 9)], Z=around): 0.5,
        string(Y=[(5, 9)]): -0.5,
    }
    # The paper prints this one with the opposite sign to what its generators give.
    assert by_string(encoding.encode(hop(5, 6))) == {
        string(Y=[(5, 6)], Z=[(5, 9), (2, 6)]): -0.5,
        string(Y=[(5, 6)], Z=[(1, 5), (4, 5), (6, 7), (6, 10)]): 0.5,
    }


def test_penalty_lifts_the_unphysical_states():
    model = cases.MODELS["2x2"]
    encoding = fc.get_encoding("lsfs", model, initial="uddu")
    up, down = (sum(fc.number(m) for m in modes) - 2 for modes in (range(4), range(4, 8)))
    bare = encoding.encode(model.hamiltonian + 10 * (up * up + down * down))
    unconstrained = np.linalg.eigvalsh(encoding.encode(model.hamiltonian).to_matrix())[0]
    assert unconstrained == pytest.approx(-2.828, abs=1e-3)
    lowest = np.linalg.eigvalsh((bare + encoding.penalty(10)).to_matrix())[0]
    assert lowest + 5 * len(encoding.stabilizers) == pytest.approx(-2.102748483, abs=1e-8)
    assert not fc.get_encoding("jw", model).penalty(10).coeffs.any()


# jw, bk, sbk with one tree a row, sbk, af, lsfs: (density, horizontal, vertical), then qubits.
LOCALITY = {
    (3, 3): ["2 2 4 18", "8 5 5 18", "4 3 6 18", "4 3 5 18", "2 3 4 32", "8 4 6 24"],
    (4, 4): ["2 2 5 32", "10 5 7 32", "6 3 6 32", "4 4 5 32", "2 3 4 60", "8 5 7 48"],
    (5, 6): ["2 2 6 60", "10 7 9 60", "6 3 8 60", "4 4 7 60", "2 3 4 116", "8 5 7 98"],
    (8, 8): ["2 2 9 128", "14 7 11 128", "8 5 8 128", "6 6 7 128", "2 3 4 252", "8 5 7 224"],
    (64, 64): [
        *("2 2 65 8192", "26 13 23 8192", "14 11 14 8192"),
        *("12 12 13 8192", "2 3 4 16380", "8 5 7 16128"),
    ],
}


@pytest.mark.parametrize("shape", LOCALITY)
def test_locality_table(shape):
    model, found = fc.hubbard(fc.grid(*shape)), []
    for name, options in [
        *(("jw", {}), ("bk", {}), ("sbk", {"segments": shape[0]})),
        *(("sbk", {}), ("af", {}), ("lsfs", {})),
    ]:
        encoding = fc.get_encoding(name, model, ordering="paper", **options)
        worst = measure_locality(record_of(encoding))
        found.append(
            "{density} {horizontal} {vertical} ".format(**worst) + str(encoding.num_qubits)
        )
    assert found == LOCALITY[shape]


def test_snake_doubles_the_longest_jordan_wigner_hop():
    encoding = fc.get_encoding("jw", fc.hubbard(fc.grid(5, 6)), ordering="snake")
    assert measure_locality(record_of(encoding))["vertical"] == 10


def test_sbk_rows_follow_the_short_side_and_any_segments_work():
    wide = measure_locality(
        record_of(fc.get_encoding("sbk", fc.hubbard(fc.grid(9, 7)), ordering="paper"))
    )
    assert (wide["horizontal"], wide["vertical"]) == (7, 6)
    for segments in (1, 4, 100, [3, 1, 2]):
        fc.check_encoding(fc.get_encoding("sbk", fc.hubbard(fc.grid(3, 3)), segments=segments))


SHAPES = [
    *(((4, 4), ""), ((5, 4), ""), ((5, 5), ""), ((6, 6), ""), ((2, 5), ""), ((1, 4), "y")),
    *(((4, 4), "xy"), ((6, 4), "xy"), ((4, 3), "x"), ((3, 4), "y"), ((4, 4), "x"), ((2, 4), "xy")),
]


@pytest.mark.parametrize(("shape", "periodic"), SHAPES)
@pytest.mark.parametrize("name", ["lsfs", "af", "compact"])
@pytest.mark.slow
def test_local_encodings_on_larger_rectangles(name, shape, periodic):
    model = fc.hubbard(fc.grid(*shape, periodic=periodic))
    for pattern in cases.patterns(model):
        evolution = fc.trotterize(model, name, initial=pattern, steps=1, order=1)
        fc.check_encoding(evolution.encoding)
        assert evolution.verify().rotations


def test_compact_size_and_weight():
    encoding = fc.get_encoding("compact", fc.hubbard(fc.grid(6, 6), spinless=True))
    assert (encoding.num_qubits, measure_locality(record_of(encoding))["hop"]) == (48, 3)


@pytest.mark.parametrize(
    ("lattice", "reason"),
    [
        (fc.grid(3, 4, periodic="x"), "even length"),
        (fc.grid(2, 2, 2), "two-dimensional"),
        (fc.triangular(3, 3), "square lattice"),
    ],
)
def test_compact_refuses_with_the_reason(lattice, reason):
    with pytest.raises(ValueError, match=reason):
        fc.get_encoding("compact", fc.hubbard(lattice))


@pytest.mark.parametrize("shape", [(12, 12), (13, 13), (9, 12)])
@pytest.mark.parametrize("name", ["lsfs", "af", "compact"])
def test_stabilizers_are_local(name, shape):
    stabilizers = fc.get_encoding(name, fc.hubbard(fc.grid(*shape))).stabilizers
    assert max(len(s.to_sparse_list()[0][0]) for s in stabilizers) <= 8


def jordan_wigner_strings(count):
    return [Pauli("I" * (count - 1 - m) + p + "Z" * m) for m in range(count) for p in "XY"]


def test_a_registered_encoding_runs_everywhere(monkeypatch):
    from fermicirc.encodings import registry

    monkeypatch.setattr(registry, "_BUILDERS", dict(registry._BUILDERS))
    fc.register_encoding(
        "mine", lambda m: fc.Encoding.from_majoranas("mine", m, jordan_wigner_strings(m.num_modes))
    )
    model = cases.MODELS["2x2"]
    fc.check_encoding(fc.get_encoding("mine", model))
    evolution = fc.trotterize(model, "mine", steps=20)
    evolution.verify()
    assert fc.simulate(evolution).infidelity[-1] < 1e-4
    assert "mine" in [row.encoding for row in fc.compare(model).rows]
    with pytest.raises(ValueError, match="built-in"):
        fc.register_encoding("jw", print)


def test_check_encoding_names_the_broken_rule():
    model = fc.hubbard(fc.grid(3, periodic=True), spinless=True)
    good = fc.get_encoding("lsfs", model)
    edges = {
        (j, k): good.encode(-1j * majorana(j) * majorana(k))
        for j, k in model.lattice.edges.tolist()
    }

    def check(stabilizers):
        fc.check_encoding(
            fc.Encoding.from_edges("x", model, good.parities, edges, stabilizers=stabilizers)
        )

    check(good.stabilizers)
    for stabilizers, rule in [
        ([], "loop"),
        ([-good.stabilizers[0]], "loop"),
        ([good.stabilizers[0], -good.stabilizers[0]], "contradict"),
        ([SparsePauliOp("ZII")], "does not commute"),
    ]:
        with pytest.raises(ValueError, match=rule):
            check(stabilizers)
    bosons = ["IIX", "IIY", "IXI", "IYI", "XII", "YII"]
    with pytest.raises(ValueError, match="as fermions do"):
        fc.check_encoding(fc.Encoding.from_majoranas("x", model, bosons))
    with pytest.raises(ValueError, match="spare"):
        fc.check_encoding(fc.Encoding.from_majoranas("x", model, jordan_wigner_strings(4)[:6]))


def test_other_libraries_operators_are_accepted_as_they_are():
    model = fc.hubbard(fc.grid(3))
    encoding = fc.get_encoding("bk", model)
    theirs = openfermion.fermi_hubbard(3, 1, 1.0, 4.0, periodic=False)
    assert encoding.encode(theirs, spins="interleaved").equiv(encoding.encode(model.hamiltonian))
    with pytest.raises(ValueError, match="spins"):
        encoding.encode(theirs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name": "jww"}, "did you mean 'jw'"),
        ({"name": "jw", "segments": 2}, "no option 'segments'"),
        ({"name": "sbk", "segments": 0}, "segment size"),
        ({"name": "jw", "ordering": [0, 1]}, "each mode"),
        ({"name": "jw", "initial": "ud"}, "2 characters"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fc.get_encoding(model=cases.MODELS["2x2"], **options)


@pytest.mark.parametrize("sites", [2, 3, 5])
def test_bk_seeley_equals_openfermion_in_its_numbering_of_modes(sites):
    theirs = openfermion.fermi_hubbard(sites, 1, 1.0, 4.0)
    model = fc.as_model(theirs, spins="interleaved")
    expected = pytest.approx(dict(openfermion.bravyi_kitaev(theirs).terms))
    interleaved = [site + sites * spin for site in range(sites) for spin in range(2)]
    matched = fc.get_encoding("bk-seeley", model, ordering=interleaved)
    assert by_string(matched.encode(model.hamiltonian)) == expected
    assert by_string(fc.get_encoding("bk-seeley", model).encode(model.hamiltonian)) != expected
