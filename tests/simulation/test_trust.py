import csv
import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pytest
from matplotlib.figure import Figure

import fermicirc as fc
from fermicirc.reports.findings import report_of
from fermicirc.tables.trust import UNTRUSTED_WEIGHT

pytestmark = [
    pytest.mark.filterwarnings("ignore:the bond dimension"),
    pytest.mark.usefixtures("without_tenpy"),
]
SQUARE = fc.hubbard(fc.grid(2, 2))
OBSERVABLES = {"both": fc.number(0) * fc.number(5)}


def cut(name="jw", bond_dimension=8, observables=OBSERVABLES, **options):
    evolution = fc.trotterize(SQUARE, name, **options)
    return fc.simulate(
        evolution, method="mps", bond_dimension=bond_dimension, observables=observables
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("jw", {}),
        ("jw", {"basis": "ecr", "order": 1}),
        ("bk", {"basis": "rzz"}),
        ("jw", {"backend": "fake_guadalupe"}),
        ("lsfs", {"prepare": "measured", "basis": "cz", "bond_dimension": 6}),
    ],
)
def test_trusted_times_are_close_to_the_statevector(name, options):
    with pytest.warns(UserWarning, match=r"from time 0\.\d on are not trusted"):
        result = cut(name, observables=None, **options)
    options = {key: value for key, value in options.items() if key != "bond_dimension"}
    whole = fc.simulate(fc.trotterize(SQUARE, name, **options), method="statevector")
    errors = abs(result.occupations - whole.occupations).max(axis=1)
    assert result.trusted == (result.discarded_weights < UNTRUSTED_WEIGHT).tolist()
    assert 2 <= sum(result.trusted) < 8
    assert errors[result.trusted].max() < 0.03 and np.isnan(errors[-1])
    assert all(whole.trusted) and whole.discarded_weights is None


def test_the_weight_at_each_time_is_that_of_a_run_that_stops_there():
    runs = [fc.trotterize(SQUARE, time=0.2, steps=1)]
    runs += [runs[0].then(time=0.3), runs[0].then(time=0.3).then(time=0.1)]
    results = [fc.simulate(run, method="mps", bond_dimension=8) for run in runs]
    stopped = [result.discarded_weight for result in results]
    assert results[-1].discarded_weights == pytest.approx([0, *stopped], rel=1e-4)


def test_threads_do_not_count_each_others_cuts():
    evolution = fc.trotterize(SQUARE, steps=3)

    def weight(bond_dimension):
        return fc.simulate(evolution, method="mps", bond_dimension=bond_dimension).discarded_weight

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(weight, [2, 16, 4, 8] * 2))
    assert together == pytest.approx([*map(weight, [2, 16, 4, 8])] * 2)


def drawn(result):
    figure = Figure()
    for panel in report_of(result).panels():
        panel.draw(figure.add_subplot())
    lines = [line.get_ydata() for axes in figure.axes for line in axes.lines]
    maps = [one.get_array() for axes in figure.axes for one in axes.collections]
    return np.concatenate([np.ma.compressed(one) for one in lines + maps if one is not None])


def test_no_table_or_plot_shows_an_untrusted_value(tmp_path):
    result = cut()
    late = ~np.array(result.trusted)
    assert late.any()
    for name in ("occupations", "charge", "spin", "double_occupancy", "energy", "infidelity"):
        assert np.isnan(getattr(result, name)[late]).all()
    assert np.isnan(result.observables["both"][late]).all()
    for suffix in ("md", "csv", "json"):
        fc.write_report(result, tmp_path / f"r.{suffix}")
    texts = [(tmp_path / name).read_text("utf-8") for name in ("r.md", "r.csv")]
    for text in (str(result), result._repr_html_(), *texts):
        assert "trusted" in text
        assert not re.search(r"\bnan\b", text, re.IGNORECASE)
    assert np.nanmax(drawn(result)) < 2
    rows = list(csv.DictReader(texts[1].splitlines()))
    assert [row["trusted"] == "True" for row in rows] == result.trusted
    assert all(bool(row["n0"]) == (row["trusted"] == "True") and row["exact_n0"] for row in rows)
    (stored,) = json.loads((tmp_path / "r.json").read_text())["results"]
    assert stored["trusted"] == result.trusted


def test_a_state_that_is_cut_as_it_is_prepared(tmp_path):
    result = cut(bond_dimension=1, initial="singlets", steps=2)
    assert not any(result.trusted)
    assert "by site" not in str(result)
    fc.write_report(result, tmp_path / "r.svg")
    assert (tmp_path / "r.svg").stat().st_size


def test_encodings_side_by_side(cli):
    command = "simulate --lattice 2x2 --method mps --bond-dimension 8 --steps 4 -e jw,lsfs"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        rows = [line.split() for line in cli(command).splitlines()]
    last = next(row for row in rows if row[:1] == ["1"] and len(row) == 4)
    assert 0 < float(last[1]) < 1 and last[2:] == ["untrusted"] * 2
    assert ["0", "1.0000", "1.0000", "1.0000"] in rows


@pytest.mark.parametrize("has_tenpy", [False, True])
def test_untrusted_values_are_nowhere(has_tenpy, monkeypatch):
    if has_tenpy:
        monkeypatch.setattr("fermicirc.simulation.engines.mps.find_spec", find_spec)
    options = {"method": "mps", "bond_dimension": 3}
    evolution = fc.trotterize(SQUARE, time=0.5, steps=10)
    result, other = (fc.simulate(evolution, observables=OBSERVABLES, **options) for _ in range(2))
    late = [not is_trusted for is_trusted in result.trusted]
    assert late[-1] and not late[0]
    (row,) = fc.sweep("simulate", [SQUARE], "jw", time=0.5, steps=[10], workers=0, **options).rows
    assert row["energy"][-1] is None is row["occupations"][-1]
    for found in (result, fc.average([result, other])):
        content = json.loads(json.dumps(found.to_dict(), allow_nan=False))
        for name in ("occupations", "spin", "energy", "double_occupancy", "errors", "infidelity"):
            assert np.isnan(getattr(found, name)).reshape(11, -1).all(axis=1).tolist() == late
            assert [entry is None for entry in content[name]] == late
        assert np.isnan(found.observables["both"]).tolist() == late
        assert np.isfinite(found.exact_occupations).all() and "untrusted" in str(found)
