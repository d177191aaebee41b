"""Generated modules: alone, deterministic, and safe whatever the names."""

import json
import os
import pickle
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from derive.models import gamma, weibull
from scipy import stats

import derive
from derive.api.shipped import stale_generated
from derive.codegen.linker import solver_names

LIVES = {"time": [2, 3, 6, 8], "event": [1, 1, 1, 0]}
RUN_ALONE = """
import json, runpy, sys
sys.modules.update(dict.fromkeys(sys.argv[2].split()))
solver = runpy.run_path(sys.argv[1])
fit = solver["fit"](json.loads(sys.argv[3]))
print(json.dumps([fit.status, fit.params, fit.loglik]))
"""


@pytest.mark.parametrize(("target", "model"), [("numpy", gamma), ("numba", weibull)])
def test_a_module_needs_neither_sympy_nor_derive(tmp_path, target, model):
    file = model.generate(tmp_path / "solver.py", target=target)
    blocked = "sympy mpmath derive pandas formulaic" + " numba" * (target == "numpy")
    command = [sys.executable, "-W", "error", "-c", RUN_ALONE, file, blocked, json.dumps(LIVES)]
    status, params, loglik = json.loads(subprocess.check_output(command, cwd=tmp_path))
    family = stats.gamma if model is gamma else stats.weibull_min
    shape, _, scale = family.fit(stats.CensoredData([2, 3, 6], right=[8]), floc=0)
    life = family(params["shape"], scale=params["scale"])
    assert status == "converged"
    assert params == pytest.approx({"scale": scale, "shape": shape}, rel=1e-3)
    assert loglik == pytest.approx(life.logpdf([2, 3, 6]).sum() + life.logsf(8), rel=1e-12)


IMPORT_ALONE = """
import importlib, json, sys
sys.modules.update(dict.fromkeys("derive sympy mpmath numba pandas formulaic".split()))
solver, data = importlib.import_module(sys.argv[1]), json.loads(sys.argv[2])
found = solver.fit(data).params
sums = [f({"scale": 5}, data) for f in (solver.loglik, solver.score, solver.hessian)]
print(json.dumps([found["scale"], sums[0], sums[1][0], sums[2][0][0]]))
"""


@pytest.mark.parametrize("name", ["solvers.exponential", "exponential"])
def test_a_shipped_module_needs_only_the_shared_solver(tmp_path, name):
    shipped, folder = Path(import_module("derive.generated").__file__).parent, tmp_path / "solvers"
    is_member = "." in name
    folder.mkdir()
    for file in ["exponential.py", "_solver.py"] + ["__init__.py"] * is_member:
        shutil.copy(shipped / file, folder)
    command = [sys.executable, "-W", "error", "-c", IMPORT_ALONE, name, json.dumps(LIVES)]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path if is_member else folder))
    # Three failures in a total time of 19.
    sums = [-3 * np.log(5) - 19 / 5, -3 / 5 + 19 / 5**2, 3 / 5**2 - 2 * 19 / 5**3]
    assert found == pytest.approx([19 / 3, *sums], rel=1e-9)


def test_a_module_gives_the_same_answers_and_diagnoses():
    from derive.generated import weibull as solver

    data = {**LIVES, "x": [0, 1, 1, 0.5]}
    alone, fit = (
        solver.fit(data, covariates={"scale": ["x"]}),
        weibull.fit(data, formula="x", backend="numpy"),
    )
    assert (alone.params, alone.se, alone.loglik) == (fit.params, fit.se, fit.loglik)
    point = {"scale": 5, "shape": 2}
    for found, expected in zip(
        (solver.loglik, solver.score, solver.hessian), weibull.evaluate(point, LIVES), strict=True
    ):
        np.testing.assert_array_equal(found(point, LIVES), expected)
        np.testing.assert_array_equal(found([5, 2], LIVES), expected)
    with pytest.raises(solver.FitError) as raised:
        solver.fit({"time": [8, 9, 15], "event": [0, 0, 1]})
    assert raised.value.status == "no_finite_maximum"
    with pytest.raises(solver.DataError, match="'Censored' may tell"):
        solver.fit({"time": [8, 9], "Censored": [0, 1]})
    with pytest.raises(solver.DataError, match="row 2"):
        solver.fit({"time": [8, -9]})


ODD_NAMES = ["e", "E", "pi", "gamma", "beta", "lambda", "np", "θ", "x 1", "u0", "fit"]
ODD_NAMES += ['"""\nraise SystemExit #', "'); 1/0 #", "\\", "coding: latin-1\r1/0", "{0}"]


@pytest.mark.parametrize("place", range(0, len(ODD_NAMES), 2))
def test_names_never_become_code(tmp_path, place):
    names = [ODD_NAMES[(place + k) % len(ODD_NAMES)] for k in range(3)]
    rate, power, x = (sp.Symbol(name, positive=True) for name in names)
    model = derive.Model(
        sp.log(rate) + (power - 1) * sp.log(x) - rate * x**power, [rate, power], name=names[0]
    )
    solver = runpy.run_path(model.generate(tmp_path / "solver.py"))
    for fit in (solver["fit"], model.fit):
        found = fit({names[2]: [1, 2, 4]}, fix={names[1]: 2}).params
        assert found == pytest.approx({names[0]: 3 / 21, names[1]: 2}, rel=1e-12)


def test_the_source_does_not_depend_on_the_process():
    code = "import derive.models as m; print(ascii(m.inverse_gaussian.source()))"
    other = subprocess.check_output(
        [sys.executable, "-c", code], env={**os.environ, "PYTHONHASHSEED": "7"}
    )
    assert other.decode().strip() == ascii(derive.models.inverse_gaussian.source())


def test_only_generated_files_are_overwritten(tmp_path):
    file = tmp_path / "mine.py"
    file.write_text("precious = 1\n")
    with pytest.raises(derive.DeriveError, match="--force"):
        weibull.generate(file)
    assert file.read_text() == "precious = 1\n"
    weibull.generate(file, force=True)
    assert gamma.generate(file).read_text(encoding="utf-8") == gamma.source()


def test_the_solver_fits_in_one_namespace():
    assert [name for name, times in Counter(solver_names()).items() if times > 1] == []


def test_shipped_solvers_are_current_and_used():
    assert stale_generated() == [], "run `derive generate --all`"
    for name in derive.models.__all__:
        kernels = getattr(derive.models, name)._pipeline.kernels
        assert kernels is import_module(f"derive.generated.{name}").KERNELS


def test_equal_models_have_one_source_however_their_symbols_were_made():
    brief = sp.symbols("t a", positive=True)
    spelled_out = [sp.Symbol(symbol.name, **symbol.assumptions0) for symbol in brief]
    first, second = (derive.Model(sp.log(a) - a * t, [a]).source() for t, a in (brief, spelled_out))
    assert first == second


def test_a_shipped_modules_functions_can_be_sent_to_another_process():
    from derive.generated import weibull as solver

    for function in (solver.fit, solver.loglik, solver.score, solver.hessian):
        assert pickle.loads(pickle.dumps(function)) is function
