import json
import math
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import special
from solve.special.vectors import on_vectors

from derive.solve.native.loop import fused_loop
from derive.solve.native.plan import LoopShape
from derive.solve.native.tools import JIT_OPTIONS, LOOP_SIGNATURE

NAMES = ("exp", "expm1", "log", "log1p", "erfcx")
INF, NAN, HUGE = math.inf, math.nan, sys.float_info.max


def five_functions(u, features):
    x = features[0]
    return 0.0, np.exp(x), np.expm1(x), np.log(x), np.log1p(x), special.erfcx(x), *[0.0] * 9


def all_five(x):
    return on_vectors(five_functions, x, results=5).ravel()


def arguments():
    random = np.random.default_rng(1)
    sizes = 10 ** np.r_[random.uniform(-323, 308, 100), random.uniform(-17, 10, 100)]
    edges = [5e-324, 2.3e-308, 709.78, 709.79, -708.5, -745.1, -745.2, -26.62, -26.64, HUGE, -HUGE]
    near = np.r_[1 + 2.0 ** -np.arange(1, 53, 7), 1 - 2.0 ** -np.arange(1, 54, 4)]
    wide = np.r_[random.uniform(-750, 715, 100), random.uniform(-27, 27, 100)]
    return np.r_[sizes, -sizes, edges, near, -near, wide, random.normal(size=200)]


def exact(name, x):
    if name == "erfcx":
        if abs(x) > 1e5:
            return INF if x < 0 else (1 - 1 / (2 * x * x)) / (x * mp.sqrt(mp.pi))
        return mp.exp(x * x) * mp.erfc(x)
    value = getattr(mp, name)(max(min(x, 800), -800) if "exp" in name else x)
    return NAN if isinstance(value, mp.mpc) else value


@pytest.fixture(scope="module")
def expected():
    with mp.workdps(40):
        return np.array([[float(exact(name, mp.mpf(x))) for x in arguments()] for name in NAMES])


def assert_within_ulps(results, expected):
    rows = np.reshape(results, expected.shape)
    for name, got, wanted, ulps in zip(NAMES, rows, expected, (1, 2, 1, 2, 6), strict=True):
        finite = np.isfinite(wanted)
        np.testing.assert_array_equal(got[~finite], wanted[~finite], err_msg=name)
        errors = np.abs(got[finite] - wanted[finite]) / np.spacing(np.abs(wanted[finite]))
        assert errors.max() <= ulps, (name, arguments()[finite][errors.argmax()])


def test_accurate_over_the_whole_range(expected):
    assert_within_ulps(all_five(arguments()), expected)


def test_accurate_on_a_processor_without_fused_multiply_add(expected):
    script = (
        "import json, runpy, sys; names = runpy.run_path(sys.argv[1]); "
        "print(json.dumps(names['all_five'](names['arguments']()).tolist()))"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    environment["PYTHONPATH"] = str(Path(__file__).parents[2])
    output = subprocess.check_output([sys.executable, "-c", script, __file__], env=environment)
    assert_within_ulps(json.loads(output), expected)


def test_limits_and_nan():
    x = np.repeat([-INF, -1.0, -0.0, 0.0, INF, NAN], 16)
    limits = [
        [0, math.exp(-1), 1, 1, INF, NAN],
        [-1, math.expm1(-1), 0, 0, INF, NAN],
        [NAN, NAN, -INF, -INF, INF, NAN],
        [NAN, -INF, 0, 0, INF, NAN],
        [INF, math.e * math.erfc(-1), 1, 1, 0, NAN],
    ]
    np.testing.assert_allclose(all_five(x), np.repeat(limits, 16), rtol=5e-16)


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="reads x86 code")
def test_a_loop_over_them_vectorises():
    loop = fused_loop([five_functions], 2, LoopShape())
    compiled = numba.njit(LOOP_SIGNATURE, no_cpython_wrapper=True, **JIT_OPTIONS)(loop)
    assembly = compiled.inspect_asm(compiled.signatures[0])
    # Divisions on at least four lanes, or on two where there is no AVX.
    assert re.search(r"vdivpd.*[yz]mm|\sdivpd", assembly)
