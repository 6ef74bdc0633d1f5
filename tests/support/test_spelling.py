import io
import json
import sys

import pytest

import fermicirc as fc
from fermicirc.cli import main
from fermicirc.support.spelling import spelled


@pytest.mark.parametrize(
    ("text", "encoding", "plain"),
    [
        ("⟨Sz⟩ = 0.012 ± 0.004", "ascii", "<Sz> = 0.012 +/- 0.004"),
        ("⟨Sz⟩ = 0.012 ± 0.004", "latin-1", "<Sz> = 0.012 ± 0.004"),
        ("infidelity ≤ error²", "ascii", "infidelity <= error^2"),
        ("Δ a†_i, ε, µ, Néel, N₂", "ascii", "Delta a^dagger_i, epsilon, mu, Neel, N2"),
        ("模 \udcff", "ascii", r"\u6a21 \udcff"),
        ("⟨Sz⟩", None, "⟨Sz⟩"),
    ],
)
def test_only_what_cannot_be_written_is_spelled(text, encoding, plain):
    assert spelled(text, encoding) == plain


@pytest.fixture
def in_ascii(monkeypatch, tmp_path):
    """Calls something with both streams in strict ASCII, and gives what it wrote."""
    monkeypatch.chdir(tmp_path)

    def call(function, *arguments):
        stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            function(*arguments)
        assert stream.errors == "strict"
        stream.seek(0)
        return stream.read()

    return call


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("run --lattice 2 --steps 1 --shots 50 --seed 1", ["<Sz>", "+/-"]),
        ("simulate --lattice 2 -e jw --accuracy 0.5", ["<Sz>", "<=", "error^2"]),
        ("encode --lattice 2 --encoding Δ²", ["error: unknown encoding 'delta^2'"]),
        ("simulate --é", ["--e"]),
        ("simulate --help", ["--method"]),
    ],
)
def test_the_command_line(in_ascii, command, words):
    text = in_ascii(main, command.split())
    assert all(word in text for word in words), text
    assert "?" not in text.replace("?)", "") and "\\u" not in text and "\\x" not in text


def test_json_keeps_its_symbols(in_ascii):
    document = in_ascii(main, ["encode", "--lattice", "2", "--json"])
    assert json.loads(document)["num_qubits"] == 4
    found = in_ascii(main, ["simulate", "--lattice", "2×1", "-e", "jw", "--json"])
    assert "2×1" in json.loads(found)["provenance"]["command"]


def test_printing_a_result(in_ascii):
    result = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(2)), steps=1))
    assert "Spin <Sz> by site" in in_ascii(print, result)
