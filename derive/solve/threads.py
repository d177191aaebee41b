"""Run fixed pieces of work on all cores. Results never depend on how many there are."""

import ctypes
import os
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np


def thread_count() -> int:
    for variable in ("DERIVE_NUM_THREADS", "NUMBA_NUM_THREADS"):
        if os.environ.get(variable, "").isdecimal():
            return max(1, int(os.environ[variable]))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _thread_pool(process: int, size: int) -> tuple["futures.Executor", list[threading.Thread]]:
    """Keyed by process, because a forked child inherits a pool without its threads."""
    members: list[threading.Thread] = []

    def enrol() -> None:
        members.append(threading.current_thread())

    return futures.ThreadPoolExecutor(size, "solver", enrol), members


def _keep_off_this_core(members: list[threading.Thread]) -> None:
    """In a virtual machine, Linux often wakes a thread on its waker's core, beside idle ones."""
    with suppress(AttributeError, OSError):
        cores = os.sched_getaffinity(0)
        others = cores - {ctypes.pythonapi.sched_getcpu()} or cores
        for thread in members:
            if thread.is_alive() and thread.native_id:
                os.sched_setaffinity(thread.native_id, others)


def in_threads(work: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
    """`work` on each piece, in order. The earliest piece's error is the one raised."""
    helpers = min(thread_count(), len(pieces)) - 1 if len(pieces) > 1 else 0
    if not helpers:
        return [work(piece) for piece in pieces]
    results: list[Any] = [None] * len(pieces)
    errors: dict[int, BaseException] = {}
    pending = iter(range(len(pieces)))

    def drain() -> None:
        with np.errstate(all="ignore"):
            for number in pending:
                try:
                    results[number] = work(pieces[number])
                except BaseException as error:
                    errors[number] = error
                if errors:
                    return

    begun = []
    with suppress(RuntimeError):  # once the main thread has ended, pools take no more work
        pool, members = _thread_pool(os.getpid(), thread_count() - 1)
        if threading.current_thread() not in members:
            _keep_off_this_core(members)
        for _ in range(helpers):
            begun.append(pool.submit(drain))
    drain()
    for future in begun:
        if not future.cancel():
            future.result()
    if errors:
        raise errors[min(errors)]
    return results
