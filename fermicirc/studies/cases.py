"""One case of a sweep, and running it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from fermicirc import __version__
from fermicirc.encodings.registry import get_encoding
from fermicirc.evolution.compiler import trotterize
from fermicirc.evolution.core import Evolution, accuracy_report
from fermicirc.fermions.models import Model, drive_of
from fermicirc.reference.ground_states import resolved_state
from fermicirc.simulation.choice import named_engine, require_engine
from fermicirc.simulation.engine import Task
from fermicirc.simulation.simulate import simulate
from fermicirc.studies.comparison import compare, settings_for
from fermicirc.support import defaults
from fermicirc.support.checks import whole
from fermicirc.support.faces import record_of
from fermicirc.support.progress import Progress, silent
from fermicirc.synthesis.devices.calibration import Device

_SIMULATION_SETTINGS = ("observables", "method", "bond_dimension", "samples")


@dataclass(frozen=True)
class Case:
    """`task` ("compare" or "simulate") for one model, encoding and number of steps."""

    task: str
    model: Model
    encoding: str
    steps: int | None
    settings: Mapping[str, Any]

    def run(self, progress: Progress = silent) -> dict[str, Any]:
        """The result in plain form."""
        settings = {**settings_for(self.encoding, self.settings), "steps": self.steps}
        if self.task == "compare":
            return record_of(
                compare(self.model, self.encoding, progress=progress, **settings)
            ).rows[0]
        options = {key: settings.pop(key) for key in _SIMULATION_SETTINGS if key in settings}
        if not isinstance(settings.get("initial"), Evolution):
            self._require_simulable(options)
        evolution = trotterize(self.model, self.encoding, **settings)
        result = simulate(evolution, progress=progress, **options).to_dict()
        if settings.get("accuracy") is not None:
            result["accuracy"] = accuracy_report(
                evolution, settings["accuracy"], settings.get("accuracy_by")
            )
        return result

    def _require_simulable(self, options: Mapping[str, Any]) -> None:
        """Refuse what cannot be simulated, before it is compiled."""
        state = resolved_state(self.model, self.settings.get("initial"))
        qubits = get_encoding(self.encoding, self.model, initial=state).num_qubits
        bond = whole("bond_dimension", options.get("bond_dimension", defaults.BOND_DIMENSION))
        task = Task(self.encoding, qubits, [self.model], state, bond)
        require_engine(task, named_engine(options.get("method")))


def for_workers(evolution: Evolution) -> Evolution:
    """Return a copy that can be sent to another process.

    It lacks the functions of drives and encodings, which a worker may not have, and a device's
    backend, which holds the account's token.
    """
    compiled = record_of(evolution)
    drives = filter(None, map(drive_of, compiled.models))
    replaced: dict[int, object] = {id(drive.source): None for drive in drives}
    for code in {compiled.code, *(piece.program.plan.problem.code for piece in compiled.pieces)}:
        if code.build_stabilizers:
            replaced[id(code.build_stabilizers)] = partial(copy.copy, code.stabilizers)
    if device := compiled.hardware.device:
        replaced[id(device)] = Device.of(device.named_target())
    return copy.deepcopy(evolution, replaced)


def run_case(case: Case) -> tuple[str, dict[str, Any]]:
    """What a worker does. It names its version, since it may have joined after any check."""
    return __version__, case.run()
