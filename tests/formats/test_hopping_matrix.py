import io
import itertools

import numpy as np
import pytest
from model_files import assert_same, read

import fermicirc as fc
from fermicirc.formats.edge_list import parse_edge_list


def spelled_out(matrix, u=4):
    """H = -Σ M_ij a†_i a_j + U Σ n↑ n↓."""
    count = len(matrix)
    total = sum(u * fc.number(k) * fc.number(k + count) for k in range(count))
    for (i, j), spin in itertools.product(np.ndindex(count, count), (0, count)):
        total -= complex(matrix[i][j]) * fc.creation(i + spin) * fc.annihilation(j + spin)
    return fc.Model(total, count)


def written(matrix, rows=None, columns=None, corner=("",), gap=","):
    table = [[str(entry) for entry in row] for row in np.asarray(matrix).tolist()]
    if rows:
        table = [[str(label), *row] for label, row in zip(rows, table, strict=False)]
    if columns:
        table.insert(0, [*(corner if rows else ()), *map(str, columns[: len(matrix)])])
    return "".join(gap.join(row) + "\n" for row in table)


NUMBERS, FROM_ONE, NAMES = range(9), range(1, 9), "ABCDEFGH"
LABELS = [
    {},
    *({"columns": labels} for labels in (NUMBERS, FROM_ONE, NAMES)),
    *({"rows": labels} for labels in (NUMBERS, FROM_ONE, NAMES)),
    *({"rows": labels, "columns": labels} for labels in (NUMBERS, NAMES, "ijklmnop")),
    {"rows": NUMBERS, "columns": NAMES},
    {"rows": NAMES, "columns": NAMES, "corner": ("site",)},
    {"rows": FROM_ONE, "columns": FROM_ONE, "corner": ()},
]


@pytest.mark.parametrize("labels", LABELS, ids=str)
@pytest.mark.slow
def test_a_matrix_of_any_size_with_or_without_labels(labels):
    gaps = itertools.cycle([",", ";", "\t", "  "])
    rng = np.random.default_rng(0)
    for count in (2, 3, 4, 6):
        noise = rng.normal(size=(count, count)) + 1j * rng.normal(size=(count, count))
        ones = 1 - np.eye(count, dtype=int)
        chain = np.eye(count, k=1) + np.eye(count, k=-1)
        for matrix in [2 * ones, -ones, 3 * chain, noise + noise.conj().T, *[ones] * (count > 2)]:
            model = read(written(matrix, gap=next(gaps), **labels), "matrix.csv")
            assert_same(model, spelled_out(matrix))
            assert "H = -t Σ M_ij a†_i a_j with t=1" in model.notes[0]


def test_no_small_matrix_of_whole_numbers_is_misread_in_silence():
    for values in itertools.product(range(3), repeat=6):
        matrix = np.zeros((3, 3), dtype=int)
        matrix[np.triu_indices(3)] = matrix.T[np.triu_indices(3)] = values
        try:
            model = read(written(matrix), "matrix.csv")
        except ValueError as error:
            assert matrix.diagonal().any()
            assert "label its rows and columns" in str(error)
            continue
        assert_same(model, spelled_out(matrix))


@pytest.mark.parametrize(
    "text", ["0,1\n1,2", "1,2\n2,3", "0,1,2\n1,2,0\n2,0,1", "1 2 3\n2 3 1\n3 1 2"]
)
def test_a_symmetric_table_that_is_also_an_edge_list_needs_a_header_or_labels(text):
    with pytest.raises(ValueError, match="add the header source,target,t, and for a matrix label"):
        read(text, "table.csv")
    matrix = np.loadtxt(text.replace(",", " ").splitlines(), dtype=int)
    assert_same(read(written(matrix, NAMES, NAMES)), spelled_out(matrix))
    listed = read(written(matrix, columns=["source", "target", "t"]))
    assert listed.num_sites == 3


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n1,0",
        "0,1\n1,2\n2,3",
        "0,1\n1,2\n2,0",
        "0,1,2\n1,2,-2",
        "0,1,1\n1,0,1",
        "0,1,1\n1,2,1\n2,0,1",
        "0,1,2\n0,2,1\n1,2,1\n2,3,1",
        "0,1,1\n2,0,1\n3,3,0",
        "source,target,t\n0,1,1\n1,0,1\n1,1,0",
        "# i j t\n0 1 1\n1 0 1\n1 1 0",
        ",source,target\n0,0,1\n1,1,0",
        "i,j,t,v\n0,1,1,1\n1,2,1,1\n2,3,1,1\n3,0,1,1",
    ],
)
def test_edge_lists_that_are_square_keep_their_meaning(text):
    model = read(text, "bonds.csv")
    assert_same(model, parse_edge_list(text, "bonds.csv"))
    assert "was read as a hopping matrix" not in " ".join(model.notes)


