"""Run jobs through a model's generated C, R or JAX."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

import derive

IS_FULL = os.environ.get("DERIVE_TEST_TARGETS") == "full"  # as `make targets` sets it
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CONVERGED, BAD_DATA, NO_ESTIMATE, BAD_ARGUMENT, _, COV_OUT_OF_RANGE = range(6)


def require(is_present, what):
    if not is_present:
        (pytest.fail if IS_FULL else pytest.skip)(f"{what} is not installed")


@dataclass
class Job:
    """An evaluation if there are `params`, or else a fit."""

    data: dict
    params: Any = None
    start: Any = None
    covariates: dict = field(default_factory=dict)  # columns' names, by the parameter's number


class Answer(NamedTuple):
    """Of a fit: the estimate and its covariance. Of an evaluation: the score and Hessian."""

    status: int
    value: float
    vector: Any
    matrix: Any


def answers(lines):
    found = []
    for line in lines:
        status, value, *rest = map(float, line.replace("NA", "nan").split())
        size = int(len(rest) ** 0.5)
        matrix = np.reshape(rest[size:], (size, size))
        found.append(Answer(int(status), value, np.array(rest[:size]), matrix))
    return found


def prefix_in(file):
    return re.search(r"(?m)^(?:int )?(\w+)_fit\b", file.read_text(encoding="utf-8"))[1]


def own_columns(model):
    return model._pipeline.kernels.own_names


class C:
    def __init__(self, folder):
        self.compiler, self.folder, self._built = shutil.which("cc"), folder, {}
        require(self.compiler, "a C compiler")
        probe = [self.compiler, *SANITIZERS, "-xc", "-", "-o", folder / "probe"]
        built = subprocess.run(probe, input=b"int main(void) { return 0; }", capture_output=True)
        self.has_sanitizers = not built.returncode and not subprocess.call([folder / "probe"])

    def built(self, model, sanitized):
        if (model, sanitized) not in self._built:
            folder = self._built[model, sanitized] = self.folder / str(len(self._built))
            folder.mkdir()
            name = prefix_in(file := model.generate(folder / "solver.c", header=True))
            macros = [f"-D{z.upper()}={name}_{z}" for z in ("fit", "fit_covariates", "loglik")]
            macros += [f"-D{z}={name.upper()}_{z}" for z in ("PARAMETERS", "COLUMNS")]
            driver = Path(__file__).with_name("driver.c")
            # Some warnings come only from the optimiser.
            flags = SANITIZERS if sanitized else ["-O2"] * IS_FULL
            command = [self.compiler, "-std=c99", *STRICT, *flags, *macros, f"-I{folder}"]
            subprocess.check_call([*command, file, driver, "-lm", "-o", folder / "run"])
        return self._built[model, sanitized] / "run"

    def run(self, model, jobs, sanitized=False):
        names = ["lower", "upper", "count", "entry", "cutoff"] * isinstance(model, derive.Lifetime)
        text = []
        for job in jobs:
            pairs = [(j, name) for j, columns in job.covariates.items() for name in columns]
            x = np.transpose([job.data[name] for _, name in pairs])
            columns = [job.data.get(name) for name in names + own_columns(model)]
            for values in (job.params, job.start, [j for j, _ in pairs], x, *columns):
                numbers = np.asarray([] if values is None else values, float).ravel().tolist()
                text += [len(numbers), *numbers]
        program, given = self.built(model, sanitized), " ".join(map(repr, text))
        return answers(subprocess.check_output([program], input=given, text=True).splitlines())


class Interpreter:
    """One process for all tests. It is sent the names of scripts, and prints DONE after each."""

    def __init__(self, folder, command):
        self.folder, self._files = folder, {}
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
        )

    def generated(self, model, target):
        if model not in self._files:
            self._files[model] = model.generate(self.folder / f"m{len(self._files)}", target)
        return self._files[model]

    def execute(self, script):
        file = self.folder / "script"
        file.write_text(script, encoding="utf-8")
        print(file, file=self.process.stdin, flush=True)
        lines = []
        while (line := self.process.stdout.readline()) != "DONE\n":
            assert line, "the interpreter has stopped"
            lines.append(line.rstrip("\n"))
        assert not any(line.startswith("FAILED") for line in lines), "\n".join(lines[-30:])
        return lines

    def close(self):
        self.process.communicate()


_R_LOOP = """
compiler::enableJIT(0) -> unused; input <- file("stdin", "r")
while (length(script <- readLines(input, 1))) {
  tryCatch(source(script), condition = function(e) cat("FAILED", conditionMessage(e), "\n"))
  cat("DONE\n"); flush(stdout())
}"""
_R_JOBS = """
answer <- function(job) {
  if (!is.null(job$params)) {
    # What the three public functions pick from, at a third of the cost.
    at <- .NAME_solver$derivatives(job$params, job$data, NULL)
    return(c(0, at$value, at$gradient, at$hessian))
  }
  fit <- suppressWarnings(NAME_fit(job$data, job$start, job$formula))
  # Slopes go last, as in C.
  i <- order(grepl("[.]", names(coef(fit))) & !grepl("Intercept", names(coef(fit))))
  code <- switch(fit$status, converged = 0, cov_out_of_range = 5, 2)
  c(code, logLik(fit), coef(fit)[i], vcov(fit)[i, i])
}
for (job in jobs) cat(sprintf("%.17g", tryCatch(answer(job), error = function(e) {
  c(if (grepl("^(start|params)", conditionMessage(e))) 3 else 1, NA, NA, NA)
})), "\n")
"""


def as_r(value):
    if isinstance(value, str):
        return '"' + "".join(f"\\U{ord(c):08x}" for c in value) + '"'
    if isinstance(value, dict):
        names, items = (", ".join(map(as_r, part)) for part in (value, value.values()))
        return f"structure(list({items}), names = c({names}))" if value else "NULL"
    if value is None:
        return "NULL"
    if pd.api.types.is_string_dtype(value):
        return f"c({', '.join(map(as_r, value))})"
    numbers = ", ".join(map(float.hex, np.asarray(value, float).ravel().tolist()))
    return f"as.double(c({numbers.replace('nan', 'NA').replace('inf', 'Inf')}))"


class R(Interpreter):
    has_sanitizers = False

    def __init__(self, folder):
        require(shutil.which("Rscript"), "R")
        (folder / "loop.R").write_text(_R_LOOP)
        super().__init__(folder, ["Rscript", "--vanilla", folder / "loop.R"])

    def using(self, model, script):
        """What a script prints, in which NAME is the model's."""
        file = self.generated(model, "r")
        return self.execute(f"source({as_r(str(file))})\n{script.replace('NAME', prefix_in(file))}")

    def run(self, model, jobs, sanitized=False):
        listed = []
        for job in jobs:
            formula = {model.params[j].name: " + ".join(z) for j, z in job.covariates.items()}
            given = {"data": job.data, "params": job.params, "start": job.start}
            listed.append(as_r({**given, "formula": formula}))
        return answers(self.using(model, "jobs <- list(" + ",\n".join(listed) + ")" + _R_JOBS))


