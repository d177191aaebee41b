"""Get a model's machine code ready between small fits, so that none of them waits for it.

Another process compiles it into the cache. A thread would not do: it shares the interpreter's lock.
"""

import atexit
import marshal
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from derive.codegen.machine_cache import processor, stored_objects
from derive.solve.native.machine_code import MachineCode, Piece
from derive.solve.native.plan import LoopShape
from derive.solve.native.problem import loop_shape
from derive.solve.rows.design import Design

# A script that ends within both of these is spared even the other process.
_PATIENT_FITS, _PATIENT_SECONDS = 32, 0.25
_COMPILERS: list["subprocess.Popen[bytes]"] = []


class Preparation:
    def __init__(self, code: Callable[[], MachineCode], design: Design, is_small: bool) -> None:
        self._steps, self._busy = _steps(code, loop_shape(design), is_small), threading.Lock()

    def goes_on(self) -> bool:
        """Take one short step. After the last, whatever is still lacking must be waited for."""
        if not self._busy.acquire(blocking=False):
            return True
        try:
            return next(self._steps, False)
        except Exception:  # it will be met again, and reported, by whoever then compiles
            return False
        finally:
            self._busy.release()


def _steps(
    machine_code: Callable[[], MachineCode], shape: LoopShape, is_small: bool
) -> Iterator[bool]:
    code = machine_code()
    lacking = code.lacking(shape, is_small)
    if not all(map(stored_objects, lacking.values())):
        until = time.monotonic() + _PATIENT_SECONDS
        yield from [True] * _PATIENT_FITS
        while time.monotonic() < until:
            yield True
        yield from _compiling(list(lacking.values()))
    elif lacking:
        yield True
        if not all(processor() in stored_objects(piece) for piece in lacking.values()):
            yield from _compiling(list(lacking.values()))
    for name, piece in lacking.items():
        is_stored = processor() in stored_objects(piece)
        yield True
        if is_stored:
            code.made(name)


def _compiling(pieces: list[Piece]) -> Iterator[bool]:
    if getattr(sys, "frozen", False) or "python" not in os.path.basename(sys.executable or ""):
        return  # the executable is some application, which must not be started again
    # A loop over many models would otherwise start one for each, all making the shared drivers.
    while any(each.poll() is None for each in _COMPILERS):
        yield True
    command = [sys.executable, "-P", "-m", "derive.codegen.machine_cache"]
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    with suppress(OSError):
        with tempfile.TemporaryFile() as job:
            marshal.dump(pieces, job)
            job.seek(0)
            quiet = subprocess.DEVNULL
            other = subprocess.Popen(command, stdin=job, stdout=quiet, stderr=quiet, env=settings)
        _COMPILERS.append(other)
        atexit.register(_stop, other)
        while other.poll() is None:
            yield True


def _stop(other: "subprocess.Popen[bytes]") -> None:
    """The pieces that it has finished stay in the cache."""
    other.kill()
    other.wait()
