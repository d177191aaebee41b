"""A time limit for open-ended sympy calls that works in any thread, on any platform."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

import mpmath

T = TypeVar("T")

_POLL_SECONDS = 0.02


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work()`, or None if it needs more than `seconds` of processor time.

    Signals serve only the main thread on Unix, so a watcher raises an exception in the calling
    thread instead. Processor time keeps the outcome the same on a busy machine. Calls may nest.
    """

    class Expired(BaseException):
        """Not an Exception, so that sympy's own handlers let it pass."""

    caller = ctypes.c_ulong(threading.get_ident())
    deadline = time.process_time() + seconds
    running = [True]
    finished = threading.Event()
    firing = threading.Lock()

    def watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            if time.process_time() > deadline:
                with firing:
                    if not running:
                        return
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(Expired))
                # A bare `except` or a finaliser may swallow the exception, so it is sent again.
                finished.wait(10 * _POLL_SECONDS)

    precision = mpmath.mp.prec
    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with firing:
                running.clear()
            finished.set()  # entering a function also delivers an exception still in flight
    except Expired:
        running.clear()
        finished.set()
        mpmath.mp.prec = precision
        return None
