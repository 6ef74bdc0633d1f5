"""An imported lattice model behaves as the same one from `hubbard` does."""

import ffsim
import fock
import networkx as nx
import numpy as np
import openfermion as of
import pytest
from cases import observables_of
from chemistry import H3, one_body, solved, two_body
from model_files import assert_same, read
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel
from qiskit_nature.second_q.hamiltonians import lattices as nature
from scipy.linalg import expm

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.fermions.usual_observables import USUAL
from fermicirc.formats.toml_model import parse_description
from fermicirc.support.checks import NotApplicableError

OPEN, PERIODIC = nature.BoundaryCondition.OPEN, nature.BoundaryCondition.PERIODIC


def from_nature(width, height, periodic):
    square = nature.SquareLattice(width, height, -1.0, 0.0, PERIODIC if periodic else OPEN)
    return FermiHubbardModel(square, 4.0)


def from_openfermion(width, height, periodic):
    return of.fermi_hubbard(width, height, 1.0, 4.0, periodic=periodic)


IMPORTS = {
    "ffsim": lambda w, h, p: fc.as_model(ffsim.fermi_hubbard_2d(w, h, 1.0, 4.0, periodic=p)),
    "openfermion": lambda *shape: fc.as_model(from_openfermion(*shape), spins="interleaved"),
    "tensors": lambda *shape: fc.as_model(of.get_interaction_operator(from_openfermion(*shape))),
    "majoranas": lambda *shape: fc.as_model(
        of.get_majorana_operator(from_openfermion(*shape)), spins="interleaved"
    ),
    "text": lambda *shape: read(str(from_openfermion(*shape)), spins="interleaved"),
    "nature": lambda *shape: fc.as_model(from_nature(*shape)),
    "nature operator": lambda *shape: fc.as_model(
        from_nature(*shape).second_q_op(), spins="interleaved"
    ),
}


def imported(model):
    return fc.as_model(model.hamiltonian, spins="blocked" if model.spinful else "none")


@pytest.mark.parametrize("source", IMPORTS)
def test_a_plaquette_starts_in_the_neel_state(source):
    model = IMPORTS[source](2, 2, False)
    state = expm(-1j * fock.matrix(model.hamiltonian, 8)) @ fock.basis_state(
        [1, 0, 0, 1, 0, 1, 1, 0]
    )
    doubles = sum(fc.number(site) * fc.number(site + 4) for site in range(4)) / 4
    wanted = np.vdot(state, fock.matrix(doubles, 8) @ state).real
    result = fc.simulate(fc.trotterize(model, "jw", time=1, steps=1))
    assert result.exact_double_occupancy[-1] == pytest.approx(wanted, abs=1e-10)
    assert wanted == pytest.approx(0.1180, abs=1e-4)
    assert any("default state is half filled: 'neel' (uddu)" in note for note in result.notes)


@pytest.mark.parametrize("source", IMPORTS)
@pytest.mark.parametrize("shape", [(3, 2, False), (2, 3, False), (4, 3, True)])
def test_states_and_observables_are_those_of_hubbard(source, shape):
    model, ours = IMPORTS[source](*shape), fc.hubbard(fc.grid(*shape[:2], periodic=shape[2]))
    assert_same(model, ours)
    assert repr(model.lattice) == repr(ours.lattice)
    for name in (None, "neel", "singlets"):
        found, wanted = (initial_state(one, name).occupations for one in (model, ours))
        np.testing.assert_array_equal(found, wanted)
    # The return probability follows from the pattern, and is too long to multiply out.
    names = [name for name in USUAL if name != "return_probability"]
    found, wanted = (observables_of(one, names) for one in (model, ours))
    assert list(found) == list(wanted)
    for name, operator in found.items():
        assert_same(*(fc.Model(one, model.num_sites) for one in (operator, wanted[name])))


@pytest.mark.parametrize("source", IMPORTS)
def test_the_slater_determinant_is_that_of_hubbard(source):
    found, wanted = (
        fc.slater(model).orbitals[0].amplitudes
        for model in (IMPORTS[source](3, 2, False), fc.hubbard(fc.grid(3, 2)))
    )
    assert abs(np.linalg.det(found.conj() @ wanted.T)) == pytest.approx(1)


@pytest.mark.parametrize("encoding", fc.encoding_names())
def test_every_encoding_gives_the_gates_of_hubbard(encoding):
    found, wanted = (
        fc.trotterize(model, encoding, steps=1).circuit
        for model in (IMPORTS["openfermion"](3, 2, False), fc.hubbard(fc.grid(3, 2)))
    )
    assert found == wanted


