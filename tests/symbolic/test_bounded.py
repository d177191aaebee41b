"""Time limits, and mpmath's precision, among threads."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import mpmath
import sympy as sp

import derive
from derive.symbolic.bounded import within


def test_endless_work_is_stopped_in_any_thread():
    def endless():
        while True:
            try:
                sum(range(100))
            except Exception:
                continue

    results = []
    thread = threading.Thread(target=lambda: results.append(within(0.05, endless)), daemon=True)
    thread.start()
    thread.join(30)
    assert results == [None]
    assert within(0.05, lambda: within(30, endless) or "the inner limit") is None
    assert within(30, lambda: 7) == 7


def test_a_limit_may_expire_while_inner_limits_begin_and_end():
    def churn():
        while True:
            within(30, lambda: within(30, int))

    results = []
    thread = threading.Thread(
        target=lambda: results.extend(within(0.001, churn) for _ in range(20)), daemon=True
    )
    thread.start()
    thread.join(60)
    assert results == [None] * 20


def test_other_threads_time_does_not_count():
    def busy():
        while time.thread_time() < 0.15:
            pass

    def wait():
        other = threading.Thread(target=busy)
        other.start()
        while other.is_alive():
            time.sleep(0.01)
        return "finished"

    assert within(0.05, wait) == "finished"


def test_concurrent_verdicts_leave_the_precision_alone():
    x = sp.Symbol("x", positive=True)

    def judged(digits):
        sides = sp.gamma(x + 1), x * sp.gamma(x)
        return derive.verify(*sides, digits=digits, prove=False).status

    before = mpmath.mp.prec
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(judged, range(20, 100, 10))) == {"confirmed"}
    assert mpmath.mp.prec == before
