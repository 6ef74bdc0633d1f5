"""The wheel holds the whole package. The other tests import the checkout, and would not notice."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    (path,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(path) as archive:
        yield archive


def test_it_has_every_file_of_the_package_and_no_other(wheel):
    files = [path for path in (ROOT / "fermicirc").rglob("*") if path.is_file()]
    wanted = {p.relative_to(ROOT).as_posix() for p in files if "__pycache__" not in p.parts}
    assert "fermicirc/py.typed" in wanted
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted


@pytest.mark.slow
def test_it_writes_a_report_away_from_the_checkout(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    script = (
        "import fermicirc as fc; print(fc.__file__); "
        "fc.write_report(fc.simulate(fc.trotterize(fc.hubbard(fc.grid(2)))), 'page.html')"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert Path(printed.strip()).is_relative_to(tmp_path)
    assert "Hubbard" in (tmp_path / "page.html").read_text()
