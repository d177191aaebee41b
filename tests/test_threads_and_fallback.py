"""Fits where threads or numba are not to be had, and models that differ only in their Dummies."""

import os
import subprocess
import sys
import threading

import pytest
import sympy as sp

import derive
from derive.solve.native.machine_code import MachineCode
from derive.solve.threads import in_threads

SMALL_FITS = """
import sys, time, derive
data, first = {"time": [2.0, 3, 6, 8], "event": [1, 1, 1, 0]}, set()
for _ in range(40):
    first.add(derive.models.exponential.fit(data).backend)
while (fit := derive.models.exponential.fit(data)).backend == "numpy":
    time.sleep(0.01)
print("numpy" in first, round(3 * fit.params["scale"], 9), "numba" in sys.modules)
"""
LATE_THREAD = """
import threading, warnings, numpy as np, derive

def fit():
    threading.main_thread().join()
    times = np.linspace(1, 3, 70_000)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scales = [derive.models.exponential.fit({"time": times}).params["scale"] for _ in range(6)]
    print(round(scales[-1], 6), sum("NUMBA_DISABLE_JIT" in str(w.message) for w in caught))

threading.Thread(target=fit).start()
"""


def test_fits_outlive_the_main_thread_and_need_no_jit():
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "DERIVE_NUM_THREADS": "2"}
    command = [sys.executable, "-c", LATE_THREAD]
    done = subprocess.run(command, env=settings, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["2.0", "1"], done.stderr


@pytest.mark.slow
def test_small_fits_go_on_while_another_process_compiles():
    command = [sys.executable, "-c", SMALL_FITS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["True", "19.0", str(sys.platform != "linux")], done.stderr


def test_numpy_takes_over_when_compiling_fails(monkeypatch):
    def broken(*_):
        raise AttributeError("numba has moved a private name")

    monkeypatch.setattr(MachineCode, "loop", broken)
    y, m = sp.symbols("y m", real=True)
    model = derive.Model(-((y - m) ** 2), [m])
    with pytest.warns(RuntimeWarning, match="private name") as caught:
        estimates = [model.fit({y: [1, 2, 6] * 90_000}).params["m"] for _ in range(2)]
    assert estimates == pytest.approx([3] * 2)
    assert len(caught) == 1
    with pytest.raises(AttributeError):
        model.fit({y: [1, 2, 6]}, backend="numba")


def test_dummies_of_one_name_get_their_own_kernels():
    y, m = sp.symbols("y m", real=True)
    i, j = sp.Dummy("i"), sp.Dummy("i")
    for index, total in ((i, 9), (j, 12)):
        model = derive.Model(-((y - m * sp.Sum(index, (i, 1, 2), (j, 1, 3))) ** 2), [m])
        assert model.fit({y: [36]}).params["m"] == pytest.approx(36 / total)


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="it needs two cores, and Linux",
)
def test_a_helper_is_kept_off_one_core_and_the_caller_is_left_free(monkeypatch):
    monkeypatch.setenv("DERIVE_NUM_THREADS", "2")
    cores, both = os.sched_getaffinity(0), threading.Barrier(2, timeout=60)

    def own_cores(_):
        both.wait()
        return len(os.sched_getaffinity(0))

    in_threads(own_cores, range(2))  # which starts the helper
    assert sorted(in_threads(own_cores, range(2))) == [len(cores) - 1, len(cores)]
    assert os.sched_getaffinity(0) == cores
