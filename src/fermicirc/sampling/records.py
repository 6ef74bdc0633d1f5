"""The JSON record of a run: its job, all that decoding needs, and the raw counts once known."""

import json
import os
from pathlib import Path
from typing import Any

from fermicirc.support.files import write_atomically

FORMAT, VERSION = "fermicirc-run", 1
MAX_RECORD_BYTES = 2**30
Record = dict[str, Any]

_FIELDS: dict[str, Any] = {
    "job_id": str,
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
    "settings": list,
    "counts": list | None,
}


def write_record(path: str | os.PathLike[str], record: Record) -> None:
    """Replace the file in one step, so that it is always a whole record."""
    write_atomically(path, json.dumps({"format": FORMAT, "version": VERSION, **record}) + "\n")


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
    if record.get("version") != VERSION:
        raise ValueError(
            f"{path} has record version {record.get('version')!r} and this fermicirc reads "
            f"version {VERSION}; upgrade fermicirc"
        )
    for key, kind in _FIELDS.items():
        if key not in record or not isinstance(record[key], kind):
            raise ValueError(f"{path} is damaged: its {key!r} is missing or of the wrong type")
    if not all(isinstance(time, int | float) for time in record["times"]):
        raise ValueError(f"{path} is damaged: its times are not all numbers")
    return record
