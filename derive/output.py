"""Write a file whole, or not at all."""

import contextlib
import errno
import os
import stat
from pathlib import Path
from typing import Any

from derive.errors import DeriveError

PLOT_SUFFIXES, REPORT_SUFFIXES = (".png", ".svg", ".pdf"), (".html", ".htm")


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write `content` (text as UTF-8, line ends untouched), so that no reader sees a part of it.

    A file that exists keeps its permissions, and a symbolic link keeps pointing at it.
    """
    data = content.encode() if isinstance(content, str) else content
    try:
        given = Path(path)
        if given.exists() and not given.is_file():
            given.write_bytes(data)  # a device or a pipe must not be replaced
        else:
            _replace(Path(os.path.realpath(given)), data)
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        cause = "its folder does not exist" if missing else (error.strerror or str(error)).lower()
        remedy = "Create the folder" if missing else "Mend that"
        raise DeriveError(
            f"cannot write {os.fspath(path)}: {cause}. {remedy}, or choose another path."
        ) from None


def _replace(target: Path, data: bytes) -> None:
    existing = target.exists()
    if existing and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "the file is read-only")
    # Opened by name, since tempfile's private mode would override the user's umask.
    draft = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            if existing:
                os.chmod(draft, stat.S_IMODE(target.stat().st_mode))
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def checked_path(path: Any, suffixes: tuple[str, ...]) -> Path:
    """Refuse now a path that could not be written once the work is done."""
    if not isinstance(path, str | os.PathLike):
        raise DeriveError(f"path must be a file's name, not {type(path).__name__}.")
    file = Path(path)
    folder = Path(os.path.realpath(file)).parent
    if file.suffix.lower() not in suffixes:
        problem = f"its name must end in {' or '.join(suffixes)}"
    elif os.path.isdir(file):
        problem = "it is a folder"
    elif not os.path.isdir(folder):
        problem = "its folder does not exist"
    elif not os.access(folder, os.W_OK) or (os.path.exists(file) and not os.access(file, os.W_OK)):
        problem = "it is read-only"
    else:
        return file
    raise DeriveError(f"cannot write {os.fspath(path)}: {problem}. Choose another path.")
