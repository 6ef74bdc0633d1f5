import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_files import EXAMPLES, assert_same, read, seeded

import fermicirc as fc

CHAIN = fc.hubbard(fc.grid(3), t=[1.5, -2])
SITES = st.sampled_from(["A", "site b", "c, d", 'the "e"', "Fé", "Na"])
BONDS = st.lists(
    st.tuples(
        st.lists(SITES, min_size=2, max_size=2, unique=True).map(tuple),
        st.complex_numbers(max_magnitude=10),
        st.floats(-10, 10),
    ),
    min_size=1,
    max_size=6,
    unique_by=lambda bond: frozenset(bond[0]),
)


@seeded
@given(BONDS, st.sampled_from(",;\t|"), st.permutations(range(4)), st.booleans())
def test_written_tables_read_back(bonds, delimiter, order, quote_all):
    mark = "," if delimiter == ";" else "."
    rows = [["Source", "Target", "t", "V"]]
    rows += [[*ends, *(str(x).replace(".", mark) for x in values)] for ends, *values in bonds]
    stream = io.StringIO()
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting)
    writer.writerows([row[k] for k in order] for row in rows)
    t, v = ({bond[0]: bond[k] for bond in bonds} for k in (1, 2))
    assert_same(read(stream.getvalue()), fc.hubbard(fc.graph(list(t)), t=t, v=v))


@pytest.mark.parametrize(
    "text",
    [
        "0,1,1.5\n1,2,-2",
        "# from the left\n0  1  1.5\n1\t2 -2 # weak",
        "0.000e+00 1.000e+00 1.500e+00\n1.000e+00 2.000e+00 -2.000e+00",
        "# i j t\n0 1 1.5\n1 2 -2",
        "sep=;\nBonds from A to B;;\n;;\nFROM;TO;Hopping\n0;1;1,5\n1;2;-2\n;;",
        "Chain, 3 sites\nsite_1, site_2, t, remarks\n2, 3, -2, weak\n1, 2, 1.5,",
        ",u,v,weight\n0,0.0,1.0,1.5\n1,1.0,2.0,-2",
        "source,target,t\n0,1,1.5\n1,0,1.5\nsource,target,t\n2,1,-2",
    ],
)
def test_layouts(text):
    assert_same(read(text, "chain.csv"), CHAIN)


def test_the_example():
    model = fc.read_model(EXAMPLES / "butadiene.csv", u=2)
    assert model.lattice.site_names == ("C1", "C2", "C3", "C4")
    assert_same(model, fc.hubbard(fc.grid(4), t=[1.1, 0.9, 1.1], u=2, epsilon=[-0.25, 0, 0, -0.25]))


def test_options_fill_what_the_file_leaves_out():
    assert_same(read("1,0\n1,2", t=2, u=0, epsilon=1), fc.hubbard(fc.grid(3), t=2, u=0, epsilon=1))
    model = read("i,j,t,u\n0,1,,\n1,2,0,\n3,3,,7", t=2, u=1)
    assert_same(model, fc.hubbard(fc.grid(4), t=[2, 0, 0], u=[1, 1, 1, 7]))


def test_direction_matters_for_complex_hops_and_pairing():
    model = read("i,j,t,pairing\n1,0,1+2i,3\n0,1,1-2i,-3", spinless=True)
    assert_same(model, fc.hubbard(fc.grid(2), t=1 - 2j, pairing=-3, spinless=True))


def test_a_list_that_counts_from_one_says_so():
    model = read("1,2")
    assert model.num_sites == 2
    assert "the file's site 1 as site 0" in model.name


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("i,j,hoping\n0,1,1", {}, "line 1: unknown column 'hoping'"),
        ("i,j,t,weight\n0,1,1,1", {}, "two columns give t"),
        ("left,right,V\n0,1,1", {}, "needs a header"),
        ("a,b\nb,c", {}, "needs a header"),
        ("h,i\ni,j\nj,k", {}, "line 3: 'j' is both a heading and a site"),
        ("i,j,t", {}, "no rows"),
        ("i,j,t\n0,1,0,5", {}, "line 2: '5' is under no heading"),
        ('i,j,t\n0,1,"1,250"', {}, "line 2: .* decimals or thousands"),
        ("i;j;t\n0;1;0,5\n1;2;1.250", {}, "line 3: .* one decimal mark"),
        ("i,j,t\n0,1,(0.5)", {}, "line 2: spreadsheets bracket negative numbers"),
        ("i,j,t\n0,1,n/a", {}, "line 2: 'n/a' is not a finite number"),
        ("i,j,v\n0,1,2j", {}, "line 2: v must be real"),
        ('i,j\n"a,b', {}, "line 2: .* quotation marks"),
        ("i,j\na,b\nthe end", {}, "line 3: 'the end' does not name two sites"),
        ("i,j,t\n0,1,1\nTotal,,1", {}, "line 3: t needs two different sites"),
        ("i,j,u\n0,1,4", {}, "line 2: u belongs to a site"),
        ("0,1\n0,1", {}, "line 2: .* repeats line 1"),
        ("0,1,2j\n1,0,2j", {}, "line 2: .* line 1 backwards"),
        ("0,1\n1,O", {}, "line 2: the site 'O' mixes names with numbers"),
        ("i,j\na,b\nB,c", {}, "line 3: 'B' and 'b' differ only in case"),
        ("0,1\n1,3", {}, "line 2: site 3 comes where site 2 should"),
        ("0,1,1\n1,2,", {}, "line 2: .* has no t"),
        ("i,j,u\n0,1,\n0,,3", {}, "1 has no u"),
        ("0,1,1", {"t": 2}, "gives every t itself"),
        ("0,1", {"u": 2, "spinless": True}, "no on-site U"),
        ("i,j,pairing\n0,1,1", {}, "line 2: pairing on a bond needs spinless"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, "bonds.csv", **options)