@pytest.mark.parametrize(
    "text",
    [
        "Hops in eV\n\n0,0.5,0\n0.5,1,2\n0,2,0\n",
        "3\n0 0.5 0\n0.5 1 2\n0 2 0 # last\n",
        "sep=;\n0;0,5;0;\n0,5;1;2;\n0;2;0;\n;;;",
        ",a,b,c,Remarks\na,0,0.5,0,an end\nb,0.5,1,2,\nc,0,2,0,checked twice\n",
        ",a,b,c\na,,0.5,\nb,0.5,1,2\nc,,2,\n",
        '"","a","b","c"\n"a",0,0.5,0\n"b",0.5,1,2\n"c",0,2,0\n',
        "| | a | b | c |\n|-|-|-|-|\n| a | 0 | 1/2 | 0 |\n| b | 1/2 | 1 | 2 |\n| c | 0 | 2 | 0 |",
    ],
)
def test_layouts(text):
    assert_same(read(text), spelled_out([[0, 0.5, 0], [0.5, 1, 2], [0, 2, 0]]))


def test_what_numpy_saves_and_the_options():
    matrix = np.array([[0.5, 1j, 0], [-1j, 0, 2], [0, 2, 0]])
    np.savetxt(stream := io.StringIO(), matrix)
    model = read(stream.getvalue(), t=-1, u=2, epsilon=0.25)
    assert_same(model, spelled_out(-matrix - 0.25 * np.eye(3), u=2))
    assert read(written(matrix, NAMES, NAMES)).lattice.site_names == ("A", "B", "C")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,0\n1,0,0\n1,1,0", "could be an edge list or a hopping matrix"),
        ("0,1,1\n0,0,1\n0,0,0", "if it is a hopping matrix, label"),
        ("0,1,0,0\n0,0,1,0\n0,0,0,1\n0,0,0,0", "row 1 and column 2 .* both triangles"),
        ("0,1,2,3\n1,0,1,1\n2,1,0,1\n3,1,1,0", "could be labels or hops"),
        (",a,b\nb,0,-1\na,-1,0", "the same labels, in the same order"),
        (",a,a\na,0,1\na,1,0", "repeat a site"),
        (",a,b\na,0,x\nb,1,0", "line 2: 'x' is not a finite number"),
        ("a,b\n0,1\n1,2", "needs a header"),
        ("NaN,2,5,0\n2,0,1,0\n5,1,0,2\n0,0,2,0", "line 1: 'NaN' is not a finite number"),
        ("0,(1),0,0\n(1),0,1,0\n0,1,0,2\n0,0,2,0", "line 1: spreadsheets bracket negative numbers"),
        (",1.5,0.5\n1.5,0,1\n0.5,1,0", "as many rows as columns"),
        ("#DIV/0!,1,1\n1,0,1\n1,1,0", "as many rows as columns"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1", "as many rows as columns"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n" * 2, "as many rows as columns"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        read(text, "matrix.csv")


def test_excels_line_that_names_the_separator_is_no_title():
    assert_same(read("sep=;\n0;1;1\n1;2;1\n2;0;1"), spelled_out(1 - np.eye(3)))


def test_a_list_whose_first_bond_has_no_hop_is_not_taken_for_labels():
    assert_same(read("0,1\n0,2,1\n1,2,1", t=1), spelled_out(1 - np.eye(3)))
