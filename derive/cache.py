"""Derived and compiled code, kept under a hash of all that it depends on.

The cache only ever saves time: an entry that is damaged or cannot be written counts as absent.
Past its size limit, the entries that were used longest ago are deleted.
"""

import contextlib
import hashlib
import math
import os
import re
import sys
import warnings
from functools import cache
from pathlib import Path

from derive.errors import DeriveError
from derive.output import write_atomically

_STAGES = ("declare", "symbolic", "kernels", "codegen", "solve", "numerics")
_DIGEST_BYTES = hashlib.sha256().digest_size
_USUAL_MEGABYTES = 200.0
_ENTRY_NAME = re.compile("[0-9a-f]{40}")


def cache_folder() -> Path:
    if chosen := os.environ.get("DERIVE_CACHE_DIR"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("derive-likelihood")


@cache
def _engine_digest() -> str:
    digest = hashlib.sha256(sys.version.encode())
    for stage in _STAGES:
        for file in sorted((Path(__file__).parent / stage).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def cache_key(*parts: object) -> str:
    return hashlib.sha256(ascii((_engine_digest(), parts)).encode()).hexdigest()[:40]


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def recall(key: str) -> bytes | None:
    try:
        stored = (cache_folder() / key).read_bytes()
    except (OSError, RuntimeError):  # the latter if there is no home folder
        return None
    seal, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if seal != _seal(key, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(cache_folder() / key)  # many disks keep no time of last reading
    return content


def remember(key: str, content: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError, DeriveError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(cache_folder() / key, _seal(key, content) + content)
        _evict(cache_folder(), _size_limit())


def _size_limit() -> float:
    try:
        megabytes = float(os.environ.get("DERIVE_CACHE_MB") or _USUAL_MEGABYTES)
    except ValueError:
        megabytes = math.nan
    if not megabytes >= 0:
        message = f"DERIVE_CACHE_MB must be a number of megabytes. {_USUAL_MEGABYTES:g} is used."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        megabytes = _USUAL_MEGABYTES
    return 1e6 * megabytes


def _evict(folder: Path, limit: float) -> None:
    """The folder may hold a user's own files too, so only what bears our seal is deleted."""
    entries = []
    for file in folder.iterdir():
        with contextlib.suppress(OSError):  # another process may be evicting as well
            if _ENTRY_NAME.fullmatch(file.name):
                entries.append(((status := file.stat()).st_mtime_ns, status.st_size, file))
    total = sum(size for _, size, _ in entries)
    for _, size, file in sorted(entries):
        if total <= limit:
            return
        total -= size
        with contextlib.suppress(OSError):
            if recall(file.name) is not None:
                file.unlink()
