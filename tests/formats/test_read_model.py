import gzip
import marshal
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import EXAMPLES, assert_same, read, seeded

import fermicirc as fc
from fermicirc.fermions.states import initial_state
from fermicirc.formats.text import parse_number
from fermicirc.support.checks import TooLargeError

NAMES = ["ladder.toml", "butadiene.csv", "h2.fcidump", "dimer.txt"]
SAVED = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines and comments": lambda text: "# mine\n\n" + text.replace("\n", "\n\n# note\n"),
    "no final newline": str.rstrip,
    "fenced": lambda text: f"Here it is:\n\n```text\n{text}\n```\nThanks\n",
    "upper case": str.upper,
    "typeset": lambda text: text.replace("-", "\N{MINUS SIGN}").replace(" ", "\xa0"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", NAMES)
def test_each_format_is_recognised_by_content_however_it_was_saved(name, saved):
    clean = fc.read_model(EXAMPLES / name)
    model = read(SAVED[saved]((EXAMPLES / name).read_text(encoding="utf-8")))
    assert_same(model, clean)
    assert model.initial == clean.initial


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ladder.toml", {"u": 0}, "u applies to a CSV edge list or .*, and this is a TOML"),
        ("h2.fcidump", {"spinless": True}, "spinless applies to a CSV edge list"),
        ("dimer.txt", {"t": 1}, "this is OpenFermion operator text"),
        ("butadiene.csv", {"spins": "none"}, "spins applies to .*OpenFermion"),
        ("absent.csv", {}, "absent.csv: No such file"),
        ("", {}, "is a folder"),
    ],
)
def test_unusable_paths_and_options(name, options, message):
    with pytest.raises(ValueError, match=message):
        fc.read_model(EXAMPLES / name, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (bytes(range(256)), "binary file"),
        (gzip.compress(b"0,1", mtime=0), "compressed"),
        (b"PK\x03\x04", "save it as CSV"),
        (marshal.dumps(("FermionOperator", {((0, 1), (0, 0)): 1j})), "plain_text=True"),
        ("i,j\nü,".encode() + b"\xe9\n", "line 2: the byte 0xe9.*save the file as UTF-8"),
        ("```\n0,1\n1,2\n", "line 1: this Markdown fence never closes"),
        ("```\n0,1\n```\n```\n1,2\n```", "line 4: this Markdown fence is a second"),
        (b"\nhello\n", "line 2: 'hello' starts no known format"),
    ],
    ids=range(10),
)
def test_unreadable_content(content, message):
    with pytest.raises(ValueError, match=f"model: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    "text",
    [
        "source,target\nb,é\n",
        'version = 1\n[lattice]\nedges = [["b", "é"]]\n[hubbard]',
        "```\n| source | target |\n| --- | :-: |\n| b | é |\n```",
    ],
)
def test_windows_1252(text):
    model = read(text.encode("cp1252"))
    assert model.lattice.site_names == ("b", "é")
    assert model.notes == ("The file is not UTF-8, and was read as Windows-1252.",)
    assert read(text).notes == ()


@pytest.mark.parametrize("command", ["encode", "circuit", "simulate", "compare"])
def test_every_command_prints_what_was_assumed(cli, command):
    assert "The default state is 20" in cli(f"{command} -e jw --model", EXAMPLES / "h2.fcidump")


def test_size_limits(tmp_path):
    path = tmp_path / "FCIDUMP"
    path.touch()
    os.truncate(path, 257 * 2**20)
    with pytest.raises(TooLargeError, match=r"257\.0 MiB is past the limit of 256\.0 MiB"):
        fc.read_model(path)
    with pytest.raises(TooLargeError, match=r"limit of 16\.0 MiB"):
        read("#" * 17 * 2**20, "large.toml")
    with pytest.raises(TooLargeError, match="limit of 1,000,000"):
        read("0,1\n" * 1_000_001, "large.csv")


@seeded
@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_numbers_survive_printing(value):
    assert parse_number(str(value)) == parse_number(str(value).replace("j", "i")) == value
    assert parse_number(str(value.real)) == value.real


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1_0", "1 2", "2*3", "j j", "1-"])
def test_what_is_not_a_number(text):
    with pytest.raises(ValueError, match="not a finite number"):
        parse_number(text)


