"""The JSON record of a run: its job, all that decoding needs, and the raw counts once known."""

from __future__ import annotations

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fermicirc.evolution.compiled import Compiled
from fermicirc.fermions.lattices import tiling_of
from fermicirc.fermions.quantities import bonds_of
from fermicirc.reference import exact
from fermicirc.support.files import require_writable, write_atomically

FORMAT = "fermicirc-run"
# Only a run of several jobs needs the later version, so older releases still open the others.
VERSION, VERSION_WITH_JOBS = 2, 3
MAX_RECORD_BYTES = 2**30
# The plain forms of a run and of one of its circuits; docs/files.md specifies both.
Record = dict[str, Any]
Setting = dict[str, Any]
# What a circuit reads: modes, modes rotated in pairs, or strings that hide the particle number.
OCCUPATIONS, PAIRS, PAULIS = "occupations", "pairs", "paulis"
# Or, to calibrate the readout, qubits that are all 0 or all 1.
ZEROS, ONES = "zeros", "ones"
# Which layers of a circuit have their gates tripled. Even and odd together double every error.
FOLDS: dict[str, tuple[int, ...]] = {"none": (), "even": (0,), "odd": (1,), "all": (0, 1)}

_FIELDS: dict[str, Any] = {
    "job_id": str | None,
    "job_tag": str | None,
    "instance": str | None,
    "is_at_ibm": bool,
    "backend": str,
    "is_remote": bool,
    "model": str,
    "encoding": str,
    "spinful": bool,
    "bonds": list,
    "conserved": list,
    "shots": int,
    "times": list,
    "energy_times": list,
    "filters_energy": bool,
    "observables": list,
    "positions": list | None,
    "notes": list,
    "noise": str | None,
    "ideal": dict | None,
    "settings": list,
    "counts": list | None,
}
_JOB_FIELDS: dict[str, Any] = {
    "job_id": str | None,
    "job_tag": str,
    "circuits": list,
    "counts": list | None,
}


@dataclass
class Logbook:
    """A record as it grows, and the file that keeps it, if any.

    One that `names_itself` is called after the job's id, as soon as there is one.
    """

    path: str | None
    content: Record = field(default_factory=dict)
    names_itself: bool = False

    @classmethod
    def new(cls, wanted: str | os.PathLike[str] | bool) -> Logbook:
        """For a path, True for one of its own, or False for none. Refuses an unusable one now."""
        if isinstance(wanted, bool):
            if wanted:
                require_writable(_named("0"))
            return cls(None, names_itself=wanted)
        if require_writable(wanted).exists():
            raise _taken(wanted)
        return cls(os.fspath(wanted))

    def start(self, content: Record, name: str) -> None:
        """Write the record before anything is run."""
        self.content, self.path = content, _named(name) if self.names_itself else self.path
        if self.path is None:
            return
        try:
            # Claims the name, which another run may have taken while this one was confirmed.
            Path(self.path).touch(exist_ok=False)
        except FileExistsError:
            raise _taken(self.path) from None
        except OSError as error:
            raise ValueError(f"cannot write {self.path}: {error.strerror}") from None
        try:
            self._write()
        except BaseException:
            self.discard()
            raise

    def update(self, **changes: Any) -> None:
        """Replace the file in one step, so that it is always a whole record."""
        self.content.update(changes)
        if self.path is None:
            return
        try:
            self._write()
            if self.names_itself and not os.path.lexists(name := _named(self.content["job_id"])):
                os.rename(self.path, name)
                self.path = name
        except (ValueError, OSError) as error:
            raise ValueError(f"job {self.content['job_id']} was submitted, but {error}") from None

    def identify(self, job: Record, job_id: str) -> None:
        """Add the id of one of its jobs. The record goes by the first that it learns."""
        job["job_id"] = job_id
        self.update(job_id=self.content["job_id"] or job_id)

    def keep(self, counts: list[dict[str, int]], job: Record | None = None) -> None:
        """Add the counts of the run or of one job, and the number of shots really taken."""
        (job or self.content)["counts"] = counts
        every = _counts_by_setting(self.content)
        if None in every:
            self.update()
            return
        for entry in jobs_of(self.content):
            entry["counts"] = None
        self.update(counts=every, shots=min(sum(one.values()) for one in every))

    def discard(self) -> None:
        """Remove the record of a run that never began."""
        if self.path:
            Path(self.path).unlink(missing_ok=True)

    def _write(self) -> None:
        version = VERSION_WITH_JOBS if "jobs" in self.content else VERSION
        header = {"format": FORMAT, "version": version}
        write_atomically(str(self.path), json.dumps({**header, **self.content}) + "\n")


def jobs_of(record: Record) -> list[Record]:
    """The `job_id`, `job_tag` and `counts` of each job. A run of one job holds these itself."""
    return list(record.get("jobs") or [record])


def circuits_of(job: Record) -> list[int]:
    """The indices of a job's circuits among the record's settings."""
    return list(job["circuits"] if "circuits" in job else range(len(job["settings"])))


def _counts_by_setting(record: Record) -> list[Any]:
    """None for a circuit whose job has given none."""
    known = {
        index: counts
        for job in jobs_of(record)
        for index, counts in zip(circuits_of(job), job["counts"] or (), strict=False)
    }
    return [known.get(index) for index in range(len(record["settings"]))]


