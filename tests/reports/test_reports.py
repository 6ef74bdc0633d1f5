import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import fermicirc as fc
from fermicirc.reports.findings import report_of
from fermicirc.reports.sections import dynamics_sections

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
@pytest.mark.slow
def test_the_page_is_complete_and_self_contained(cli, command):
    cli(command, "-e", "jw,lsfs", "-o", "page.html")
    page = Path("page.html").read_text()
    assert page.index("Use jw") < page.index("<h2>")
    headings = re.findall("<h2>(.*)</h2>", page)
    assert set(headings) - {"Results"} == {
        *("Cost", "Cost against lattice size", "Dynamics", "Error against steps"),
        *("The encodings on the lattice", "To reproduce"),
    }
    assert all(source.startswith("data:") for source in re.findall('(?:src|href)="([^"]*)"', page))
    pictures = set(re.findall('<img alt="([^",]*)', page))
    mapped = "Charge" if "--spinless" in command else "Spin ⟨Sz⟩"
    assert pictures > {f"{mapped} by site", f"{mapped} on the lattice", "Occupation of mode 0"}
    assert "Energy" in pictures
    # Symmetry fixes the charge of the half-filled model.
    is_constant = "<p>Charge by site, jw: 1.00 on every site at every time.</p>" in page
    assert is_constant == (mapped != "Charge") == ("Charge by site" not in pictures)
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


def test_a_run_and_its_record_give_one_report(cli):
    command = "run --lattice 2x2 --steps 2 --shots 200 --seed 1 --record run.json --json"
    found = cli(command, "--observe", "bond_currents", "-o", "run.csv")
    rows = list(csv.DictReader(Path("run.csv").read_text().splitlines()))
    assert [float(row["spin3"]) for row in rows] == [values[3] for values in found["spin"]]
    assert [float(row["current_0_1_error"]) for row in rows] == (
        found["observable_errors"]["current_0_1"]
    )
    shown = cli("fetch run.json -o run.html")
    assert all(title in shown for title in ("Charge by site", "Spin ⟨Sz⟩ by site", "current_2_3"))
    pictures = set(re.findall('<img alt="([^",]*)', Path("run.html").read_text()))
    assert pictures > {"Spin ⟨Sz⟩ by site", "Spin ⟨Sz⟩ on the lattice"}
    assert (
        "current" not in pictures
    )  # By symmetry no charge flows, so a sentence stands for the map.
    kept = Path("run.json").read_text()
    assert "replace the run's record" in cli("fetch run.json -o ./run.json", status=2)
    assert Path("run.json").read_text() == kept


def test_an_echo_is_drawn_by_its_steps_and_names_stay_apart(tmp_path):
    echo = fc.trotterize(MODEL, steps=2).then(time=-1.0)
    result = fc.simulate(echo, observables={"time": fc.number(1), HOSTILE: fc.number(2)})
    panels = {panel.title: panel for panel in report_of(result).panels()}
    panels["time"].draw(axes := Figure().subplots())
    assert list(axes.lines[-1].get_xdata()) == [0, 0.25, 0.5, 0.75, 1]
    assert list(axes.lines[-1].get_ydata()) == pytest.approx(result.observables["time"])
    for suffix in ("csv", "svg"):
        fc.write_report(result, tmp_path / f"r.{suffix}")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert [float(row["time"]) for row in rows] == [0, 0.5, 1, 0.5, 0]
    assert [float(row["observable_time"]) for row in rows] == list(result.observables["time"])


@pytest.mark.parametrize(("initial", "is_constant"), [("udud", True), ("2u0d", False)])
def test_sampled_charge_is_called_constant_only_if_it_is(initial, is_constant, tmp_path):
    evolution = fc.trotterize(fc.hubbard(fc.grid(4)), steps=4, initial=initial)
    samples = fc.run(evolution, shots=500, seed=0, energy="none")
    charge, spin, *_ = report_of(samples).panels()
    assert (charge.is_sentence, spin.is_sentence) == (is_constant, False)
    said = "1.00 on every site at every time, within errors of up to 0.0" in charge.title
    assert said == is_constant
    fc.write_report(samples, tmp_path / "run.svg")


def test_the_first_picture_of_a_comparison_has_the_figures_of_its_verdict():
    result = fc.compare(fc.hubbard(fc.grid(3)), ["jw", "bk"], steps=2)
    report_of(result).panels()[0].draw(axes := Figure().subplots())
    labels = [text.get_text() for text in axes.texts]
    assert labels == [str(row.total_two_qubit_gates) for row in result.rows]
    assert all(label in result.reason for label in labels)


@pytest.mark.slow
def test_the_page_of_a_comparison_that_starts_from_an_evolution(tmp_path):
    model = fc.hubbard(fc.grid(2))
    earlier = fc.trotterize(model, "bk", steps=1)
    fc.write_report(fc.compare(model, initial=earlier), tmp_path / "r.html")
    assert "<h2>Dynamics</h2>" in (tmp_path / "r.html").read_text()


def test_no_bound_above_two_is_drawn():
    model = fc.hubbard(fc.grid(3))
    *_, section = dynamics_sections(model, ["jw"], {"time": 3.0})
    section.panels[0].draw(axes := Figure().subplots())
    assert fc.trotterize(model, time=3.0, steps=1).trotter_error().bound > 2
    assert 0 < max(axes.lines[0].get_ydata()) <= 2
    assert axes.lines[0].get_label() == "bound"


def test_many_sites_make_a_strip_of_digits(cli):
    shown = cli("simulate --lattice 12 --spinless -e jw --steps 2 --initial 111000000001")
    assert re.search(r"^0 +999000000009$", shown, re.MULTILINE)


@pytest.mark.parametrize(("shots", "label"), [(2000, "while trusted"), (5, "not trusted")])
@pytest.mark.slow
def test_maps_of_mitigated_values_end_with_the_trust(cli, shots, label):
    command = "run --lattice 2 --initial 20 --time 20 --steps 80 --samples 2 --energy none"
    options = f"--backend fake_guadalupe --noise pauli --mitigate --seed 1 --shots {shots}"
    shown = cli(command, *options.split(), "--observe", "bond_currents", "-o", "run.html")
    first_table = shown.split("\n\n")[0]
    assert first_table.startswith(f"Charge by site, mitigated, {label}")
    assert ("\n20 " in first_table) == (label == "not trusted")
    assert f"Charge by site, mitigated, {label}" in Path("run.html").read_text()