@pytest.mark.parametrize(
    "lattice",
    [
        fc.grid(3),
        fc.grid(6),
        fc.grid(6, periodic=True),
        fc.grid(2, 2),
        fc.grid(2, 4, periodic="y"),
        fc.grid(4, 3, periodic="x"),
        fc.grid(3, 3, periodic=True),
        fc.grid(3, 2, 4, periodic="z"),
        fc.triangular(2, 3),
        fc.triangular(4, 3, periodic=True),
        fc.honeycomb(3, 2, periodic="x"),
        fc.kagome(2, 3),
    ],
    ids=repr,
)
def test_a_regular_lattice_is_found_under_further_terms(lattice):
    random = np.random.default_rng(1)
    disorder = random.uniform(0.7, 1.3, len(lattice.edges))
    for values in (
        {"t2": -0.3},
        {"t2": 1.5},
        {"t": disorder, "epsilon": random.normal(size=lattice.num_sites), "v": 1},
        {"t": disorder, "t2": 0.3},
        {"t": np.exp(0.3j), "pairing": 0.4, "v": 1, "spinless": True},
    ):
        assert repr(imported(fc.hubbard(lattice, **values)).lattice) == repr(lattice)


def test_flux_short_sides_and_long_hops():
    assert repr(imported(fc.hubbard(fc.grid(4, 3), flux=0.25)).lattice) == "4x3"
    # ffsim counts the bond of a periodic side of 2 twice.
    ladder = fc.as_model(ffsim.fermi_hubbard_2d(2, 4, 1.0, 4.0, periodic=True))
    assert repr(ladder.lattice) == "2x4 periodic in y"
    distance = abs(np.arange(40)[:, None] - np.arange(40))
    chain = imported(fc.hubbard(t=np.where(distance, 1 / np.maximum(distance, 1), 0)))
    assert "hops: 40, with 741 hops between further neighbours" in chain.notes[0]


def test_exchange_and_projected_hops_are_bonds():
    c, a, n = fc.creation, fc.annihilation, fc.number
    exchange = hops = fc.FermionOperator()
    for i, j in fc.grid(2, 2).edges.tolist():
        exchange += c(i) * a(i + 4) * c(j + 4) * a(j)
        hops += (1 - n(i + 4)) * c(i) * a(j) * (1 - n(j + 4))
    for half in (exchange, exchange + hops):
        assert repr(fc.as_model(half + half.adjoint()).lattice) == "2x2"


def test_other_hops_make_a_graph():
    snake = fc.hubbard(fc.graph([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 5), (1, 4)]))
    model = imported(snake)
    assert sorted(model.lattice.edges.tolist()) == sorted(snake.lattice.edges.tolist())
    with pytest.raises(NotApplicableError, match="row by row; this one is graph of 6 sites"):
        fc.get_encoding("compact", model)
    star = imported(fc.hubbard(fc.graph([(0, 1), (0, 2), (0, 3)]), spinless=True))
    assert star.notes[-1].endswith("the default state is 'neel' (1000).")
    frustrated = imported(fc.hubbard(fc.triangular(2, 2)))
    assert frustrated.notes[-1].endswith("half filled: 'alternating' (udud).")


@pytest.mark.parametrize(
    ("atoms", "spin"), [(H3, 1), ("H 0 0 0; H 0 0 0.74", 0), ("He 0 0 0; H 0 0 0.9", 1)]
)
def test_a_molecule_has_no_lattice(atoms, spin):
    field = solved(atoms, "ROHF", spin=spin)
    theirs = ffsim.MolecularHamiltonian(
        one_body(field, field.mo_coeff), two_body(field, field.mo_coeff)
    )
    model = fc.as_model(theirs)
    assert model.lattice is None
    assert fc.as_model(model.hamiltonian, spins="none").lattice is None
    with pytest.raises(NotApplicableError, match="has none; give one as lattice="):
        fc.get_encoding("compact", model)
    with pytest.raises(NotApplicableError, match="has none; give one as lattice="):
        observables_of(model, "structure_factors")


def test_spins_read_as_sites_make_no_lattice():
    model = read(str(from_openfermion(2, 2, False)))
    assert model.lattice is None
    assert model.initial == "10010110" and "interleaved spins" in model.notes[-1]


