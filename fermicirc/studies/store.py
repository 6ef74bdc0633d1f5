"""The folder in which a sweep keeps its finished cases, so that it can resume.

Each case is one JSON file. Its name holds a hash of everything that the result depends on: the
release, the task, the model, the encoding and the settings.
"""

import dataclasses
import hashlib
import json
import pickle
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import Target

from fermicirc import __version__
from fermicirc.evolution.compiled import Compiled
from fermicirc.evolution.core import Evolution
from fermicirc.fermions.amplitude_gates import VectorLike
from fermicirc.fermions.lattices import graph
from fermicirc.fermions.models import Drive, Model, has_found_lattice
from fermicirc.fermions.operators import FermionOperator, blocks_of
from fermicirc.fermions.placements import Placement, jordan_wigner, placement_of
from fermicirc.fermions.states import State, initial_state
from fermicirc.studies.cases import Case
from fermicirc.studies.old_cases import completed, still_holds
from fermicirc.studies.study import Row, notes_on_model
from fermicirc.support.faces import record_of
from fermicirc.support.files import require_writable, write_atomically

FORMAT, VERSION = "fermicirc-case", 1
# The key of a row that an earlier release made, which holds that release's version.
MADE_BY = "made_by"
# The releases whose cases are reused, the latest first.
_EARLIER_RELEASES = ("0.3.0", "0.2.0", "0.1.0")
_PROFILE_POINTS = 257


def make_store(store: Path) -> None:
    """Refuse a folder that cannot keep results now, rather than after the first case."""
    try:
        store.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"cannot keep results in {store}: {error.strerror}") from None
    require_writable(store / "case.json")


def save_result(store: Path, case: Case, result: Row) -> None:
    """Store a finished case. A file that an earlier release wrote for it is left alone."""
    content = {"format": FORMAT, "version": VERSION, "result": result}
    write_atomically(next(_paths(store, case))[1], json.dumps(content))


def load_result(store: Path, case: Case) -> Row | None:
    """Return a stored case, or None if it is missing, unreadable or known to be wrong."""
    try:
        places = [*_paths(store, case), *_paths_without_found_lattice(store, case)]
    except ValueError:
        # Its initial state is refused, and running the case says why.
        return None
    for release, path in places:
        try:
            content = json.loads(path.read_bytes())
            if (content["format"], content["version"]) != (FORMAT, VERSION):
                continue
            row = dict(content["result"])
            if release == __version__:
                return _with_model_notes(row, case)
            if still_holds(case, row):
                row = completed(row, case.model) if case.task == "simulate" else row
                return _with_model_notes(row, case) | {MADE_BY: release}
        except (OSError, ValueError, LookupError, TypeError):
            continue
    return None


def _with_model_notes(row: Row, case: Case) -> Row:
    """Return the row with the model's notes, which do not enter the name of a case."""
    if case.task != "simulate":
        return row
    notes = [*notes_on_model(case.model, case.settings), *row["notes"]]
    return row | {"notes": list(dict.fromkeys(notes))}


def _paths(store: Path, case: Case) -> Iterator[tuple[str, Path]]:
    """Yield each release with the path at which it would store the case, the latest first."""
    settings = dict(case.settings)
    if settings.get("observables") and case.model.source_spins:
        settings["source_spins"] = case.model.source_spins
    if placement := _unusual_placement(case):
        settings["placement"] = placement
    method = settings.pop("method", None)
    named = {} if method in (None, "auto") else {"method": method}
    yield __version__, _path(store, __version__, case, settings | named | _facts_of(case.model))
    if isinstance(settings.get("initial"), Evolution):
        # No earlier release could run such a case.
        return
    spellings = [(release, named) for release in _EARLIER_RELEASES]
    if method in (None, "auto", "statevector"):
        # The first release took a statevector when no method was named.
        spellings.append(("0.1.0", {} if named else {"method": "statevector"}))
    for release, extra in spellings:
        yield release, _path(store, release, case, settings | extra)


def _path(store: Path, release: str, case: Case, settings: Mapping[str, Any]) -> Path:
    digest = hashlib.sha256(release.encode())
    _absorb(digest, [case.task, case.model, case.encoding, case.steps, settings])
    return store / f"{case.task}-{case.encoding}-{digest.hexdigest()[:20]}.json"


def _facts_of(model: Model) -> dict[str, Any]:
    """Return what a result depends on, of the fields that the hash of a model leaves out."""
    return {
        "atoms": model.lattice and model.lattice.atoms,
        "is_sz_given": model.chosen_state and model.chosen_state.is_sz_given,
        "excludes_doublons": model.excludes_doublons,
        "from_interleaved": model.from_interleaved,
    }


