"""Open-ended sympy and mpmath work: one thread at a time, and under a time limit."""

import ctypes
import gc
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import mpmath

T = TypeVar("T")

_POLL_SECONDS = 0.02
_RESEND_SECONDS = 0.2  # a bare `except` or a finaliser may swallow the exception
# The first two would be left holding a lock; the others' callbacks would print the exception.
_FRAGILE_MODULES = ("threading", "importlib._bootstrap", "weakref", "_weakrefset")


@dataclass
class _Limit:
    deadline: float
    expired: type[BaseException]
    frame: Any  # where the limited work began


@dataclass
class _Turn:
    """Which thread is at work, and its limits, outermost first."""

    lock: Any = field(default_factory=threading.Lock)
    firing: Any = field(default_factory=threading.Lock)
    owner: int | None = None
    limits: list[_Limit] = field(default_factory=list)


_TURNS: dict[int, _Turn] = {}  # by process, since a forked child has none of its parent's threads


@contextmanager
def alone() -> Iterator[_Turn]:
    """Hold mpmath's precision, which is one for the whole process, and leave it as it was.

    sympy changes it too. Threads lose nothing by taking turns, since the work is all in Python.
    """
    turn = _TURNS.setdefault(os.getpid(), _Turn())
    if turn.owner == threading.get_ident():
        yield turn
        return
    with turn.lock:
        precision = mpmath.mp.prec
        try:
            turn.owner = threading.get_ident()
            yield turn
        finally:
            turn.owner, mpmath.mp.prec = None, precision


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work()`, or None if it needs more than `seconds` of processor time.

    Signals serve only the main thread on Unix, so a watcher raises an exception in the calling
    thread instead. Processor time keeps the outcome the same on a busy machine. Calls may nest,
    and share the outermost one's watcher: an exception must never land in a thread's start.
    """
    with alone() as turn:
        clock = _own_clock()
        if turn.limits:
            return _limited(turn, clock() + seconds, work)
        finished = threading.Event()
        watcher = threading.Thread(target=_watch, args=(turn, clock, finished), daemon=True)
        with suppress(RuntimeError):  # Python 3.12 starts no thread once the main one has ended
            watcher.start()
        try:
            return _limited(turn, clock() + seconds, work)
        finally:
            with turn.firing:
                finished.set()


def _own_clock() -> Callable[[], float]:
    """This thread's processor time, where other threads can read it; else the process's."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time


def _limited(turn: _Turn, deadline: float, work: Callable[[], T]) -> T | None:
    class Expired(BaseException):
        """Not an Exception, so that sympy's own handlers let it pass."""

    depth, precision = len(turn.limits), mpmath.mp.prec
    try:
        try:
            turn.limits.append(_Limit(deadline, Expired, sys._getframe()))
            return work()
        finally:
            with turn.firing:
                del turn.limits[depth:]
            _own_clock()  # entering any function delivers an exception still in flight
    except Expired:
        del turn.limits[depth:]
        mpmath.mp.prec = precision
        return None


def _watch(turn: _Turn, clock: Callable[[], float], finished: threading.Event) -> None:
    while not finished.wait(_POLL_SECONDS):
        with turn.firing:
            if finished.is_set() or turn.owner is None:
                return
            now = clock()
            limit = next((each for each in turn.limits if each.deadline < now), None)
            if limit is not None and _may_interrupt(turn.owner, limit):
                limit.deadline = now + _RESEND_SECONDS
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(turn.owner), ctypes.py_object(limit.expired)
                )


def _may_interrupt(thread: int, limit: _Limit) -> bool:
    frame = sys._current_frames().get(thread)
    # The watcher often gets its turn in the collector's callbacks, which swallow exceptions.
    collecting = [getattr(callback, "__code__", None) for callback in gc.callbacks]
    while frame is not None and frame is not limit.frame:
        if frame.f_code in collecting or frame.f_globals.get("__name__") in _FRAGILE_MODULES:
            return False
        frame = frame.f_back
    return True
