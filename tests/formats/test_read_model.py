import gzip
import marshal
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import EXAMPLES, assert_same, read, seeded

import fermicirc as fc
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
    assert [read(sample).num_modes for sample in samples] == [6, 6, 4, 3]
