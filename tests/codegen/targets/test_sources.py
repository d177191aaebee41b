"""What is printed, what is refused, and what is written."""

import dataclasses
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from cli.running import run
from codegen.targets.cases import a, model_named, t
from codegen.targets.runners import IS_FULL, STRICT, Job, require
from derive.models import weibull

import derive
from derive.codegen.c.printer import CPrinter
from derive.codegen.jax.printer import JaxPrinter
from derive.codegen.portable.routine import Routine
from derive.codegen.r.printer import RPrinter
from derive.codegen.statements import FUNCTIONS
from derive.declare.declarations import LifeLaw, Likelihood
from derive.kernels.graph import Graph, call
from derive.kernels.program import Kernel, Program

TARGETS = ("c", "r", "jax")
BESSEL = {"besselj", "bessely", "besseli", "besselk"}
# A start rule's means are taken outside it.
NOWHERE = {"erfi", "Ei", "zeta", "LambertW", "Integral", "Sum", "mean"}
LACKING = {
    CPrinter: NOWHERE | BESSEL | {"erfinv", "erfcinv"},
    RPrinter: NOWHERE | {"erfinv"},
    JaxPrinter: NOWHERE | BESSEL,
}


@pytest.mark.parametrize("printer", LACKING)
def test_every_operation_of_a_kernel_is_printed_or_refused_by_name(printer):
    graph, refused = Graph(), set()
    leaves = [graph.variable() for _ in range(4)]
    for function in [*FUNCTIONS, "an_operation_to_come"]:
        order = 1 if function in ("polygamma", "loggamma_rise", "exprel", "log1prel") else None
        op, detail = (function, order) if isinstance(function, str) else ("library", function)
        try:
            printer.printed([Routine("f", "", {"x": leaves}, call(op, *leaves, detail=detail))])
        except derive.ModelError as error:
            refused.add(re.search(rf"the {printer.language} target has no (\w+),", str(error))[1])
    assert refused == LACKING[printer] | {"an_operation_to_come"}


def test_the_targets_know_every_part_of_a_model():
    """A new part must be printed in each target, or refused by name, before it is listed here."""
    known = {
        Likelihood: "name loglik params bounds response support region start",
        LifeLaw: "name time form expression params bounds support start",
        Program: "declaration columns kernels attainable start moving_support has_kinks "
        "earliest_time",
        Kernel: "label applies entries refusal",
    }
    for kind, names in known.items():
        assert {each.name for each in dataclasses.fields(kind)} == set(names.split())


