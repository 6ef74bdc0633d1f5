import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import fermicirc as fc

HOSTILE = "=cmd|<script>alert(1)</script> $\\frac{$ *a*"
MODEL = replace(fc.hubbard(fc.graph([(0, 1), (1, 2), (0, 2)])), name=HOSTILE)
RESULTS = {
    "compare": lambda: fc.compare(MODEL, ["jw", "lsfs", "compact"]),
    "simulate": lambda: fc.simulate(fc.trotterize(MODEL, "af", steps=2)),
}


@pytest.mark.parametrize("task", RESULTS)
def test_every_format_keeps_text_as_text(task, tmp_path):
    result = RESULTS[task]()
    for suffix in ("html", "md", "csv", "json", "png", "svg", "pdf"):
        fc.write_report(result, tmp_path / f"r.{suffix}")
    for page in ((tmp_path / "r.html").read_text(), result._repr_html_()):
        assert "<script" not in page
        assert "&lt;script&gt;" in page
        assert "<table>" in page
    assert r"=cmd\|\<script\>" in (tmp_path / "r.md").read_text()
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [row["model"] for row in rows] == ["'" + HOSTILE] * 3
    assert HOSTILE in json.dumps(json.loads((tmp_path / "r.json").read_text())).replace(
        "\\\\", "\\"
    )
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")
    assert b"<svg" in (tmp_path / "r.svg").read_bytes()


@pytest.mark.parametrize(
    "command", ["compare --lattice 5x5 --spinless", "simulate --lattice 2x2 --steps 3"]
)
def test_the_page_is_complete_and_self_contained(cli, command):
    cli(command, "-e", "jw,lsfs", "-o", "page.html")
    page = Path("page.html").read_text()
    assert page.index("Use jw") < page.index("<h2>")
    headings = re.findall("<h2>(.*)</h2>", page)
    assert headings[-6:] == [
        *("Cost", "Cost against lattice size", "Dynamics", "Error against steps"),
        *("The encodings on the lattice", "To reproduce"),
    ]
    assert all(source.startswith("data:") for source in re.findall('(?:src|href)="([^"]*)"', page))
    assert page.count("<img") == 7
    assert f"fermicirc {command} -e jw,lsfs" in page
    assert re.search(r"Seed 0\. Made with fermicirc [\d.]+, python [\d.]+, qiskit", page)


def test_csv_has_every_value_in_full(cli):
    (result,) = cli("simulate --lattice 2 -e bk --steps 2 --json -o out.csv")["results"]
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [float(row["n3"]) for row in rows] == [values[3] for values in result["occupations"]]
    assert [float(row["exact_energy"]) for row in rows] == result["exact_energy"]


def test_locality_beside_the_paper(cli):
    found = cli("locality --json -o plots.svg")
    one = {row["encoding"]: row for row in found["table_1"]}
    assert (one["af"]["horizontal"], one["af"]["paper_horizontal"]) == (3, 2)
    assert (one["lsfs"]["horizontal"], one["lsfs"]["paper_horizontal"]) == (5, 7)
    assert all(row["qubits"] == row["paper_qubits"] for row in one.values())
    assert [row["vertical"] for row in found["by_segment"]] == [65, 35, 21, 15, 13, 13, 14]
    lsfs = [row for row in found["table_2"] if row["encoding"] == "lsfs"]
    assert [(row["hop"], row["density"]) for row in lsfs] == [
        (4 * d - 1, 4 * d) for d in range(1, 5)
    ]
    assert Path("plots.svg").read_text().count('id="axes_') == 2