_JAX_LOOP = """
import runpy, sys, traceback
import jax, numpy as np
from math import inf, nan
jax.config.update("jax_enable_x64", True)
for script in sys.stdin:
    try:
        exec(open(script.strip(), encoding="utf-8").read())
    except BaseException:
        print("FAILED", traceback.format_exc())
    print("DONE", flush=True)
"""
_JAX_JOBS = """
def f(x, row):
    return loglik(dict(zip(names, x)), row)
def slope(x, row):
    both = jax.value_and_grad(f)(x, row)
    return both[1], both
every = jax.jit(jax.vmap(jax.jacfwd(slope, has_aux=True)))
columns = {name: np.array(values) for name, values in data.items()}
hessians, (values, scores) = every(np.array(points), columns)
for parts in zip(*map(np.asarray, (values, scores, hessians))):
    print(0, *np.concatenate([part.ravel() for part in parts]).tolist())
"""


class Jax(Interpreter):
    """In a process of its own, since JAX starts threads and has global settings."""

    def __init__(self, folder):
        require(importlib.util.find_spec("jax"), "JAX")
        super().__init__(folder, [sys.executable, "-c", _JAX_LOOP])

    def using(self, model, script):
        load = f"module = runpy.run_path({str(self.generated(model, 'jax'))!r})\n"
        names = "loglik, loglik_rows = module['loglik'], module['loglik_rows']\n"
        return self.execute(load + names + script)

    def run(self, model, jobs):
        """Evaluations of one row each, with the same columns: all in one compilation."""
        data = {name: [float(job.data[name][0]) for job in jobs] for name in jobs[0].data}
        points = [[*map(float, job.params)] for job in jobs]
        given = f"names, points, data = {[z.name for z in model.params], points, data!a}"
        return answers(self.using(model, given + _JAX_JOBS))