@pytest.mark.parametrize("name", NAMES)
@settings(seeded, max_examples=120)
@given(st.integers(0, 400), st.integers(0, 6), st.text('019-+.,;=[]{}()^"&/#ej \n', max_size=3))
def test_a_damaged_file_gives_a_model_or_a_message(name, place, removed, inserted):
    text = (EXAMPLES / name).read_text(encoding="utf-8")
    place %= len(text)
    try:
        model = read(text[:place] + inserted + text[place + removed :], name)
    except ValueError as error:
        assert f"{name}: " in str(error)
        assert "\n" not in str(error)
    else:
        assert_same(
            model, fc.Model(model.hamiltonian.adjoint(), model.num_sites, spinful=model.spinful)
        )


def test_the_samples_in_the_specification_are_readable():
    page = (EXAMPLES.parent / "docs" / "files.md").read_text(encoding="utf-8")
    samples = re.findall(r"```(?:toml|csv|fcidump|openfermion)\n(.*?)```", page, re.DOTALL)
    assert [read(sample).num_modes for sample in samples] == [6, 6, 6, 4, 3]


def hubbard_files(lattice):
    """The Hubbard model on that lattice, with t = 1 and U = 4, in each format with its options."""
    count, bonds = lattice.num_sites, lattice.edges.tolist()
    both = bonds + [bond[::-1] for bond in bonds]
    operator = [f"-1 [{2 * i + s}^ {2 * j + s}]" for i, j in both for s in (0, 1)]
    operator += [f"4 [{2 * i}^ {2 * i} {2 * i + 1}^ {2 * i + 1}]" for i in range(count)]
    rows = [f"4.0 {p} {p} {p} {p}" for p in range(1, count + 1)]
    rows += [f"-1.0 {i + 1} {j + 1} 0 0" for i, j in bonds]
    matrix = [",".join(str(int([i, j] in both)) for j in range(count)) for i in range(count)]
    return {
        "operator": ("\n".join(operator), {"spins": "interleaved"}),
        "FCIDUMP": ("\n".join([f"&FCI NORB={count},NELEC={count} /", *rows, "0.0 0 0 0 0"]), {}),
        "matrix": ("\n".join(matrix), {}),
        "edges": ("".join(f"{i + 1},{j + 1}\n" for i, j in bonds), {}),
        "TOML graph": (f"version = 1\n[lattice]\nedges = {bonds}\n[hubbard]", {}),
        "TOML": ("version = 1\n[hubbard]\nu = 4", {}),
    }


GRID = fc.grid(2, 3)


@pytest.mark.parametrize("kind", hubbard_files(GRID))
def test_a_hubbard_model_from_any_file_behaves_as_the_built_one(kind):
    text, options = hubbard_files(GRID)[kind]
    models = [read(text, lattice=GRID, **options)]
    if kind in ("operator", "FCIDUMP", "matrix"):
        models.append(read(text, **options))
    for model in models:
        assert_same(model, fc.hubbard(GRID))
        assert str(model.lattice) == "2x3"
        assert "".join("du"[up] for up in initial_state(model).occupations[:6]) == "udduud"
        assert fc.get_encoding("compact", model).num_qubits == 14
    if kind != "TOML":
        with pytest.raises(ValueError, match="has 4 sites and the model has 6"):
            read(text, lattice=fc.grid(2, 2), **options)


@pytest.mark.parametrize("kind", ["FCIDUMP", "edges", "TOML"])
def test_a_lattice_beside_a_file_on_the_command_line(cli, tmp_path, kind):
    (tmp_path / "model").write_text(hubbard_files(GRID)[kind][0])
    found = cli("encode --json -e compact --model model --lattice 2x3")
    expected = cli("encode --json -e compact --lattice 2x3")
    assert found["hamiltonian"] == expected["hamiltonian"]


def test_a_molecule_has_no_lattice():
    assert fc.read_model(EXAMPLES / "h2.fcidump").lattice is None
