"""Derived and compiled code, kept under a hash of all that it depends on.

The cache only ever saves time: an entry that is damaged or cannot be written counts as absent.
"""

import contextlib
import hashlib
import os
import sys
from functools import cache
from pathlib import Path

from derive.errors import DeriveError
from derive.output import write_atomically

_STAGES = ("declare", "symbolic", "kernels", "codegen", "solve", "numerics")
_DIGEST_BYTES = hashlib.sha256().digest_size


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
    return content if seal == _seal(key, content) else None


def remember(key: str, content: bytes) -> None:
    with contextlib.suppress(OSError, RuntimeError, DeriveError):
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(cache_folder() / key, _seal(key, content) + content)