def _unusual_placement(case: Case) -> Placement | None:
    """Return how an initial circuit holds the modes, or None if qubit k is simply mode k.

    Earlier releases read every circuit as Jordan-Wigner with qubit k as mode k, so their results
    for any other circuit were wrong and must not be reused.
    """
    circuit, count = case.settings.get("initial"), case.model.num_modes
    if not isinstance(circuit, QuantumCircuit):
        return None
    initial_state(case.model, circuit)
    placement = dataclasses.replace(placement_of(circuit, count), source="")
    return None if placement == jordan_wigner(count, "blocked") else placement


def _paths_without_found_lattice(store: Path, case: Case) -> Iterator[tuple[str, Path]]:
    """Yield the paths at which earlier releases stored a case of an imported model.

    They gave such a model no lattice, or only the graph that its source had. What they stored holds
    unless the lattice changes the initial state, or the encoding needs it.
    """
    model, initial = case.model, case.settings.get("initial")
    if model.lattice is None or not has_found_lattice(model) or case.encoding == "compact":
        return
    for lattice in (None, graph(model.lattice.edges.tolist(), sites=model.num_sites)):
        earlier = dataclasses.replace(case, model=dataclasses.replace(model, lattice=lattice))
        for release, path in _paths(store, earlier):
            if release != __version__ and path.exists():
                then, now = (initial_state(one, initial) for one in (earlier.model, model))
                if np.array_equal(then.occupations, now.occupations):
                    yield release, path


def _absorb(digest: Any, value: Any) -> None:
    """Add a value to a hash by its content.

    A repr would shorten arrays, and a pickle would vary from run to run.
    """
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
    elif isinstance(value, FermionOperator):
        _absorb(digest, blocks_of(value))
    elif isinstance(value, VectorLike):
        _absorb(digest, np.asarray(value.data))
    elif isinstance(value, Drive):
        strengths = value.profile(np.linspace(0, 1, _PROFILE_POINTS))
        _absorb(digest, [*value.operators, *strengths.T.tolist()])
    elif isinstance(value, Evolution):
        _absorb(digest, _content_of_evolution(record_of(value)))
    elif dataclasses.is_dataclass(value):
        _absorb(digest, _content(value))
    elif isinstance(value, QuantumCircuit):
        _absorb(digest, [value.num_qubits, value.global_phase, list(_gates(value))])
    elif isinstance(value, Target):
        _absorb(digest, [(name, list(value[name].items())) for name in sorted(value)])
    elif isinstance(value, Mapping):
        _absorb(digest, sorted(value.items(), key=lambda item: item[0]))
    elif isinstance(value, list | tuple):
        digest.update(f"[{len(value)}".encode())
        for item in value:
            _absorb(digest, item)
    elif repr(value) == object.__repr__(value):
        # An address says nothing of the content. At worst a pickle makes a case run again.
        digest.update(pickle.dumps(value))
    else:
        digest.update(f"{value!r};".encode())


def _content(record: Any) -> list[Any]:
    """Return the fields of a dataclass that enter its hash.

    A field declared with `compare=False` is left out, so that adding one keeps the names of stored
    cases. In a state such a field describes a new kind of state, so there it counts once it is set.
    """
    content = []
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        is_set = value is not None and not (isinstance(value, tuple) and not value)
        if field.name == "notes":
            continue
        if field.compare:
            content.append(value)
        elif isinstance(record, State) and is_set and value is not field.default:
            content.append((field.name, value))
    return content


def _content_of_evolution(compiled: Compiled) -> list[Any]:
    """Return what an evolution does, and on which qubits, without its plans and their caches."""
    hardware, preparation = compiled.hardware, compiled.initialization.circuit
    return [
        compiled.state,
        compiled.code.name,
        compiled.expectations(),
        [compiled.prepares, compiled.origin, compiled.pieces[0].program.plan.problem.objective],
        [hardware.gate_set, hardware.device and [hardware.device.name, hardware.device.target]],
        [
            (piece.model, _facts_of(piece.model), piece.time, piece.steps, piece.is_kick)
            for piece in compiled.pieces
        ],
        # A measured preparation has conditions, whose text differs from one process to the next.
        dict(preparation.count_ops()),
        dataclasses.replace(compiled, prepares=False).circuit,
    ]


def _gates(circuit: QuantumCircuit) -> Iterator[Any]:
    for gate in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in gate.qubits]
        if gate.is_standard_gate():
            yield gate.name, qubits, gate.params
        else:
            # The names of a user's own gates are arbitrary, and often numbered as they are made.
            inside = getattr(gate.operation, "definition", None)
            yield qubits, gate.operation if inside is None else inside
