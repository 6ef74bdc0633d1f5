import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_files import EXAMPLES, assert_same, read, seeded

import fermicirc as fc

CHAIN = "version = 1\n[lattice]\nshape = [3]\n"
GRAPH = "version = 1\n[lattice]\n"
REALS = st.floats(-5, 5)


@seeded
@given(
    st.sampled_from(["grid", "triangular", "honeycomb", "kagome"]),
    st.lists(st.integers(4, 5), min_size=2, max_size=2),
    st.sampled_from([False, "x", "y", [True, False]]),
    st.booleans(),
    st.fixed_dictionaries(
        {},
        optional=dict.fromkeys(["t", "t2", "pairing"], st.complex_numbers(max_magnitude=5))
        | dict.fromkeys(["epsilon", "v", "flux"], REALS),
    ),
)
def test_descriptions_match_the_library(kind, shape, periodic, spinless, values):
    lines = ["version = 1", f"spinless = {json.dumps(spinless)}", "[lattice]", f"kind = '{kind}'"]
    lines += [f"shape = {shape}", f"periodic = {json.dumps(periodic)}", "[hubbard]"]
    lines += [f"{key} = {json.dumps(value, default=str)}" for key, value in values.items()]
    lattice = getattr(fc, kind)(*shape, periodic=periodic)
    assert_same(read("\n".join(lines)), fc.hubbard(lattice, spinless=spinless, **values))


def test_the_example():
    model = fc.read_model(EXAMPLES / "ladder.toml")
    ladder = fc.hubbard(fc.grid(3, 2), flux=0.25, epsilon={1: -0.5}).hamiltonian
    assert_same(model, fc.Model(ladder + 0.3 * (fc.number(4) - fc.number(10)), 6))
    assert (model.name, model.initial) == ("ladder with an impurity", "neel")


def test_named_sites_and_values_by_site_and_bond():
    model = read("""
        version = 1
        [lattice]
        sites = ["a", "b", "far end", "lone"]
        edges = [["far end", "b"], ["a", "b"]]
        [hubbard]
        t = [["far end", "b", "1+2j"], ["a", "b", 3]]
        U = [1, 2, 3, 4]
        epsilon = { "far end" = 0.5 }
        t2 = [["a", "far end", 0.1]]
        pairing = { lone = "2i" }
        [[terms]]
        operators = ["far end.up^", "a.down"]
        coefficient = "0.5j"
        add_conjugate = true
        [[terms]]
        operators = ""
        coefficient = -7
    """)
    expected = fc.hubbard(
        fc.graph([(0, 1), (1, 2)], sites=4),
        t=[3, 1 - 2j],
        u=[1, 2, 3, 4],
        epsilon={2: 0.5},
        t2=0.1,
        pairing={3: 2j},
    ).hamiltonian
    flip = 0.5j * fc.creation(2) * fc.annihilation(4)
    assert_same(model, fc.Model(expected + flip + flip.adjoint() - 7, 4))


def test_terms_alone_on_sites_that_count_from_one():
    model = read("""
        version = 1
        spinless = true
        lattice = { sites = [1, 2, 3] }
        terms = [{ operators = "3^ 3" }, { operators = "3^ 3", coefficient = 2 }]
    """)
    assert_same(model, fc.Model(3 * fc.number(2), 3, spinful=False))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lattice]", "version is missing"),
        ("version = 2\nnew = 1", "version is 2, and this release reads version 1"),
        ("version = 1\nname = chain", "not valid TOML.*line 2"),
        pytest.param("version = " + "[" * 5000, "nested too deeply", id="nesting"),
        ("version = 1", "lattice is missing"),
        ("version = 1\n[latice]", "line 2, latice: .*did you mean 'lattice'"),
        (CHAIN, "no Hamiltonian"),
        (CHAIN + "[hubbard]\nepsilom = 1", "line 5, epsilom: .*did you mean 'epsilon'"),
        (CHAIN + "[hubbard]\ninitial = 'udu'", "line 5, initial: .* above the first table"),
        (CHAIN + "u = 1", r"line 4, u: .* under \[hubbard\]"),
        (CHAIN + "[hubbard]\nu = 1\nU = 2", "given twice"),
        (CHAIN + "[hubbard]\nu = true", "line 5, u: 'True' is not a finite number"),
        (CHAIN + "[hubbard]\nu = nan", "not a finite number"),
        (CHAIN + "[hubbard]\nu = [1, 2]", "u has 2 values"),
        (CHAIN + "[hubbard]\nu = { 3 = 1 }", "no site '3'; its sites are 0, 1, 2"),
        (CHAIN + "[hubbard]\nt = [1, 2]", r"\[site, site, value\]"),
        (CHAIN + "[hubbard]\nt = [[0, 1, 1], [0, 1, 2]]", "given twice"),
        (CHAIN + "[hubbard]\nt = [[0, 2, 1]]", "not one of its bonds"),
        (CHAIN + "kind = 'kagom'", "did you mean 'kagome'"),
        (CHAIN + "kind = 'kagome'", r"\[width, height\]"),
        (CHAIN + "edges = [[0, 1]]", "a graph lattice has no shape"),
        (CHAIN + "[[terms]]\noperators = '0^ 0'", "term 1: '0\\^' has no spin"),
        (CHAIN + "[[terms]]\noperators = '0.up^ 1.up'", "add_conjugate = true"),
        (CHAIN + "[[terms]]\ncoefficient = 1", "term 1: operators is missing"),
        (CHAIN + "[[terms]]\ncoeficient = 1", "did you mean 'coefficient'"),
        ("spinless = 'no'\n" + CHAIN, "line 1, spinless: expected true or false"),
        ("initial = 'ud'\n" + CHAIN + "[hubbard]", "line 1, initial: .* 2 characters"),
        (GRAPH + "shape = [1000, 1000]", "past the limit"),
        (GRAPH + "edges = [[1, 2]]", "line 3, edges: site 0 has no bond"),
        (GRAPH + "edges = [[0, '1']]", "all whole numbers or all strings"),
        (GRAPH + "edges = [0, 1]", "a pair of sites"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "model.toml")


def test_further_terms_of_a_t_j_model_make_no_doubly_occupied_site():
    hops = "".join(
        f'[[terms]]\ncoefficient = -0.3\noperators = "0.{spin}^ 2.{spin}"\nadd_conjugate = true\n'
        for spin in ("up", "down")
    )
    model = read(f"{CHAIN}[t_j]\nj = 0.5\n{hops}", "model.toml")
    assert_same(model, fc.t_j(fc.grid(3), j=0.5, t2=0.3))