def test_a_refusal_leaves_no_file(tmp_path):
    model = derive.Model(a * sp.cos(t) - sp.log(sp.besseli(0, a)), [a])
    with pytest.raises(derive.ModelError, match="the C target has no besseli"):
        model.generate(tmp_path / "circle.c", header=True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("target", TARGETS)
def test_only_the_special_functions_in_use_are_included(target):
    special = "erfcx", "gamma_tails", "beta_tails", "exprel"
    for name, used in {"weibull": [], "lognormal": ["erfcx"], "gamma": ["gamma_tails"]}.items():
        assert [z for z in special if z in model_named(name).source(target)] == used


def test_the_sources_depend_on_neither_the_process_nor_the_order():
    code = f"import derive.models as m; print(ascii([m.gamma.source(z) for z in {TARGETS}[::-1]]))"
    seeded = {**os.environ, "PYTHONHASHSEED": "7"}
    other = subprocess.check_output([sys.executable, "-c", code], env=seeded, text=True)
    assert other.strip() == ascii([derive.models.gamma.source(z) for z in TARGETS][::-1])


@pytest.mark.parametrize(
    ("title", "prefix", "names"),
    [
        ("와이블 */ int x; /*", "uc640uc774ube14_int_x", ["척도", '"); stop("', "시간 ??/\n*/"]),
        ("3 if\\", "model_3_if", ["function", "double", 'lambda\'"""\r# @model\\']),
    ],
)
@pytest.mark.parametrize("target", TARGETS)
def test_names_stay_names_or_comments(request, target, title, prefix, names):
    mean, spread, value = (sp.Symbol(name, positive=True) for name in names)
    loglik = -sp.log(spread) - ((value - mean) / spread) ** 2 / 2
    model, runner = (
        derive.Model(loglik, [mean, spread], name=title),
        request.getfixturevalue(target),
    )
    (found,) = runner.run(model, [Job({names[2]: [5]}, [1, 2])])
    assert [found.value, *found.vector] == pytest.approx([-np.log(2) - 2, 1, 1.5])
    assert target == "jax" or f"{prefix}_fit(" in model.source(target)


def test_the_c_has_no_global_state_and_serves_c_plus_plus(c, tmp_path):
    require(shutil.which("c++") and shutil.which("nm"), "a C++ compiler")
    file, main = weibull.generate(tmp_path / "w.c", header=True), tmp_path / "main.cpp"
    main.write_text(
        '#include "w.h"\nint main() { const double t[] = {1, 2, 4}, *data[5] = {t, t};\n'
        "return weibull_fit(3, data, 0, 0, 0, 0); }\n"
    )
    compiled, program = tmp_path / "w.o", tmp_path / "main"
    subprocess.check_call([c.compiler, "-std=c99", *STRICT, "-c", file, "-o", compiled])
    subprocess.check_call(["c++", *STRICT, "-xc++", "-fsyntax-only", file])
    subprocess.check_call(["c++", *STRICT, main, compiled, "-o", program])
    assert subprocess.call([program]) == 0
    symbols = subprocess.check_output(["nm", compiled], text=True)
    assert not re.findall(r" [bBdDC] \w+", symbols)
    exported = set(re.findall(r" T _?(\w+)", symbols))
    assert exported == {"weibull_fit", "weibull_fit_covariates", "weibull_loglik"}


@pytest.mark.parametrize("target", TARGETS if IS_FULL else ["c", "r"])
def test_the_manuals_example_prints_what_it_shows(request, tmp_path, target):
    runner = request.getfixturevalue(target)
    page = (Path(__file__).parents[3] / "docs" / "solvers.md").read_text(encoding="utf-8")
    suffix, solver = {"c": ("c", ".c"), "r": ("R", ".R"), "jax": ("py", "_jax.py")}[target]
    example = re.search(rf"(?s)file: fans.{suffix} -->\n```\w+\n(.*?)```", page)[1]
    file = weibull.generate(tmp_path / f"weibull{solver}", target, header=target == "c")
    (main := tmp_path / f"fans.{suffix}").write_text(example)
    if target == "c":
        subprocess.check_call([runner.compiler, main, file, "-lm", "-o", tmp_path / "fans"])
    command = {"c": ["./fans"], "r": ["Rscript", main], "jax": [sys.executable, main]}[target]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert re.search(r"-\d\.\d{4}", example)[0] in printed, printed


def test_a_name_implies_its_target_and_foreign_files_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file, target in {"w.c": "c", "w.R": "r", "w.py": "numpy"}.items():
        for _ in range(2):
            assert run("generate", "weibull", "-o", file).exit_code == 0
        assert Path(file).read_text(encoding="utf-8") == weibull.source(target)
    assert run("generate", "weibull", "--target", "jax").stdout.strip() == (
        weibull.source("jax").strip()
    )
    Path("mine.h").write_text("precious")
    assert "--force" in run("generate", "weibull", "-o", "mine.c", "--header").stderr
    assert (Path("mine.h").read_text(), Path("mine.c").exists()) == ("precious", False)
    assert "-o NAME.c" in run("generate", "weibull", "--target", "c", "--header").stderr
    with pytest.raises(derive.ModelError, match="beside a C file"):
        weibull.generate("w.R", header=True)
    with pytest.raises(derive.ModelError, match="'fortran'"):
        weibull.source("fortran")


def test_jax_takes_a_parameter_for_each_row_and_says_what_it_cannot_do(jax):
    script = """
data = {"time": [2, 3, 6.0], "event": [1, 0, 1], "entry": [0, 1, 2]}
x, good = np.array([0.0, 1, 2]), {"scale": 4.0, "shape": 2.0}
def slope(b):
    return loglik({"scale": jax.numpy.exp(1 + b * x), "shape": 2}, data)
print(slope(0.3), jax.grad(slope)(0.3), jax.grad(jax.grad(slope))(0.3))
print(*jax.value_and_grad(lambda a: loglik({**good, "shape": a}, data))(-1.0))
print(*jax.jit(loglik_rows)(good, {"time": np.array([4, -1.0])}))
def without_doubles():
    jax.config.update("jax_enable_x64", False)
    try:
        loglik(good, data)
    finally:
        jax.config.update("jax_enable_x64", True)
for call in (
    without_doubles,
    lambda: loglik(good, {"time": [4, -1.0]}),
    lambda: loglik(good, {"time": [4, 1], "status": [1, 0]}),
    lambda: jax.grad(lambda t: loglik(good, {"time": t}))(2.0),
    lambda: jax.jacfwd(jax.hessian(slope))(0.3),
    lambda: loglik({**good, "scale": np.full((3, 1), 4.0)}, data),
):
    try:
        print(call())
    except Exception as error:
        print(str(error).splitlines()[0])
"""
    slopes, outside, rows, *said = jax.using(weibull, script)
    data = {"time": [2, 3, 6], "event": [1, 0, 1], "entry": [0, 1, 2], "x": [0, 1, 2]}
    value, score, hessian = weibull.evaluate([1, 0.3, 2], data, formula="x")
    assert [*map(float, slopes.split())] == pytest.approx([value, score[1], hessian[1, 1]])
    assert [*map(float, outside.split())] == [-np.inf, 0]
    assert [*map(float, rows.split())] == pytest.approx([np.log(0.5) - 1, np.nan], nan_ok=True)
    causes = "64-bit floats are off", "row 2", "'status' may tell", "in its data", "no third"
    causes += ("shapes [(3,), (3, 1)]",)
    assert all(cause in line for cause, line in zip(causes, said, strict=True)), said
