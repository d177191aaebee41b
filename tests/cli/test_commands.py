import importlib
import math
import subprocess
import sys
from pathlib import Path

import pytest
from cli.running import run, run_json

import derive
from derive.api import shipped

RAYLEIGH = """
import sympy as sp
import derive
from derive.models import weibull

x, s = sp.symbols("x s", positive=True)
print("declaring")
rayleigh = derive.Model(sp.log(x / s**2) - x**2 / (2 * s**2), [s], x)
"""
WITHOUT_SYMPY = """
import sys
sys.modules.update(sympy=None, derive=None, mpmath=None)
sys.path.insert(0, ".")
import solver
print(solver.fit({"x": [1.0, 2.0, 3.0]}).params["s"])
"""
TYPED = ["--loglik", "log(lambda) - lambda*t", "--param", "lambda>0"]


def test_a_users_own_model_is_fitted_and_exported_and_then_stands_alone(write):
    model, expected = write("mine.py", RAYLEIGH), pytest.approx(math.sqrt(14 / 6), rel=1e-9)
    assert run_json("fit", model, write("a.csv", "x\n1\n2\n3\n"))["params"]["s"] == expected
    assert run("generate", "mine.py:rayleigh", "-o", "solver.py").exit_code == 0
    assert float(subprocess.check_output([sys.executable, "-c", WITHOUT_SYMPY])) == expected


def test_a_typed_model_is_exported_and_the_printed_module_is_the_written_one(write):
    assert run("generate", *TYPED, "-o", "typed.py").exit_code == 0
    assert run("generate", *TYPED).stdout == Path("typed.py").read_text(encoding="utf-8")
    solver = importlib.import_module("typed")
    assert solver.fit({"t": [1.0, 3.0]}).params["lambda"] == pytest.approx(0.5, rel=1e-9)


def test_a_foreign_file_is_overwritten_only_by_force(write):
    file = Path(write("mine.py", "precious"))
    refused = run("generate", *TYPED, "-o", file)
    assert (refused.exit_code, file.read_text()) == (2, "precious")
    assert "--force" in refused.stderr
    assert run("generate", *TYPED, "-o", file, "--force").exit_code == 0
    assert run("generate", *TYPED, "-o", file, "--target", "numba").exit_code == 0
    assert "numba" in file.read_text(encoding="utf-8")


def test_check_fails_until_all_has_refreshed(tmp_path, monkeypatch):
    monkeypatch.setattr("derive.generated.__path__", [str(tmp_path)])
    monkeypatch.setattr(derive.models, "__all__", ["exponential"])
    stale = run("generate", "--check")
    assert stale.exit_code == 1
    assert "exponential.py" in stale.stdout
    assert not list(tmp_path.iterdir())
    assert run("generate", "--all").exit_code == 0
    assert shipped.stale_generated() == []
    assert run("generate", "--check").exit_code == 0


def test_show_prints_the_derivation_as_text_or_latex():
    text, latex = run("show", *TYPED), run("show", *TYPED, "--latex")
    assert (text.exit_code, latex.exit_code) == (0, 0)
    assert "score" in text.stdout.lower()
    assert r"\frac" not in text.stdout
    assert r"\frac{1}{\lambda^{2}}" in latex.stdout


def test_list_describes_every_model_and_study():
    listed, printed = run_json("list"), run("list").stdout
    assert list(listed["models"]) == derive.models.__all__
    assert list(listed["studies"]) == list(derive.models.STUDIES)
    for name, summary in (listed["models"] | listed["studies"]).items():
        assert summary
        assert any(name in line and summary in line for line in printed.splitlines())


def test_an_expression_that_starts_with_a_minus_is_no_option():
    result = run("verify", "-exp(-h)", "-1/exp(h)")
    assert (result.exit_code, result.stdout.split(":")[0]) == (0, "proved")
