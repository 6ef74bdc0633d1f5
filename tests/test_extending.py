"""An engine takes one file and one line, and a quantity one line, as CONTRIBUTING.md says."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fermicirc as fc

pytestmark = pytest.mark.slow

ENGINE = """
import numpy as np
from qiskit.quantum_info import Statevector

from fermicirc.evolution.core import Evolution
from fermicirc.fermions.operators import number
from fermicirc.simulation.engine import Approximation, Engine, EngineRun, Expectations
from fermicirc.simulation.references import any_reference


class Dense(Engine):
    name, is_exact, runs_on_qubits = "dense", False, True
    reference = staticmethod(any_reference)

    def obstacle(self, task):
        return None

    def memory(self, task):
        return 16 << task.qubits

    def seconds(self, compiled, task, readings):
        return 1.0

    def run(self, job, reference):
        def read(step, operators):
            stop = Evolution(job.compiled.after(step))
            state = Statevector(stop.circuit)
            numbers = map(number, range(stop.model.num_modes))
            return Expectations(*(
                np.array([state.expectation_value(stop.observable(one)).real for one in wanted])
                for wanted in (numbers, operators, [])
            ))

        errors = np.linspace(0, 0.015, len(job.steps))
        own = Approximation(errors, "this engine is a toy", "use another")
        return EngineRun(map(read, job.steps, job.operators), approximation=own)


ENGINE = Dense()
"""
QUANTITY = 'Quantity("holes", "empty sites", lambda n, bonds: (1 - n).prod(axis=1).sum(axis=1)),'


@pytest.fixture
def extended(tmp_path):
    """Edits one line in a copy of the package, and gives that copy's command line."""
    package = shutil.copytree(Path(fc.__file__).parent, tmp_path / "fermicirc")

    def command_line(name, old, new):
        text = (package / name).read_text()
        assert text.count(old) == 1
        (package / name).write_text(text.replace(old, new))

        def run(command):
            arguments = [sys.executable, "-m", "fermicirc", *command.split()]
            done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout) if "--json" in command else done.stdout

        return run

    return command_line


def test_a_new_engine(extended, tmp_path):
    (tmp_path / "fermicirc/simulation/engines/dense.py").write_text(ENGINE)
    run = extended("simulation/engines/__init__.py", 'METHODS = ("', 'METHODS = ("dense", "')
    assert "dense" in run("simulate --help")
    command = "simulate --lattice 3 -e jw --steps 2 --method dense -o values.csv --json"
    (result,) = run(command)["results"]
    wanted = fc.simulate(fc.trotterize(fc.hubbard(fc.grid(3)), steps=2))
    assert result["method"] == "dense" and result["trusted"] == [True, True, False]
    np.testing.assert_allclose(result["occupations"][:2], wanted.occupations[:2], atol=1e-10)
    assert result["occupations"][2] is None
    np.testing.assert_allclose(result["exact_energy"], wanted.exact_energy, atol=1e-10)
    assert "trusted" in (tmp_path / "values.csv").read_text()


def test_a_new_quantity(extended, tmp_path):
    run = extended("fermions/quantities.py", ")\nNAMES = ", f"{QUANTITY}\n)\nNAMES = ")
    (result,) = run("simulate --lattice 3 -e jw --steps 2 --json")["results"]
    # At half filling there are as many empty sites as doubly occupied ones.
    for prefix in ("", "exact_"):
        doublons = 3 * np.array(result[f"{prefix}double_occupancy"])
        np.testing.assert_allclose(result[f"{prefix}holes"], doublons, atol=1e-10)
    assert result["holes"][-1] > 0.1
    command = "run --lattice 3 --steps 2 --backend fake_guadalupe --noise pauli --seed 1"
    samples = run(f"{command} --shots 500 --mitigate -o values.csv --json")
    np.testing.assert_allclose(samples["holes"], 3 * np.array(samples["double_occupancy"]))
    np.testing.assert_allclose(samples["ideal_holes"], result["holes"], atol=0.1)
    assert len(samples["mitigated"]["holes_errors"]) == 3
    assert "mitigated_holes" in (tmp_path / "values.csv").read_text()