def test_a_lattice_may_be_given():
    theirs = ffsim.fermi_hubbard_2d(3, 2, 1.0, 4.0)
    model = fc.as_model(theirs, lattice=fc.grid(3, 2))
    assert len(model.notes) == 1 and "(ududud)" in model.notes[0]
    turned = fc.as_model(theirs, lattice=fc.grid(2, 3))
    assert turned.notes[0].startswith("Warning: the lattice given (2x3) is not that of the hops")
    assert "(udduud)" in turned.notes[1]
    with pytest.raises(ValueError, match="has 4 sites and the model has 6"):
        fc.as_model(theirs, lattice=fc.grid(2, 2))


@pytest.mark.parametrize("hop", [0, [1, 0, 0, 1]])
def test_a_ramp_that_turns_hops_on_has_the_whole_lattice(hop):
    start, end = (imported(fc.hubbard(fc.grid(2, 2), t=t)) for t in (hop, 1))
    model = fc.ramp(start, end)
    assert repr(model.lattice) == "2x2"
    assert sorted(model.notes) == sorted(end.notes)


def test_a_description_without_edges_takes_them_from_its_terms():
    text = 'version=1\nspinless=true\n[lattice]\nsites=["a","b","c","d"]\n'
    for i, j in ("ab", "ac", "bd", "cd"):
        text += f'[[terms]]\noperators="{i}^ {j}"\nadd_conjugate=true\n'
    model = read(text)
    assert (repr(model.lattice), model.lattice.site_names) == ("2x2", tuple("abcd"))
    assert initial_state(model).occupations.tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (nature.LineLattice(4), fc.grid(4)),
        (nature.LineLattice(4, boundary_condition=PERIODIC), fc.grid(4, periodic=True)),
        (nature.SquareLattice(3, 2), fc.grid(3, 2)),
        (nature.SquareLattice(2, 4, 1.0, 0.0, (OPEN, PERIODIC)), fc.grid(2, 4, periodic="y")),
    ],
)
def test_the_grids_of_qiskit_nature(theirs, ours):
    wanted = fc.get_encoding("compact", fc.hubbard(ours)).stabilizers
    for model in (
        fc.hubbard(theirs),
        fc.hubbard(theirs.graph),
        fc.hubbard(fc.graph(theirs)),
        fc.as_model(FermiHubbardModel(theirs.uniform_parameters(-1.0, 0.0), 4.0)),
    ):
        assert_same(model, fc.hubbard(ours))
        assert fc.get_encoding("compact", model).stabilizers == wanted
    assert_same(fc.hubbard(theirs, t2=0.2), fc.hubbard(ours, t2=0.2))


@pytest.mark.parametrize(
    "theirs",
    [
        nature.HyperCubicLattice((2, 3, 2), onsite_parameter=0.5),
        nature.TriangularLattice(3, 2),
        nature.KagomeLattice(2, 2),
        nature.HexagonalLattice(1, 2),
    ],
)
def test_the_other_lattices_of_qiskit_nature(theirs):
    model = fc.hubbard(theirs)
    assert_same(model, fc.as_model(FermiHubbardModel(theirs.uniform_parameters(-1.0, 0.0), 4.0)))
    assert "weights of the Qiskit Nature lattice were not read" in model.notes[0]


def test_weights_and_loops_of_a_graph_are_not_dropped_in_silence():
    with pytest.raises(ValueError, match="use epsilon"):
        fc.hubbard(nature.LineLattice(3, onsite_parameter=0.5).graph)
    weighted = nx.Graph([(0, 1, {"weight": 2}), (1, 1, {"weight": 0})])
    assert "weights of the graph were not read" in fc.hubbard(weighted).notes[0]
    assert not fc.hubbard(nx.path_graph(3)).notes


@pytest.mark.parametrize(
    "table", ["", "[lattice]\nsites=4", "[lattice]\nedges=[[0,1],[0,2],[1,3],[2,3]]"]
)
def test_a_description_without_geometry_takes_a_lattice(table):
    text = f"version=1\n{table}\n[hubbard]\nv=1"
    model = parse_description(text, "model", lattice=fc.grid(2, 2))
    assert_same(model, fc.hubbard(fc.grid(2, 2), v=1))
    assert (repr(model.lattice), model.notes) == ("2x2", ())
    with pytest.raises(ValueError, match=r"its own lattice \(4\)"):
        parse_description("version=1\n[lattice]\nshape=[4]\n[hubbard]", "", lattice=fc.grid(2, 2))
