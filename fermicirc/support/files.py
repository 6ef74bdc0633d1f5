"""Writing files so that an interrupt never leaves half of one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def require_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse an output path now, rather than after the work that would fill it."""
    path = Path(path)
    if os.path.isdir(path):
        raise ValueError(f"cannot write {path}: it is a folder; give a file name")
    if not os.path.isdir(path.parent):
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"cannot write {path}: it is not a regular file; give a file name")
    if not os.access(path.parent, os.W_OK) or (
        os.path.exists(path) and not os.access(path, os.W_OK)
    ):
        raise ValueError(f"cannot write {path}: permission denied; choose another place")
    return path


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content` (text as UTF-8) in one step."""
    destination = Path(os.path.realpath(require_writable(path)))
    scratch = destination.with_name(f".{secrets.token_hex(8)}.part")
    try:
        try:
            with open(scratch, "xb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(scratch, destination)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error


def require_new_folder(path: str | os.PathLike[str]) -> Path:
    """Refuse a folder that cannot be made, or that holds anything which could be lost."""
    folder = Path(os.path.realpath(path))
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir()) or folder == Path.cwd()):
        raise ValueError(f"{path} exists and is in use; give the name of a new folder")
    if not folder.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {folder.parent} does not exist")
    return folder


@contextmanager
def new_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch folder, which takes the name `path` once it has been filled."""
    folder = require_new_folder(path)
    scratch = folder.with_name(f".{secrets.token_hex(8)}.part")
    try:
        scratch.mkdir()
        yield scratch
        if folder.exists():
            folder.rmdir()
        scratch.rename(folder)
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
