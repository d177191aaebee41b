"""Run fixed pieces of work on all cores. Results never depend on how many there are."""

import os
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
def _thread_pool(process: int, size: int) -> "futures.ThreadPoolExecutor":
    """Keyed by process, because a forked child inherits a pool without its threads."""
    return futures.ThreadPoolExecutor(size, thread_name_prefix="solver")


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
        for _ in range(helpers):
            begun.append(_thread_pool(os.getpid(), thread_count() - 1).submit(drain))
    drain()
    for future in begun:
        if not future.cancel():
            future.result()
    if errors:
        raise errors[min(errors)]
    return results
