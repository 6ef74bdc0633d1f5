"""A run's record as JSON: writing it, and reading every version that was ever written.

Version 2 holds one evolution in one job. Version 3 adds several of either, long products of
occupations, counts from outside, twirled copies, echoes and responses. Version 4 adds the
identifying circuits of an experiment. Older versions are migrated as they are read.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from functools import cache
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from fermicirc.sampling.record import (
    OCCUPATIONS,
    ONES,
    PAULIS,
    ZEROS,
    Description,
    Execution,
    JobEntry,
    Record,
    Setting,
    originals,
)
from fermicirc.support.responses import ResponseLabels

FORMAT = "fermicirc-run"
LATEST_VERSION = 4
Json = dict[str, Any]
# These keys are left out where they have these values.
_DEFAULTS: Json = {
    "orbits": None,
    "fold": "none",
    "pattern": None,
    "echo_pattern": None,
    "is_exported": False,
    "counts_notes": (),
    "bit_order": None,
    "identifying_outcomes": (),
    "identifying_counts": (),
    "products": {},
    "evolution": 0,
    "earlier_bits": 0,
    "is_echo": False,
    "twirl": None,
    "flips": (),
    "escapes_twirl": False,
    "near": (),
    "checks": "whole",
    "reference": None,
    "response": None,
}
_CALIBRATION_KEYS = ("basis", "bits", "wires", "twirl", "flips")
# Early records may lack these keys.
_OPTIONAL = dict.fromkeys(("initial", "steps", "order", "submitted", "seed", "noise", "ideal"))


def as_json(record: Record) -> Json:
    """Return the object that the record's file holds."""
    descriptions = [_description_as_json(description) for description in record.descriptions]
    execution = _without_defaults(vars(record.execution))
    jobs, is_done = execution.pop("jobs"), record.has_counts()
    settings = [
        {"copy_of": original, "twirl": one.twirl, "flips": one.flips}
        if one.twirl
        else _setting_as_json(one)
        for one, original in zip(record.settings, originals(record.settings), strict=True)
    ]
    header = {"format": FORMAT, "version": LATEST_VERSION}
    content: Json = header | ({"evolutions": descriptions} if record.is_list else descriptions[0])
    content |= {"response": vars(record.response)} if record.response else {}
    content |= execution | {"settings": settings, "counts": record.counts if is_done else None}
    for job in jobs:
        # Counts stay with their job until those of all jobs are there.
        own = [record.counts[index] for index in job.circuits]
        entry = vars(job) | {"counts": None if is_done or None in own else own}
        content.setdefault("jobs", []).append(entry)
    return content


def _description_as_json(description: Description) -> Json:
    conserved = [vars(one) for one in description.conserved]
    return _without_defaults(vars(description)) | {"conserved": conserved}


def _setting_as_json(setting: Setting) -> Json:
    if setting.time_index is None:
        return _without_defaults({key: vars(setting)[key] for key in _CALIBRATION_KEYS})
    return _without_defaults({"time_index": setting.time_index} | vars(setting))


def _without_defaults(content: Json) -> Json:
    return {k: v for k, v in content.items() if k not in _DEFAULTS or v != _DEFAULTS[k]}


