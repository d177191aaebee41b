"""Keep numba's machine code in the cache.

numba trusts its own cache files, and damaged machine code would crash the process. So it is given
a private folder, which is filled from, and saved as, one sealed entry.
"""

import io
import os
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from derive.cache import cache_key, recall, remember
from derive.solve.native.machine_code import MachineCode

_SETTINGS: Any = numba.config


class CachedMachineCode(MachineCode):
    def compile(self, function: Any, decorator: Any, signature: Any, options: Any) -> Any:
        try:
            with tempfile.TemporaryDirectory(prefix="derive-") as folder:
                key = _key_of(function)
                _unpack(recall(key), Path(folder))
                before = _files_in(Path(folder))
                usual, _SETTINGS.CACHE_DIR = _SETTINGS.CACHE_DIR, folder
                try:
                    compiled = decorator(signature, cache=True, **options)(function)
                finally:
                    _SETTINGS.CACHE_DIR = usual
                if (after := _files_in(Path(folder))) != before:
                    remember(key, _packed(after))
                return compiled
        except (OSError, RuntimeError):  # no room for the folder, or no source file for numba
            return super().compile(function, decorator, signature, options)


def _key_of(function: Any) -> str:
    versions = numba.__version__, np.__version__, llvmlite.binding.get_host_cpu_name()
    file = function.__code__.co_filename
    return cache_key(function.__name__, file, os.stat(file).st_mtime, versions, _SETTINGS.CPU_NAME)


def _files_in(folder: Path) -> dict[str, bytes]:
    files = (file for file in folder.rglob("*") if file.is_file())
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def _packed(files: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def _unpack(content: bytes | None, folder: Path) -> None:
    if content is not None:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            archive.extractall(folder)