def finished_part(record: Record) -> Record | None:
    """A record of only those times whose circuits all have counts; None if there are none."""
    pairs = list(zip(record["settings"], _counts_by_setting(record), strict=True))
    lacking = {setting.get("time_index") for setting, counts in pairs if counts is None}
    kept = [index for index in range(len(record["times"])) if index not in lacking]
    if not kept:
        return None
    notes = [f"Only {len(kept)} of the {len(record['times'])} times have all their counts."]
    if None in lacking:
        pairs = [pair for pair in pairs if "time_index" in pair[0] and "fold" not in pair[0]]
        notes.append("Nothing is mitigated, since the calibration of the readout has no counts.")
    pairs = [
        (one | {"time_index": kept.index(one["time_index"])} if "time_index" in one else one, found)
        for one, found in pairs
        if one.get("time_index") not in lacking
    ]
    return record | {
        "times": [record["times"][index] for index in kept],
        "energy_times": [kept.index(index) for index in record["energy_times"] if index in kept],
        "settings": [setting for setting, _ in pairs],
        "counts": [counts for _, counts in pairs],
        "shots": min(sum(counts.values()) for _, counts in pairs),
        "notes": [*record["notes"], *notes],
    }


def _named(job: str) -> str:
    return f"fermicirc-run-{re.sub(r'[^A-Za-z0-9-]', '_', job)}.json"


def _taken(path: str | os.PathLike[str]) -> ValueError:
    return ValueError(f"{path} exists and may hold another run; fetch it, or choose a new name")


def description_of(compiled: Compiled) -> Record:
    """The part of a record that says what was run, and what a good shot must conserve."""
    model, tiling = compiled.model, tiling_of(compiled.model.lattice)
    sector = exact.conserved_sector(compiled.models, compiled.state)
    size = sector.sizes[0]
    conserved = [
        {
            "modes": [size * index, size * (index + 1)],
            "particles": particles,
            "parity_only": not sector.conserves_number,
        }
        for index, particles in enumerate(sector.particles)
        if sector.conserves_parity
    ]
    return {
        "model": compiled.name,
        "encoding": compiled.code.name,
        "initial": compiled.state.label,
        "steps": compiled.steps,
        "order": compiled.order,
        "spinful": model.spinful,
        "bonds": bonds_of(model).tolist(),
        "positions": tiling and tiling.positions.tolist(),
        "conserved": conserved,
        "notes": list(compiled.notes),
        "ideal": None,
    }


def read_record(path: str | os.PathLike[str]) -> Record:
    """Read a record, however an editor or a mail program re-encoded it on its way here."""
    try:
        if not Path(path).is_file() or Path(path).stat().st_size > MAX_RECORD_BYTES:
            raise ValueError(f"cannot read {path}: it is not a file of at most 1 GiB")
        record = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not a run record: it is not valid JSON ({error})") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise ValueError(f"{path} is not a run record; give the file that `fermicirc run` wrote")
    if record.get("version") == 1:
        record = _from_version_1(record)
    if record.get("version") not in (VERSION, VERSION_WITH_JOBS):
        raise ValueError(
            f"{path} has record version {record.get('version')!r} and this fermicirc reads "
            f"versions 1 to {VERSION_WITH_JOBS}; upgrade fermicirc"
        )
    record = {"noise": None, "ideal": None} | record
    for key, kind in _FIELDS.items():
        if key not in record or not isinstance(record[key], kind):
            raise ValueError(f"{path} is damaged: its {key!r} is missing or of the wrong type")
    if not all(isinstance(time, int | float) for time in record["times"]):
        raise ValueError(f"{path} is damaged: its times are not all numbers")
    if not (record["job_id"] or record["job_tag"]):
        raise ValueError(f"{path} is damaged: it names no job")
    if not all(isinstance(one, dict) and "bits" in one for one in record["settings"]):
        raise ValueError(f"{path} is damaged: its settings do not all say what was measured")
    if (record["version"] == VERSION_WITH_JOBS or "jobs" in record) and not _has_sound_jobs(record):
        raise ValueError(f"{path} is damaged: its jobs do not hold each circuit once")
    return record


def _has_sound_jobs(record: Record) -> bool:
    try:
        return all(
            all(isinstance(job[key], kind) for key, kind in _JOB_FIELDS.items())
            and (job["counts"] is None or len(job["counts"]) == len(job["circuits"]))
            for job in record["jobs"]
        ) and sorted(index for job in record["jobs"] for index in job["circuits"]) == list(
            range(len(record["settings"]))
        )
    except (LookupError, TypeError):
        return False


def _from_version_1(old: Record) -> Record:
    """Its hops were read as Pauli strings, and its energy stays unfiltered, as it was reported."""
    settings = old.get("settings")
    if isinstance(settings, list) and all(isinstance(setting, dict) for setting in settings):
        settings = [
            one
            | {"basis": OCCUPATIONS if one.get("parities") else PAULIS}
            | {"wires": None, "observables": {}}
            for one in settings
        ]
    return old | {
        "version": 2,
        "job_tag": None,
        "instance": None,
        "is_at_ibm": old.get("is_remote"),
        "filters_energy": False,
        "observables": [],
        "positions": None,
        "notes": [],
        "settings": settings,
    }
