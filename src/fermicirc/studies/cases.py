"""One case of a sweep: running it, and keeping its result on disk."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.transpiler import Target

from fermicirc import __version__
from fermicirc.encodings.registry import get_encoding
from fermicirc.evolution.compiler import trotterize
from fermicirc.evolution.core import accuracy_report
from fermicirc.fermions.models import Drive, Model
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.simulation.aer import METHODS, require_room
from fermicirc.simulation.simulate import simulate
from fermicirc.studies.comparison import compare, settings_for
from fermicirc.support import defaults
from fermicirc.support.checks import one_of
from fermicirc.support.faces import record_of
from fermicirc.support.files import write_atomically

FORMAT, VERSION = "fermicirc-case", 1
_SIMULATION_SETTINGS = ("observables", "method", "bond_dimension", "samples")
_PROFILE_POINTS = 257


@dataclass(frozen=True)
class Case:
    """`task` ("compare" or "simulate") for one model, encoding and number of steps."""

    task: str
    model: Model
    encoding: str
    steps: int | None
    settings: Mapping[str, Any]

    def run(self) -> dict[str, Any]:
        """The result in plain form."""
        settings = {**settings_for(self.encoding, self.settings), "steps": self.steps}
        if self.task == "compare":
            return record_of(compare(self.model, self.encoding, **settings)).rows[0]
        options = {key: settings.pop(key) for key in _SIMULATION_SETTINGS if key in settings}
        method = one_of("method", options.get("method", defaults.METHOD), METHODS)
        qubits = get_encoding(self.encoding, self.model, initial=settings.get("initial")).num_qubits
        bond = options.get("bond_dimension", defaults.BOND_DIMENSION)
        require_room(self.encoding, qubits, method, bond)
        evolution = trotterize(self.model, self.encoding, **settings)
        result = simulate(evolution, **options).to_dict()
        if settings.get("accuracy") is not None:
            result["accuracy"] = accuracy_report(evolution, settings["accuracy"])
        return result

    def path_in(self, store: Path) -> Path:
        """Named by all that the result depends on, so a changed case is never taken as done."""
        digest = hashlib.sha256(__version__.encode())
        _absorb(digest, [self.task, self.model, self.encoding, self.steps, self.settings])
        return store / f"{self.task}-{self.encoding}-{digest.hexdigest()[:20]}.json"


def save_result(path: Path, result: Mapping[str, Any]) -> None:
    """Keep a finished case."""
    write_atomically(path, json.dumps({"format": FORMAT, "version": VERSION, "result": result}))


def load_result(path: Path) -> dict[str, Any] | None:
    """A kept case, or None if it is missing or unreadable and so must be run again."""
    try:
        content = json.loads(path.read_bytes())
        is_ours = (content["format"], content["version"]) == (FORMAT, VERSION)
        return dict(content["result"]) if is_ours else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _absorb(digest: Any, value: Any) -> None:
    """Hash by content: a repr would shorten arrays, and a pickle would vary from run to run."""
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    elif isinstance(value, FermionOperator):
        _absorb(digest, blocks_of(value))
    elif isinstance(value, Drive):
        points = np.linspace(0, 1, _PROFILE_POINTS).tolist()
        _absorb(digest, [value.operator, list(map(value.strength, points))])
    elif hasattr(value, "__dataclass_fields__"):
        names = [name for name in value.__dataclass_fields__ if name != "notes"]
        _absorb(digest, [getattr(value, name) for name in names])
    elif isinstance(value, Target):
        _absorb(digest, [(name, list(value[name].items())) for name in sorted(value)])
    elif isinstance(value, Mapping):
        _absorb(digest, sorted(value.items(), key=lambda item: item[0]))
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _absorb(digest, item)
    else:
        digest.update(f"{value!r};".encode())
