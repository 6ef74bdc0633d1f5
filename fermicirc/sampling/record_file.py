"""The file that keeps a run's record, from before the job is sent until its counts are in."""

import json
import os
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from fermicirc.formats.text import located, read_text
from fermicirc.sampling.record import Record
from fermicirc.sampling.record_json import Json, as_json, from_json
from fermicirc.support.files import require_writable, write_atomically

MAX_RECORD_BYTES = 2**30
# A path, True for a name made from the job's id, or False for no file.
Destination = str | os.PathLike[str] | bool


@dataclass
class RecordFile:
    """The latest record of a run, and the file that is kept in step with it.

    Attributes:
        record: The record as it stands.
        path: The file, or None if the record is only in memory.
        names_itself: Whether the file is renamed after the job's id, as soon as there is one.
        as_read: What the file held when it was opened. Keys that a user added survive an update.
    """

    record: Record
    path: str | None
    names_itself: bool = False
    as_read: Json = field(default_factory=dict)

    @classmethod
    def create(cls, record: Record, destination: Destination, name: str) -> "RecordFile":
        """Write a new record. If `destination` is True, the file is named after `name` for now."""
        if destination is False:
            return cls(record, None)
        path = _named(name) if destination is True else os.fspath(destination)
        text = record_text(record)
        try:
            # Claims the name, which another run may have taken while this one was confirmed.
            Path(path).touch(exist_ok=_is_unfinished_simulation(path))
        except FileExistsError:
            raise _taken(path) from None
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None
        file = cls(record, path, destination is True)
        try:
            write_atomically(path, text)
        except BaseException:
            file.discard()
            raise
        return file

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> "RecordFile":
        """Read a record, however an editor or a mail program re-encoded it on its way here."""
        with located(f"cannot read {path}"):
            text, _ = read_text(Path(path), MAX_RECORD_BYTES, "record")
        try:
            content = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(
                f"{path} is not a run record: it is not valid JSON ({error})"
            ) from None
        return cls(from_json(content, str(path)), os.fspath(path), as_read=content)

    def update(self, record: Record) -> None:
        """Replace the file in one step, so that it is always a whole record."""
        self.record, job_id = record, record.execution.job_id
        if self.path is None:
            return
        try:
            if not record.execution.is_remote:
                self._give_way(self.path)
            write_atomically(self.path, record_text(record, self.as_read))
            if self.names_itself and job_id and not os.path.lexists(name := _named(job_id)):
                os.rename(self.path, name)
                self.path = name
        except (ValueError, OSError) as error:
            raise ValueError(f"job {job_id} was submitted, but {error}") from None

    def discard(self) -> None:
        """Remove the record of a run that never began."""
        if self.path:
            Path(self.path).unlink(missing_ok=True)

    def waiting_line(self, job_id: str | None) -> str:
        """Return the line of progress that tells a user which job is awaited, and its file."""
        return f"waiting for job {job_id}" + (f", recorded in {self.path}" if self.path else "")

    def _give_way(self, path: str) -> None:
        """Move a simulation to a file of its own, if another run has taken its file meanwhile."""
        job_id, held = str(self.record.execution.job_id), _record_in(path)
        if held and held.execution.job_id != job_id:
            self.path, self.names_itself = str(Path(path).with_name(_named(job_id))), False
            warnings.warn(f"another run has taken {path}; this one is in {self.path}", stacklevel=2)


def record_text(record: Record, as_read: Json | None = None) -> str:
    """Return the text of a record's file, with any further keys that were read from it."""
    return json.dumps((as_read or {}) | as_json(record)) + "\n"


def require_free(destination: Destination) -> None:
    """Refuse a place where a new record cannot be written, before any work is done for it."""
    if destination is True:
        require_writable(_named("0"))
    elif destination is not False:
        is_taken = require_writable(destination).exists()
        if is_taken and not _is_unfinished_simulation(destination):
            raise _taken(destination)


def _is_unfinished_simulation(path: str | os.PathLike[str]) -> bool:
    """Return whether a file records a simulation with no counts, and so holds nothing to lose."""
    record = _record_in(path)
    return record is not None and not record.execution.is_remote and not any(record.counts)


def _record_in(path: str | os.PathLike[str]) -> Record | None:
    try:
        return RecordFile.open(path).record
    except ValueError:
        return None


def _named(job: str) -> str:
    return f"fermicirc-run-{re.sub(r'[^A-Za-z0-9-]', '_', job)}.json"


def _taken(path: str | os.PathLike[str]) -> ValueError:
    return ValueError(f"{path} exists and may hold another run; fetch it, or choose a new name")