def from_json(content: Any, name: str) -> Record:
    """Return the record that a file's JSON holds. `name` stands for the file in errors."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{name} is not a run record; give the file that `fermicirc run` wrote")
    version = content.get("version")
    if not isinstance(version, int | float):
        raise ValueError(f"{name} is damaged: its version is {version!r}, and not a number")
    if version not in range(1, LATEST_VERSION + 1):
        raise ValueError(
            f"{name} has record version {version!r} and this fermicirc reads "
            f"versions 1 to {LATEST_VERSION}; upgrade fermicirc"
        )
    try:
        return _record(_migrated(content))
    except _WrongValueError as error:
        raise ValueError(f"{name} is damaged: {error}") from None


class _WrongValueError(Exception):
    """A value in the file is not what its field must hold. The message says which."""


def _record(content: Json) -> Record:
    content = _OPTIONAL | _DEFAULTS | content
    is_list = content["version"] >= 3 and "evolutions" in content
    entries = _field(content, "evolutions", tuple[dict, ...]) if is_list else [content]
    descriptions = tuple(_reader(Description)(_DEFAULTS | entry) for entry in entries)
    execution = _reader(Execution)(content | {"jobs": []})
    if not (execution.job_id or execution.job_tag):
        raise _WrongValueError("it names no job")
    settings = _settings(_field(content, "settings", tuple[dict, ...]))
    counts = _field(content, "counts", tuple[dict, ...] | None)
    if counts is not None and len(counts) != len(settings):
        raise _WrongValueError(f"it has counts for {len(counts)} of {len(settings)} circuits")
    if {setting.evolution for setting in settings} != set(range(len(descriptions))) or not settings:
        raise _WrongValueError("its settings do not match its evolutions")
    counts, response = (
        counts or (None,) * len(settings),
        _field(content, "response", ResponseLabels | None),
    )
    record = Record(descriptions, execution, settings, counts, is_list, response)
    return _with_jobs(record, content) if "jobs" in content else record


def _settings(entries: Sequence[Json]) -> tuple[Setting, ...]:
    settings: list[Setting] = []
    try:
        for entry in entries:
            if "copy_of" not in entry:
                settings.append(_setting(entry))
                continue
            twirl, flips = _field(entry, "twirl", int), _field(entry, "flips", tuple[int, ...])
            original = settings[_field(entry, "copy_of", int)]
            settings.append(replace(original, twirl=twirl, flips=flips))
        if originals(settings) != [one.get("copy_of", k) for k, one in enumerate(entries)]:
            raise IndexError
    except IndexError:
        raise _WrongValueError("its twirled copies do not match their circuits") from None
    if not all(0 <= bit < one.bits for one in settings for bit in one.flips):
        raise _WrongValueError("a twirled copy flips a bit that it does not measure")
    for one in (one for one in settings if one.near and not one.twirl):
        bits = set(itertools.chain(*one.near))
        if len(one.near) != len(one.stabilizers) or not bits <= set(range(one.bits)):
            raise _WrongValueError("the bits near its checks do not match them")
    return tuple(settings)


def _setting(content: Json) -> Setting:
    unused = dict.fromkeys(("parities", "stabilizers", "energy"), ()) | {"time_index": None}
    if content.get("basis") in (ZEROS, ONES):
        content = content | unused | {"observables": {}}
    return _reader(Setting)(_DEFAULTS | content)


def _with_jobs(record: Record, content: Json) -> Record:
    try:
        jobs = _field(content, "jobs", tuple[JobEntry, ...])
        if sorted(k for job in jobs for k in job.circuits) != list(range(len(record.settings))):
            raise ValueError
        for job, entry in zip(jobs, content["jobs"], strict=True):
            if (counts := _field(entry, "counts", tuple[dict, ...] | None)) is not None:
                record = record.with_counts(counts, job)
    except (_WrongValueError, ValueError, TypeError):
        raise _WrongValueError("its jobs do not hold each circuit once") from None
    return record.with_execution(jobs=jobs)


def _migrated(content: Json) -> Json:
    """Return the content of a record of any version as that of the latest."""
    migrations = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3}
    for version, migration in migrations.items():
        if content["version"] <= version:
            content = migration(content)
    return content


def _from_version_1(old: Json) -> Json:
    """Its hops were read as Pauli strings, and its energy stays unfiltered, as it was reported."""
    settings = [
        one | {"basis": OCCUPATIONS if one.get("parities") else PAULIS, "wires": None}
        for one in _field(old, "settings", tuple[dict, ...])
    ]
    return old | {
        **dict.fromkeys(("job_tag", "instance", "positions")),
        "is_at_ibm": old.get("is_remote"),
        "filters_energy": False,
        "observables": [],
        "notes": [],
        "settings": [one | {"observables": {}} for one in settings],
    }


def _from_version_2(old: Json) -> Json:
    """Its symmetries overlook a piece with a local potential, so each mode is left on its own."""
    orbits = _field(_DEFAULTS | old, "orbits", tuple[int, ...] | None)
    return old | {"orbits": list(range(len(orbits)))} if orbits else old


def _from_version_3(old: Json) -> Json:
    """A response has no band edge, and only a note says in which order the bits were read."""
    content = dict(old)
    if response := _field(_DEFAULTS | old, "response", dict | None):
        content["response"] = {"band_edge": 0.0} | response
    if notes := " ".join(_field(_DEFAULTS | old, "counts_notes", tuple[str, ...])):
        is_first = "is first" in notes or "to be first" in notes
        content["bit_order"] = "first" if is_first else "qiskit"
    return content


def _field(content: Json, key: str, kind: Any) -> Any:
    try:
        return _reader(kind)(content[key])
    except (KeyError, TypeError, ValueError):
        raise _WrongValueError(f"its {key!r} is missing or of the wrong type") from None


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    """Return a function that checks a JSON value against a field's type, and converts it to that.

    The function raises TypeError or ValueError for a value that does not fit.
    """
    origin, parts = get_origin(kind), get_args(kind)
    if is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return lambda value: kind(**{key: _field(value, key, hint) for key, hint in hints})  # type: ignore[operator]
    if hasattr(kind, "_fields"):
        read = _reader(tuple[*get_type_hints(kind).values()])  # type: ignore[misc]
        return lambda value: kind(*read(value))
    if origin is Literal:
        return lambda value: parts[parts.index(value)]
    if origin in (UnionType, Union):
        read = _reader(parts[0])
        return lambda value: None if value is None else read(value)
    if origin is Mapping:
        read = _reader(parts[1])
        return lambda value: {key: read(item) for key, item in _checked(value, dict).items()}
    if origin is tuple and parts[-1] is ...:
        read = _reader(parts[0])
        return lambda value: tuple(map(read, _checked(value, list | tuple)))
    if origin is tuple:
        readers = list(map(_reader, parts))
        return lambda value: tuple(f(item) for f, item in zip(readers, value, strict=True))
    if kind is int:
        return _whole_number
    allowed = {Any: object, float: int | float}.get(kind, kind)
    return lambda value: _checked(value, allowed)


def _whole_number(value: Any) -> int:
    """Some programs save 2 as 2.0."""
    is_whole = isinstance(value, float) and value.is_integer()
    return int(value if is_whole else _checked(value, int))


def _checked(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError
    return value
